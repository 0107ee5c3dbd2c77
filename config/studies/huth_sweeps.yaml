format: 2
extends: huth.yaml
title: Two countries, with b, eta and gamma swept
question: How does the gain over pro rata depend on travel, on the mutant, and on how much the vaccinated transmit?

starts: 20
policies:
  pro_rata: {rule: population}
  stepwise_unrestricted: {optimise: stepwise}
  stepwise_pareto:
    optimise: stepwise
    constraints: {deaths: {no_worse_than: pro_rata}}

grids:
  - factors:
      - b: [2e-05, 0.0002, 0.002, 0.02]
        eta: [1.0, 1.1, 1.2, 1.3, 1.4, 1.5]
        gamma: [0.2, 0.5, 0.8]

recommend: stepwise_pareto
frontier: null
stochastic: {runs: 0}
