format: 2
title: Two countries, two vaccines, two strains
question: >
  Does a split of the doses that changes over time, and by vaccine, save lives? Is there one that
  neither country would veto?
notes:
  - The model, its values and the supply are from Manuel Huth's master's thesis (2021).
  - The supply derives from the ECDC COVID-19 vaccine tracker, scaled to 160 million people.

model: models/grammar/huth.yaml
horizon: 140
supply: {table: tables/huth_supply.csv}
allocation: {drives: doses, groups: [country]}

outcomes:
  deaths[country]: sum(D)
objective: deaths_total

starts: 50
policies:
  pro_rata: {rule: population}
  none: {rule: none}
  all_to_A: {shares: {A: 1}}
  all_to_B: {shares: {B: 1}}
  stepwise_unrestricted: {optimise: stepwise}
  stepwise_pareto:
    optimise: stepwise
    constraints: {deaths: {no_worse_than: pro_rata}}
  spline_unrestricted: {optimise: spline}
  spline_pareto:
    optimise: spline
    constraints: {deaths: {no_worse_than: pro_rata}}
  stepwise_assured:  # with the margin that the promise needs under chance
    optimise: stepwise
    starts: 10
    constraints: {deaths: {no_worse_than: pro_rata, holds: under_chance}}
recommend: stepwise_assured

labels:
  A: country A
  B: country B
  mrna: mRNA vaccine
  vector: vector vaccine
  none: no vaccine
  beta: the rate of transmission
  lambda: the rate of recovery or death
  eta: the mutant's factor on transmission
  p: the risk of death without a vaccine
  gamma: how much less a vaccinated case transmits
  b: the share of contacts across the border
  delta: the protection from infection
  omega: the protection from death
  seeds: the first cases
  stepwise_assured: the fair plan
  stepwise_pareto: fair without a margin
  stepwise_unrestricted: fewest deaths
  spline_pareto: smooth, fair, no margin
  spline_unrestricted: smooth, fewest deaths

frontier: {fair: stepwise_pareto, unrestricted: stepwise_unrestricted}

stochastic:
  runs: 500
  policies: [pro_rata, stepwise_*, spline_*]

curves:
  infectious[country, strain]: sum(I)
