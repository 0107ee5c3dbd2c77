model: model.yaml
start: 2027-01-04
today: 2027-01-11
horizon: 2027-02-28
history: doses.csv
methods: euler
supply: {rate: 80}
outcomes:
  infections[town]: I + R
starts: 2
stochastic: {runs: 0}
policies:
  best: {optimise: stepwise, period_length: 14}
