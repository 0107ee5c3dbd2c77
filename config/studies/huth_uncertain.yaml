format: 2
extends: huth.yaml
title: Two countries, with uncertain parameters
question: Is there one plan that saves lives and that neither country is likely to regret, if the parameters are not known?
notes:
  - The model and the supply are from Manuel Huth's master's thesis (2021). The ranges are illustrative.

uncertainty:
  optimise_on: 256
  judge_on: 1000
  parameters:
    beta: {uniform: [0.285, 0.315]}
    eta: {uniform: [1.15, 1.25]}
    b: {loguniform: [0.0001, 0.0004]}
    delta[mrna, wild]: {uniform: [0.91, 0.97]}
    delta[mrna, mutant]: {uniform: [0.85, 0.95]}
    delta[vector, wild]: {uniform: [0.62, 0.78]}
    delta[vector, mutant]: {uniform: [0.55, 0.75]}
    omega[mrna]: {uniform: [0.98, 1]}
    omega[vector]: {uniform: [0.98, 1]}

policies:
  pro_rata: {rule: population}
  nominal_pareto:
    optimise: stepwise
    starts: 20
    constraints: {deaths: {no_worse_than: pro_rata}}
  robust_pareto:
    optimise: stepwise
    starts: 6
    over: draws
    constraints: {deaths: {no_worse_than: pro_rata, holds: 0.9}}
recommend: robust_pareto

frontier: null
stochastic: {runs: 200}
