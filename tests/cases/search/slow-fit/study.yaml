# Its tables are made from the outside test data.
format: 1
model: model.yaml
start: 2015-01-05
today: 2015-08-03
horizon: 2015-12-31
methods: [rk4]
parameters: {reporting: 0.2}
supply: {in_store: 400000}
calibration:
  counts: cases.csv
  observe:
    cases[region]: {increase: infections, reported: reporting, errors: negative_binomial}
  fit:
    R0: {min: 2, max: 20}
    immune: {each: true, min: 0.2, max: 0.95, scale: linear}
    first_cases: {each: true, min: 0.0001, max: 10}
    reporting: {min: 0.02, max: 1}
  starts: 1
outcomes:
  infections[region]: {integral: infection}
