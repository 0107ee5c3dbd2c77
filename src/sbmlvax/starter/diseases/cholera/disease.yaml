name: cholera
title: A cholera outbreak

values:
  R0: {value: 1.4, source: "REPLACE: a guess"}
  latent_days: {value: 2, source: "REPLACE: a guess"}
  infectious_days: {value: 4, source: "REPLACE: a guess"}
  water_days: {value: 7, source: "REPLACE: a guess at how long the bacteria stay infectious in water"}
  by_water: {value: 0.5, source: "REPLACE: a guess at the part of the transmission that goes through water"}
  with_symptoms: {value: 0.2, source: "REPLACE: a guess at the part of the infected who fall ill"}
  effectiveness: {value: 0.6, source: "Xu et al. 2025, one dose over 12 months"}
  second_dose_adds: {value: 1.15, source: "Xu et al. 2025: 69% for two doses over 12 months, against 60% for one"}
  routine_effect: {value: 0.47, source: "Xu et al. 2025, one dose after 24 months"}
  protection_days: {value: 8, source: "REPLACE: a guess at the days from a dose to protection"}
  dose_price: {value: 1.5, source: "REPLACE: a guess, in dollars"}
  cost_per_person: {value: 0.68, source: "doi:10.1080/21645515.2018.1460295, in rural Ethiopia in 2015"}
  case_price: {value: 10, source: "REPLACE: a guess, in dollars for each case"}
  wastage: {value: 0.01, source: "MSF, Management of a cholera epidemic"}

by_age:
  fatality: {meaning: deaths for each case with symptoms, from_age: {0: 0.01}}
  relative_effect:
    meaning: of one dose
    from_age: {0: 0, 5: 1}
    source: Qadri et al. 2018, doi:10.1016/S1473-3099(18)30108-7, found no protection by one dose under five
  relative_effect_of_two: {meaning: of two doses, from_age: {0: 0.5, 5: 1}, source: Xu et al. 2025}
  exposure: {meaning: relative use of unsafe water, from_age: {0: 1}}
  reached: {meaning: "the part whom a campaign can reach, from one year", from_age: {0: 0, 1: 0.8}}

outbreak:
  bands: [1-4, 5-14, 15+]
  target: [1-4, 5-14, 15+]
  narrow_target: {name: from_five, words: from five years, ages: [5-14, 15+]}
  yearly_loss: 0.25  # one dose protects 60% over a year and 47% over two (Xu et al. 2025)
  values:
    at_risk: {value: 0.5, source: A start at the part of the people who use unsafe water and are not immune}
    reporting: {value: 0.4, source: A start}
    immune_days: {value: 240, source: "A start. Most infections are mild, and protect for a short time"}
    per_team_day: {value: 450, source: "REPLACE: a guess at the people whom a team vaccinates in a day"}
    reached: {value: 0.85, source: "REPLACE: a guess at the part of the target that comes"}
    dropout: {value: 0.1, source: "REPLACE: a guess at the part of the first round's people who miss the second"}
  priors:
    R0: {min: 0.3, max: 10, prior: {lognormal: [1.05, 0.25]}}
    at_risk: {min: 0.002, max: 0.95, prior: {lognormal: [0.5, 0.6]}}
    reporting: {min: 0.005, max: 0.98, prior: {lognormal: [0.4, 0.6]}}
    immune_days: {min: 20, max: 5000, prior: {lognormal: [240, 0.7]}}
    effectiveness: {min: 0.2, max: 0.95, scale: linear, prior: {normal: [0.6, 0.045]}}
  campaign: {vial: 1, buffer: 0.1, cm3_per_dose: 7.85, worthwhile: 2000, rounds: 2, between_rounds: 14}  # MSF, for Euvichol-Plus

country:
  bands: [0-4, 5-14, 15-49, 50+]
  axis: region
  values:
    infected_at_start: {value: 0.001, source: "REPLACE: a guess at the part of all people"}
    supply_part: {value: 0.2, source: "REPLACE: a guess at the doses in all, for each person"}
    unevenness: {value: 4, source: "REPLACE: a guess. The most exposed are infected first, which slows the rest"}
    one_dose_days: {value: 1500, source: "How long protection lasts on average: Xu et al. 2025 find 47% in the second year"}
    two_dose_days: {value: 2850, source: "The same for two doses, with 47% in the fourth year"}
    interval: {value: 14, source: "REPLACE: a guess at the days between the two doses"}
  uncertainty:
    effectiveness: {normal: [0.6, 0.045], between: [0.3, 0.85]}  # Xu et al. 2025: 51 to 68%
    R0: {uniform: [1.2, 1.6]}  # a guess
    with_symptoms: {uniform: [0.1, 0.3]}  # a guess
