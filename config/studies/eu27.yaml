format: 2
title: The 27 member states of the EU
question: With the doses that the EU really received in spring 2021, is there a split that saves lives and that no country would veto?
notes:
  - >
    The seeding is illustrative: ten cases of one strain in each of eight countries. Which country gains
    follows from that choice, and says nothing about what happened in 2021.
  - >
    Populations and deliveries (weeks 5 to 24 of 2021; Pfizer and Moderna as mrna, AstraZeneca and Janssen as
    vector) derive from the ECDC COVID-19 vaccine tracker of 2021-06-30. Some of its figures are missing, all
    of Malta's among them, so the supply is a lower bound.

model: models/grammar/eu27.yaml
horizon: 140
supply: {table: tables/eu27_supply.csv}
allocation: {drives: doses, groups: [country]}

outcomes:
  deaths[country]: sum(D)

starts: 16
policies:
  pro_rata: {rule: population}
  stepwise_unrestricted: {optimise: stepwise}
  stepwise_pareto:
    optimise: stepwise
    constraints: {deaths: {no_worse_than: pro_rata}}

labels:
  mrna: mRNA
  stepwise_pareto: the fair plan
  stepwise_unrestricted: fewest deaths

stochastic: {runs: 64}

curves:
  infectious[strain]: sum(I)
