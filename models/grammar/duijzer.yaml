format: 1
name: SIR populations with one pulse of doses
description: The model of Duijzer et al. (2018), doi:10.1111/poms.12788, in head counts.

axes:
  place: {table: three_pop.csv, column: name}

compartments:
  S: [place]
  I: [place]
  R: [place]
  V: [place]

parameters:
  N[place]: {table: three_pop.csv, column: population, keys: {place: name}}
  sigma[place]: {table: three_pop.csv, column: R0, keys: {place: name}}
  s0[place]: {table: three_pop.csv, column: susceptible, keys: {place: name}}
  i0[place]: {table: three_pop.csv, column: infectious, keys: {place: name}}
  gamma: 1      # recovery; one unit of time is one infectious period
  c: 0          # transmission from the other populations, as a part of a population's own
  efficacy: 1
  doses[place]: 0

initial: {S: N * s0, I: N * i0, R: "N * max(0, 1 - s0 - i0)"}

expressions:
  others[place]: (sum(I for place) - I) / (sum(N for place) - N)

transitions:
  infection: {from: S, to: I, per_person: sigma * gamma * (I / N + c * others)}
  recovery: {from: I, to: R, per_person: gamma}
  vaccination: {from: S, to: V, doses: doses, efficacy: efficacy}
