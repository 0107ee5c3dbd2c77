format: 1
extends: huth.yaml
name: The 27 member states
description: The model of Huth (2021) on the member states of the EU, with illustrative first cases.

axes:
  country: {table: eu27_population.csv}

parameters:
  population[country]: {table: eu27_population.csv}
  seeds[country, strain]:
    default: 0
    values:
      BE: {wild: 10}
      ES: {wild: 10}
      FR: {wild: 10}
      IT: {wild: 10}
      CZ: {mutant: 10}
      IE: {mutant: 10}
      PL: {mutant: 10}
      RO: {mutant: 10}
