format: 1
title: From counts to a plan
question: Three weeks of case counts are in. How should the doses that start tomorrow be shared?
notes:
  - >
    The counts are synthetic: Poisson draws around the model with beta at 0.26 in North and 0.21 in South,
    and with 15 and 80 first cases.

model: models/grammar/towns.yaml
horizon: 180
supply: {table: tables/towns_supply.csv}

calibration:
  counts: tables/towns_counts.csv
  observe:
    North: {increase: "cases[North]"}
    South: {increase: "cases[South]"}
  fit:
    beta[North]: {min: 0.1, max: 1}
    beta[South]: {min: 0.1, max: 1}
    first_cases[North]: {min: 1, max: 1000}
    first_cases[South]: {min: 1, max: 1000}
  starts: 8
  ensemble: 400

outcomes:
  infections[town]: cases

starts: 6
policies:
  best_fit: {optimise: stepwise}
  robust: {optimise: stepwise, over: draws, risk: cvar}

curves:
  infectious[town]: I
