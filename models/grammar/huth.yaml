format: 1
name: Countries, vaccines and strains
description: >
  The SIRD model of Manuel Huth's master's thesis (2021). One dose acts at once; nobody moves
  house or is infected twice.

axes:
  country: [A, B]
  vaccine: [none, mrna, vector]
  strain: [wild, mutant]

compartments:
  S: [country, vaccine]
  I: [country, vaccine, strain]
  R: [country, vaccine, strain]
  D: [country, vaccine, strain]

parameters:
  beta: 0.3      # transmission, per day
  lambda: 0.1    # exit from I, per day
  eta: 1.2       # the mutant's factor on transmission
  p: 0.025       # probability of death, unvaccinated
  gamma: 0.5     # how much less a vaccinated case transmits
  b: 0.0002      # share of contacts that ignore borders
  delta: {by: [vaccine, strain], table: protection.csv}  # protection from infection
  omega[vaccine]: {none: 0, mrna: 0.99, vector: 0.99}    # protection from death
  population[country]: 80000000
  seeds[country, strain]: {A: {wild: 10, mutant: 0}, B: {wild: 0, mutant: 10}}
  doses[country, vaccine]: 0  # per day; a study drives these

initial:
  S[none]: population
  I[none]: seeds

expressions:
  alive[country]: sum(S) + sum(I) + sum(R)
  shed[country, strain]: >
    beta * if(strain == mutant, eta, 1) * (I[none] + (1 - gamma) * sum(I for vaccine in [mrna, vector]))
  abroad[strain]: b * sum(shed for country) / sum(alive for country)
  force[country, strain]: (1 - b) * shed / alive + abroad

transitions:
  infection: {from: S, to: I, per_person: (1 - delta) * force}
  death: {from: I, to: D, per_person: lambda * p * (1 - omega)}
  recovery: {from: I, to: R, per_person: lambda * (1 - p * (1 - omega))}
  vaccination: {from: [S, I, R], where: {vaccine: none}, set: {vaccine: [mrna, vector]}, doses: doses}
