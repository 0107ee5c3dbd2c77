format: 1
title: Italy's regions, from 1 March 2021
question: Given the counts and the doses so far, where should the deliveries that really followed have gone?
notes:
  - >
    Counts: Dipartimento della Protezione Civile. Population: ISTAT. Vaccines: (c) 2021 Commissario straordinario per
    l'emergenza Covid-19, Presidenza del Consiglio dei Ministri. All under CC BY 4.0.
  - The model has no ages, so it cannot show what vaccinating the old first achieved.

model: model.yaml
start: 2020-09-28
today: 2021-03-01
horizon: 2021-08-01
history: {table: weekly.csv, columns: {doses: first_doses}}
supply: {table: consegne-vaccini-latest.csv, columns: {date: data_consegna, doses: numero_dosi}}
allocation: {capacity: 0.012 * population, run_out: 1}

calibration:
  counts: weekly.csv
  observe:
    cases[region]: {increase: infected, reported: found, errors: negative_binomial}
    in_hospital[region]: {level: H, errors: negative_binomial}
    deaths[region]: {increase: D, errors: negative_binomial}
  fit:
    R_start: {each: true, min: 0.5, max: 5, prior: {lognormal: [1.8, 0.2]}}
    ill_at_start: {each: true, min: 1e-5, max: 0.02}
    beds_at_start: {each: true, min: 1e-6, max: 0.002}
    admitted: {each: true, min: 0.002, max: 0.2, prior: {lognormal: [0.03, 0.5]}}
    dies: {each: true, min: 0.02, max: 0.6}
    hospital_days: {min: 5, max: 30}
  vary:
    R_start: {every: 7, sd: 0.09, shared_sd: 0.1}
    admitted: {every: 14, sd: 0.12, shared_sd: 0.1}
  starts: 1
  ensemble: 300

uncertainty: {optimise_on: 8, judge_on: 40}

outcomes:
  deaths[region]: D

starts: 2
policies:
  by_incidence: {rule: incidence}
  best: {optimise: stepwise, period_length: 14}

curves:
  in_hospital: sum(H)

stochastic: {runs: 0}
