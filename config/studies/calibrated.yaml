format: 2
title: A plan from today
question: Four weeks of counts are in, and doses have been given for two. How should the next ones be shared?
notes:
  - >
    The counts are simulated, with 40% of the cases reported. They run for four more weeks: move `today` to 2021-03-01
    and run again, to re-plan.

model: models/grammar/towns.yaml
start: 2021-01-04
today: 2021-02-01
horizon: 2021-07-18
history: tables/towns_doses.csv
supply: {rate: 250, carry_over: false}  # the first two weeks' doses were lost

calibration:
  counts: tables/towns_cases.csv
  covers: from  # a row holds the cases of its own day
  observe:
    cases[town]: {increase: cases, reported: 0.4, errors: negative_binomial}
  fit:
    beta: {each: true, min: 0.05, max: 1, prior: {lognormal: [0.25, 0.4]}}
    first_cases: {each: true, min: 1, max: 1000}
  vary:
    beta: {every: 14, sd: 0.12}
  starts: 4
  ensemble: 200

uncertainty: {optimise_on: 48, judge_on: 150}

outcomes:
  infections[town]: cases

starts: 4
policies:
  best_fit: {optimise: stepwise, period_length: 14}
  robust: {optimise: stepwise, period_length: 14, over: draws}

labels:
  best_fit: the best plan for the best fit
  robust: the best plan over all likely fits

curves:
  infectious[town]: I
