format: 1
name: Age bands, two doses and hospitals
description: >
  An SEIR model on any age bands. Replace the two tables to use a real country's. All values are
  illustrative.

axes:
  age: {table: ages/population_by_age.csv, column: age_group}
  status: [unwilling, willing, one_dose, two_doses]

compartments:
  S: [age, status]
  E: [age]
  I: [age]
  H: [age]  # in hospital
  R: [age]
  D: [age]

parameters:
  population[age]: {table: ages/population_by_age.csv, keys: {age: age_group}}
  # The daily contacts that one person of the row's age has with people of the column's age.
  contacts[age, age]: {table: ages/contacts_all.csv}
  beta: 0.036  # infections per contact
  willing[age]: min(0.95, 0.6 + 0.005 * number(age))
  admitted[age]: 0.002 * exp(0.06 * number(age))  # the part of the infected who need a hospital
  dies: 0.2                                       # the part of those who die there
  protection[status]: {unwilling: 0, willing: 0, one_dose: 0.6, two_doses: 0.9}
  interval: 28                                    # days from the first dose to the second
  first_doses[age]: 0
  second_doses[age]: 0

initial:
  I: 0.0005 * population
  S[willing]: willing * (population - I)
  S[unwilling]: (1 - willing) * (population - I)

expressions:
  force[age]: beta * sum(contacts[age, other] * I[other] / population[other] for other in age)

transitions:
  infection: {from: S, to: E, per_person: (1 - protection) * force}
  onset: {from: E, to: I, per_person: 1 / 3}
  admission: {from: I, to: H, per_person: admitted / 5}
  recovery: {from: I, to: R, per_person: (1 - admitted) / 5}
  death: {from: H, to: D, per_person: dies / 10}
  discharge: {from: H, to: R, per_person: (1 - dies) / 10}
  first_dose: {from: S, where: {status: willing}, set: {status: one_dose}, doses: first_doses}
  second_dose: {from: S, where: {status: one_dose}, set: {status: two_doses}, doses: second_doses, after: interval}
