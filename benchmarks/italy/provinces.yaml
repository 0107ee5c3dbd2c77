format: 1
title: The 107 Italian provinces
question: Where should weekly deliveries go, if each province can give only so many doses a day?
notes:
  - Populations and mobility are from Lemaitre et al. (2022). The epidemic and the supply are illustrative.

model: model.yaml
horizon: 91
supply: {table: supply.csv, carry_over: true}
allocation:
  capacity: 0.008 * N
  overflow: true

outcomes:
  infections[province]: initial(S) - S - V

starts: 4
policies:
  pro_rata: {rule: population}
  by_susceptibles: {rule: susceptibles}
  by_incidence: {rule: incidence}
  by_incidence_per_head: {rule: infection / N}
  optimal: {optimise: stepwise, period_length: 7}

stochastic: {runs: 50, steps: 4000, policies: optimal}
