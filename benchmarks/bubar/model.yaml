format: 1
name: Nine age bands and one dose
description: >
  After Bubar et al. (2021), "Model-informed COVID-19 vaccine prioritization strategies by age and serostatus",
  Science 371:916. The two tables are theirs, for the United States.

axes:
  age: {table: usa_ages.csv, column: age}
  status: [willing, vaccinated, refusing]

compartments: {S: [age, status], E: [age, status], I: [age, status], R: [age, status], D: [age]}

parameters:
  population[age]: {table: usa_ages.csv, column: population}
  susceptibility[age]: {table: usa_ages.csv, column: susceptibility}
  ifr[age]: {table: usa_ages.csv, column: ifr}
  life_left[age]: {table: usa_ages.csv, column: life_left}
  contacts[age, age]: {table: usa_contacts.csv}
  R0: 1.5
  beta: R0 / 51.82738291037177  # the spectral radius of the next-generation matrix at beta = 1
  part[status]: {willing: 0.7, vaccinated: 0, refusing: 0.3}
  takes: 1   # the part of the doses that protect their taker at all
  leak: 0.1  # the part of their risk that the protected keep
  exposure[status]: {willing: 1, vaccinated: leak, refusing: 1}
  doses[age]: 0

initial:
  S: 0.995 * part * population
  E: 0.0025 * part * population
  I: 0.0025 * part * population

expressions:
  prevalence[age]: sum(I) / (population - D)
  force[age]: beta * susceptibility * sum(contacts[age, other] * prevalence[other] for other in age)

transitions:
  infection: {from: S, to: E, per_person: exposure * force}
  onset: {from: E, to: I, per_person: 1 / 3}
  recovery: {from: I, to: R, per_person: (1 - ifr) / 5}
  death: {from: I, to: D, per_person: ifr / 5}
  vaccination: {from: [S, E, R], where: {status: willing}, set: {status: vaccinated}, doses: doses, efficacy: takes}
