# This file is yours to edit. Then run `snakemake --cores 8` again, and open results/plan/report.html.
# Next week, put the new tables in data/, and change `today` and `stock`.
#
# What was chosen:
# - The ages are a guess at those of a young population; correct them in data/people.csv.
# - zones.csv: the place is the column 'zone'.
# - zones.csv: the population is the column 'population'.
# - zones.csv: the coverage is the column 'coverage'.
# - zones.geojson: the place is the property 'name', which names 3 of the 3.
# - cases.csv: the place is the column 'zone'.
# - cases.csv: the date is the column 'week_start'.
# - cases.csv: the count of cases is the column 'cases'.
# - cases.csv: a place has no cases before its first row. A later missing row is not known.
# - campaigns.csv: the place is the column 'zone'.
# - campaigns.csv: the number vaccinated is the column 'doses'.
# - campaigns.csv: a row lasts from 'start' to 'end'.
# - campaigns.csv: a row without ages is taken to be for 6-59 months, 5-9, 10-14.
# - Without --today, today is 2027-05-24, when the counts end.
# - Each place meets the 6 nearest.
# - No ages of cases were read, so by a guess, the model's cases fall on 6-59 months: 71%, 5-9: 20%, 10-14: 5%, 15+: 5%.
format: 1
title: "A measles outbreak"
question: Where should the teams go, in what order, and for which ages? The gains count all who fall ill, reported or not.
notes:
  - A campaign gives one dose to everyone in its target, immune or not. Births and ageing are left out.
  - The ages of the cases are not known, so the choice of ages rests on a guess at who is at risk.
  - How many cases go unreported is hardly known, so percentages are surer than numbers. Costs are in US dollars.

model: models/grammar/plan.yaml
start: 2027-01-04
today: 2027-05-24
horizon: 2027-08-15
methods: [rk4]

parameters:
  stock: {value: 50000, source: "Your count of the doses in store"}
  teams: {value: 2, source: "REPLACE: a guess, as many as use the stock in about eight weeks"}
  parties: {value: 1, source: "REPLACE: a guess at the places that they work in at one time"}
  lead_time: {value: 14, source: "REPLACE: a guess at the days until they begin"}
  move_time: {value: 2, source: "REPLACE: a guess at the days between two places"}
  per_team_day: {value: 450, source: "MSF: 300 to 600 where people are sparse, and at best 1,200 in towns"}
  reached: {value: 0.9, source: "MSF: the aim is over 90% of the target"}
  dose_price: {value: 0.29, source: "Vaccine 2016, 34:4213, in dollars of 2014"}
  cost_per_person: {value: 0.81, source: "Gandhi and Lydon 2014, in dollars of 2010"}

supply: {in_store: stock}
allocation: {population: people}
campaign:
  teams: teams
  parties: parties
  per_team_day: per_team_day
  lead_time: lead_time
  move_time: move_time
  coverage: reached
  cost_per_person: cost_per_person
  price: dose_price
  # From MSF, Management of a measles epidemic. Its buffer is 10 to 25%.
  vial: 10
  wastage: 0.15
  buffer: 0.1
  cm3_per_dose: 2.1

history:
  table: data/doses.csv
  columns: {"zone": "zone", "start": "start", "end": "end", "doses": "doses"}
  ages: ["6-59 months", "5-9", "10-14"]

calibration:
  counts: data/cases.csv
  columns: {"zone": "zone", "date": "week_start"}
  missing: "zero_at_first"

  observe:
    cases[zone]:
      column: "cases"
      increase: ill
      reported: reported
      errors: negative_binomial
  fit:
    R0: {min: 2, max: 100, prior: {lognormal: [15, 0.4]}}
    effectiveness: {min: 0.5, max: 0.999, scale: linear, prior: {normal: [0.9, 0.04]}}
    mixing: {min: 0.7, max: 1.05, scale: linear, prior: {normal: [0.9, 0.01]}}  # narrow, as a best fit overstates it
    travel: {min: 0.00001, max: 0.5, prior: {lognormal: [0.01, 1]}}
    imports: {min: 0.00001, max: 100, prior: {lognormal: [0.05, 1.5]}}
    first_cases: {min: 0.0001, max: 10000, prior: {lognormal: [2, 2]}}
    reporting: {min: 0.005, max: 0.98, prior: {lognormal: [0.3, 0.5]}}
    own_susceptibility: {each: true, min: -7, max: 7, scale: linear, prior: {normal: [0, 1]}}
    own_imports: {each: true, min: -7, max: 7, scale: linear, prior: {normal: [0, 1]}}
    own_first_cases: {each: true, min: -7, max: 7, scale: linear, prior: {normal: [0, 1]}}
    own_reporting: {each: true, min: -7, max: 7, scale: linear, prior: {normal: [0, 1]}}
  vary:
    contact: {every: 14, sd: 0.28, shared_sd: 0.05, half_life: 14}
  starts: 1
  ensemble: 32
  posterior: laplace
  backtest: [28]  # days before the last count

map:
  table: data/places.csv
  file: data/boundaries.geojson
  name: "name"

outcomes:
  cases[zone]: ill
  deaths: sum(dead)
objective: cases_total
curves:
  new_cases_a_day: sum(latent) / latent_days
  people_vaccinated: doses_given

starts: 1
compare_with: no_campaign
policies:
  no_campaign: {rule: none}
  most_cases_first: {campaign: most_cases, ages: [6-59 months, 5-9, 10-14]}
  most_cases_under_five: {campaign: most_cases, ages: [6-59 months]}
  best_campaign: {optimise: campaign, over: draws}

questions:
  delay: [7, 14, 28]
  aim: 20%  # of the cases still to come: how many doses would it take to avert them?

labels:
  best_campaign: the best campaign
  people: the ages of the people
  mixing: how evenly cases mix
  travel: the spread between places
  imports: the visitors with the disease
  first_cases: the first cases
  reporting: the part that is reported
  stock: the doses in store
  effectiveness: the effect of a dose
  teams: the number of teams
  parties: the places served at one time
  lead_time: the days until the start
  move_time: the days between places
  latent_days: the latent period
  infectious_days: the infectious period
  protection_days: the delay before protection
  escaped: immunity from earlier years
  most_cases_under_five: most cases first, under fives only

stochastic: {runs: 0}
