format: 2
title: Which ages first?
question: Should the old or the young come first, if second doses must be honoured and hospitals must cope?
notes:
  - The population, its contacts and all rates are illustrative.

model: models/grammar/ages.yaml
horizon: 168
supply:
  rate: 0.004 * sum(population)
  stockpile: 0.03 * sum(population)
allocation:
  capacity: 0.025 * population
  overflow: true

outcomes:
  deaths[age]: D
  infections: {integral: sum(infection)}
  hospital_peak: {peak: sum(H)}

starts: 4
policies:
  pro_rata: {rule: population}
  by_susceptibles: {rule: susceptibles}
  by_incidence: {rule: incidence}
  oldest_first: {rule: oldest_first}
  fewest_infections: {optimise: stepwise, period_length: 14, objective: infections, scenarios: baseline}
  fewest_deaths:
    optimise: stepwise
    period_length: 14
    min_share: 0.02
    constraints: {hospital_peak: {no_worse_than: pro_rata}}

scenarios:
  twelve_weeks: {interval: 84}

curves:
  infectious: sum(I)
  in_hospital: sum(H)
