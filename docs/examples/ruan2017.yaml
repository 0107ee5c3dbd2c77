# Rabies in China (Ruan 2017). Put BioModels' BIOMD0000000726 in models/sbml/ under the name below.
format: 2
title: Dogs or people?
question: With one budget for rabies vaccine, how much should go to dogs and how much to exposed people?
notes: [The budget and the prices are illustrative.]

model: models/sbml/BIOMD0000000726_Ruan2017.xml
time_unit: year  # the file declares days, but its rates are per year
horizon: 20

axes:
  host: [dogs, people]
parameters:
  price[host]: {dogs: 3, people: 100}
supply: {rate: 6e6}  # money per year
allocation:
  groups: [host]
  # The model wants rates for each dog and each exposed person.
  drives:
    k: allocated[dogs] / price[dogs] / max(S_d + E_d, 1e4)
    k_h: min(12, allocated[people] / price[people] / max(E_h, 1))

outcomes:
  human_deaths: {integral: mu_h * I_h}

starts: 6
policies:
  even: {rule: even}
  optimal: {optimise: stepwise, periods: 5}
compare_with: even
stochastic: {runs: 0}

curves:
  rabid_dogs: I_d
  rabid_people: I_h
