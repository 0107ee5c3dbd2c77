format: 1
title: Which ages first, in the United States?
question: Which ages should get a vaccine first, if 0.2% of the people can be vaccinated each day?
notes:
  - The model, its tables and the first four strategies are from Bubar et al. (2021), Science 371:916.

model: model.yaml
parameters: {supply: 0.3}  # doses for this part of the people
horizon: 365
supply: {rate: 0.002 * sum(population), total: supply * sum(population)}

outcomes:
  deaths[age]: D
  infections: sum(R) + sum(D)
  yll: {final: sum(life_left * D), unit: years of life lost}

policies:
  none: {rule: none}
  under_20: {priority: [[0-9, 10-19]]}
  adults_20_49: {priority: [[20-29, 30-39, 40-49]]}
  adults_20_plus: {priority: [[20-29, 30-39, 40-49, 50-59, 60-69, 70-79, 80+]]}
  adults_60_plus: {priority: [[60-69, 70-79, 80+]]}
  oldest_first: {rule: oldest_first}
  fewest_deaths: {optimise: stepwise, period_length: 5}
  fewest_yll: {optimise: stepwise, period_length: 5, objective: yll}
  best_order: {optimise: priority}
  best_order_for_yll: {optimise: priority, objective: yll}

grids:
  - factors:
      - R0: [1.15, 1.5]
      - leaky: {takes: 1, leak: 0.1}
        all_or_nothing: {takes: 0.9, leak: 0}
      - supply: [0.1, 0.3]

stochastic: {runs: 0}
