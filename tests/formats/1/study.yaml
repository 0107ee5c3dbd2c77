format: 1
model: sir.yaml
horizon: 100
supply: {rate: 80}
outcomes:
  cases[town]: I + R
methods: euler
euler_step: 0.5
starts: 4
stochastic: {runs: 3, steps: 2000}
policies:
  best: {optimise: stepwise, periods: 4}
curves: {infectious: sum(I)}
