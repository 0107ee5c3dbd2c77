format: 1
name: SEIR on the 107 Italian provinces
description: >
  Populations and mobility are from Lemaitre et al. (2022), "Optimal control of the spatial allocation of
  COVID-19 vaccines: Italy as a case study". The epidemic is illustrative.

axes:
  province: {table: geodata.csv, column: name}

compartments: {S: [province], E: [province], I: [province], R: [province], V: [province]}

parameters:
  N[province]: {table: geodata.csv, column: population, keys: {province: name}}
  mobile[province]: {table: geodata.csv, column: mobile_fraction, keys: {province: name}}
  code[province]: {table: geodata.csv, column: COD_PROV, keys: {province: name}}
  # The share of the row's mobile people who go to the column's province.
  mobility[province, province]: {table: mobility.txt, labels: false}
  present[province]: >
    (1 - mobile) * N + sum(mobility[home, province] * mobile[home] * N[home] for home in province)
  # The census code only serves to make the provinces differ.
  beta[province]: 0.29 + 0.05 * sin(code / 3)
  prevalence[province]: 0.002 * exp(1.5 * cos(code / 7))
  doses[province]: 0

initial:
  E: prevalence * N
  I: prevalence * N
  R: 0.1 * N
  S: N - E - I - R

expressions:
  visiting[province]: mobile * I
  pressure[province]: >
    beta / present * ((1 - mobile) * I + sum(mobility[home, province] * visiting[home] for home in province))
  force[province]: >
    (1 - mobile) * pressure + mobile * sum(mobility[province, away] * pressure[away] for away in province)

transitions:
  infection: {from: S, to: E, per_person: force}
  onset: {from: E, to: I, per_person: 1 / 4}
  recovery: {from: I, to: R, per_person: 1 / 5}
  vaccination: {from: S, to: V, doses: doses}
