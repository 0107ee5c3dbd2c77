format: 1
name: COVID-19 in Italy's 21 regions
description: >
  SEIR with hospitals and two doses, without ages, variants or travel. What those change over time is left to the
  random walks that the study fits.

axes:
  region: {table: regions.csv}
  status: [none, one_dose, two_doses]

compartments: {S: [region, status], E: [region], I: [region], H: [region], R: [region], D: [region]}
counters: {infected: [region]}

parameters:
  population[region]: {table: regions.csv}
  R_start[region]: 1.6          # fitted, as are the next four
  ill_at_start[region]: 0.001   # the part of the people who are infectious
  admitted[region]: 0.03        # the part of the infected who go to hospital
  dies[region]: 0.25            # deaths for each person who leaves hospital
  beds_at_start[region]: 0.00005
  hospital_days: 12
  found: {value: 0.4, source: "REPLACE: a guess at the part of the infections that tests find"}
  protection[status]: {values: {none: 0, one_dose: 0.6, two_doses: 0.9}, source: "REPLACE: a guess"}
  interval: 21
  first_doses[region]: 0
  second_doses[region]: 0

initial:
  I: ill_at_start * population
  E: I
  H: beds_at_start * population
  R: 0.03 * population
  S[none]: population - E - I - H - R

transitions:
  infection: {from: S, to: E, per_person: (1 - protection) * R_start / 5 * I / population}
  onset: {from: E, to: I, per_person: 1 / 4, count: infected}
  admission: {from: I, to: H, per_person: admitted / 5}
  recovery: {from: I, to: R, per_person: (1 - admitted) / 5}
  death: {from: H, to: D, per_person: dies / hospital_days}
  discharge: {from: H, to: R, per_person: (1 - dies) / hospital_days}
  first_dose: {from: S, where: {status: none}, set: {status: one_dose}, doses: first_doses, run_out: 1}
  second_dose:
    {from: S, where: {status: one_dose}, set: {status: two_doses}, doses: second_doses, after: interval, stages: 3, run_out: 1}
