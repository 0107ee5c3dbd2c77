name: ebola
title: An Ebola outbreak
notes:
  - The plan is for campaigns in whole places. Ring vaccination of contacts reaches the same people with far fewer doses, and is not modelled.

values:
  R0: {value: 1.8, source: "WHO Ebola Response Team 2014, doi:10.1056/NEJMoa1411100: 1.7 to 2.0 in three countries"}
  latent_days: {value: 11.4, source: "The mean incubation period in the same"}
  infectious_days: {value: 3.9, source: "The rest of its serial interval of 15.3 days"}
  effectiveness: {value: 0.84, source: "Meakin et al. 2024, Lancet Infectious Diseases: rVSV-ZEBOV, from 10 days on"}
  protection_days: {value: 7, source: "REPLACE: a guess at the mean days from a dose to protection"}
  dose_price: {value: 100, source: "REPLACE: a guess, in dollars"}
  cost_per_person: {value: 20, source: "REPLACE: a guess, in dollars"}
  case_price: {value: 1000, source: "REPLACE: a guess, in dollars"}
  wastage: {value: 0.05, source: "REPLACE: a guess"}

by_age:
  fatality: {meaning: deaths for each case, from_age: {0: 0.708}, source: "WHO Ebola Response Team 2014, at all ages"}
  reached: {meaning: "the part whom a campaign can reach, from one year", from_age: {0: 0, 1: 0.8}}

outbreak:
  bands: [1-14, 15+]
  target: [1-14, 15+]
  values:
    at_risk: {value: 0.05, source: A start at the part of the people whom the chains of contact can reach}
    reporting: {value: 0.5, source: A start}
    per_team_day: {value: 150, source: "REPLACE: a guess at the people whom a team vaccinates in a day"}
    reached: {value: 0.8, source: "REPLACE: a guess at the part of the target that comes"}
  priors:
    R0: {min: 0.3, max: 6, prior: {lognormal: [1.05, 0.25]}}  # with isolation and safe burials under way
    at_risk: {min: 0.0005, max: 0.95, prior: {lognormal: [0.05, 0.8]}}
    reporting: {min: 0.05, max: 0.98, prior: {lognormal: [0.5, 0.5]}}
    effectiveness: {min: 0.4, max: 0.999, scale: linear, prior: {normal: [0.84, 0.055]}}
  campaign: {vial: 1, buffer: 0.1, worthwhile: 100000}

country:
  bands: [0-14, 15-44, 45+]
  values:
    infected_at_start: {value: 0.00001, source: "REPLACE: a guess at the part of all people"}
    supply_part: {value: 0.05, source: "REPLACE: a guess at the doses in all, for each person"}
  uncertainty:
    effectiveness: {triangular: [0.7, 0.84, 0.92]}  # the interval of Meakin et al. 2024
    R0: {uniform: [1.5, 2.1]}  # a guess
