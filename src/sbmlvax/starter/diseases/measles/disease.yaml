name: measles
title: A measles outbreak

values:
  R0: {value: 15, source: "The default of ModelMeaslesQuarantine in the R package epiworldR"}
  latent_days: {value: 7, source: "With the next, the serial interval of 11.7 days in Vink et al. 2014, doi:10.1093/aje/kwu209"}
  infectious_days: {value: 4.7, source: "The rest of that serial interval"}
  effectiveness: {value: 0.925, source: "Uzicanin and Zimmerman 2011: the median for one dose from 12 months"}
  routine_effect: {value: 0.84, source: "Uzicanin and Zimmerman 2011, one dose at 9 to 11 months"}
  protection_days: {value: 3, source: "REPLACE: a guess. It is short, as a dose may protect even 3 days after exposure (MSF)"}
  dose_price: {value: 0.29, source: "Vaccine 2016, 34:4213, in dollars of 2014"}
  cost_per_person: {value: 0.81, source: "Gandhi and Lydon 2014, in dollars of 2010"}
  case_price: {value: 30, source: "REPLACE: a guess, in dollars"}
  wastage: {value: 0.15, source: "MSF, Management of a measles epidemic"}

by_age:
  fatality:
    meaning: deaths for each infection
    from_age: {0: 0.0303, 1: 0.0163, 5: 0.0084, 10: 0.0067}
    source: Sbarra et al. 2023, in the community in 2019. Adults are given the value of 10 to 14
  relative_effect:
    meaning: of a dose, against one from 12 months
    from_age: {0: 0.627, 0.75: 0.908, 1: 1}
    source: 58% before 9 months (Nic Lochlainn et al. 2019), and 84% at 9 to 11 (Uzicanin and Zimmerman 2011)
  reached:
    meaning: the part whom a campaign can reach
    from_age: {0: 0, 0.5: 0.9}
    source: "MSF: from 6 months, and the aim is over 90%"

routine:
  age_at_dose: 0.75
  mothers_protect: 0.3333  # years; Leuridan et al. 2010
  coverage: 0.8  # this and the next two are guesses
  yearly_catch_up: 0.1
  never_immune: 0.02

outbreak:
  bands: [6-59 months, 5-9, 10-14, 15+]
  target: [6-59 months, 5-9, 10-14]
  narrow_target: {name: under_five, words: under fives only, ages: [6-59 months]}
  coverage: 0.7
  ages_tell: escaped
  usual_by_band: [0.5, 0.15, 0.045, 0.01]  # a guess that outbreaks and campaigns reach a quarter of the rest each year
  values:
    at_risk: {value: 1.5, source: "A start. Above 1, it allows for births and for coverage that is overstated"}
    reporting: {value: 0.3, source: A start}
    per_team_day: {value: 450, source: "MSF: 300 to 600 where people are sparse, and at best 1,200 in towns"}
    reached: {value: 0.9, source: "MSF: the aim is over 90% of the target"}
  priors:
    R0: {min: 2, max: 100, prior: {lognormal: [18, 0.3]}}
    at_risk: {min: 0.2, max: 6, prior: {lognormal: [1.5, 0.5]}}
    reporting: {min: 0.005, max: 0.98, prior: {lognormal: [0.3, 0.6]}}
    effectiveness: {min: 0.5, max: 0.999, scale: linear, prior: {normal: [0.9, 0.04]}}
  campaign: {vial: 10, buffer: 0.1, cm3_per_dose: 2.1, worthwhile: 2000}  # MSF; its buffer is 10 to 25%

country:
  bands: [0-5 months, 6-8 months, 9-59 months, 5-9, 10-14, 15-29, 30+]
  target: [6-8 months, 9-59 months, 5-9, 10-14]
  values:
    infected_at_start: {value: 0.00002, source: "REPLACE: a guess at the part of all people"}
    supply_part: {value: 0.12, source: "REPLACE: a guess at the doses in all, for each person"}
  uncertainty:
    effectiveness: {triangular: [0.75, 0.925, 1]}  # half of the studies in Uzicanin and Zimmerman 2011 find 85 to 97%
    severity: {lognormal: [1, 0.4], between: [0.2, 4]}  # a guess. Wolfson et al. 2009 cite fatalities of 0.05 to 6%
    more_susceptible: {lognormal: [1, 0.2]}  # a guess
    R0: {uniform: [12, 18]}  # a guess
