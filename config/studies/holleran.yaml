format: 2
title: To give or not to give
question: >
  A donor area owns all the doses. Can it lose fewer of its own people by serving a nondonor area
  first, and so putting off a variant?
notes:
  - >
    The model and scenarios are from Holleran, Martonosi and Veatch, "To Give or Not To Give?
    Pandemic Vaccine Donation Policy". Their numbers come from daily steps, the method euler here.

model: models/grammar/holleran.yaml
methods: [amici, euler]
euler_step: 1

axes:
  status: [unvacc, vacc]
  variant_percent: [0, 50, 100]
parameters:
  B: 1500  # doses per day
  T: 180
horizon: T
supply: {rate: B}
allocation: {drives: doses, population: N, overflow: true}

outcomes:
  deaths[area]: D
  donor_deaths: {final: "D[donor]", unit: donor deaths}
  total_deaths: {final: sum(D), unit: deaths}
  variant_day: {final: time - variant_since, better: higher}
  days_of_donor_demand: {integral: "min(1, vaccination_room_donor / max(B, 1))"}
  donor_pool_empty_day: if(euler_step > 0, floor(days_of_donor_demand), days_of_donor_demand)
  donor_SV_day20: {final: "SV[donor] / N[donor]", at: 20}
objective: donor_deaths

starts: 6
policies:
  donor_first: {shares: {donor: 1}}
  nondonor_first: {shares: {nondonor: 1}}
  donor_75: {shares: {donor: 0.75, nondonor: rest}}
  donor_50: {shares: {donor: 0.5, nondonor: rest}}
  pro_rata: {rule: population}
  none: {rule: none}
  optimal_donor: {optimise: stepwise, period_length: 1}
  optimal_total: {optimise: stepwise, period_length: 1, objective: total_deaths}
  nondonor_until_30: {switch_at: 30, shares: &nondonor_then_donor {donor: [0, 1], nondonor: rest}, scenarios: B_2000}
  nondonor_until_44: {switch_at: 44, shares: *nondonor_then_donor, scenarios: vu_0.025}
  nondonor_until_45: {switch_at: 45, shares: *nondonor_then_donor, scenarios: rhoI_0.0026}
  nondonor_until_51: {switch_at: 51, shares: *nondonor_then_donor, scenarios: rho_1}
  donor_until_21: {switch_at: 21, shares: &donor_then_nondonor {donor: [1, 0], nondonor: rest}, scenarios: infectious_2.5}
  donor_until_42: {switch_at: 42, shares: *donor_then_nondonor, scenarios: no_variant}
compare_with: donor_first
recommend: optimal_donor

scenarios:
  # Table 3
  no_vaccine: {B: 0}
  no_variant: {n: inf}
  global_45k: {"w[donor]": 1}
  global_90k: {"w[donor]": 1, n: 90000}
  large_nondonor: {"rho_I[nondonor]": 0.0036, n: 60000}
  # Table 5
  rho_0.5: {rho: 0.5}
  rho_1: {rho: 1}
  rhoI_0.0026: {"rho_I[donor]": 0.0026, "rho_I[nondonor]": 0.0026 / 5}
  rhoI_0.0049: {"rho_I[donor]": 0.0049, "rho_I[nondonor]": 0.0049 / 5}
  infectious_2.5: {r_0: 1 / 2.5}
  infectious_5.1: {r_0: 1 / 5.1}
  dr_0.026: {"dr[donor]": 0.026}
  dr_0.060: {"dr[donor]": 0.060}
  gamma_2: {"gamma[nondonor]": 2}
  da_0.3: {da: 0.3}
  da_0.9: {da: 0.9}
  vu_0.025: {v_u: 0.025}
  vu_0.10: {v_u: 0.10}
  pe_pr_0.5: {p_e: 0.5, p_r: 0.5}
  pe_pr_0.8: {p_e: 0.8, p_r: 0.8}
  B_1000: {B: 1000}
  B_2000: {B: 2000}
  T_270: {T: 270}
  T_360: {T: 360}

comparisons:
  donor_first_is_best: donor_deaths[donor_first] <= donor_deaths[nondonor_first]
  donor_deaths_saved_pct: 100 * (1 - donor_deaths[nondonor_first] / donor_deaths[donor_first])
  total_deaths_saved_pct: 100 * (1 - total_deaths[nondonor_first] / total_deaths[donor_first])
  variant_delay_days: variant_day[nondonor_first] - variant_day[donor_first]

reproduction:
  # Table 4
  critical[area, status, variant_percent]:
    threshold: true
    infected: [E, I, EV, IV]
    at: {W: N * (status == unvacc), U: 0, SV: N * (status == vacc), phi: number(variant_percent) / 100}
    policy: none
report_parameters: [a_0, da, k, T_D, L]

stochastic:
  runs: 500
  steps: 9000
  policies: [donor_first, nondonor_first, optimal_*]

curves:
  susceptible[area]: W + U
  vaccinated[area]: SV
  infectious[area]: I + IV
  deaths[area]: D
  doses[area]: vaccination_given
  cases[area]: N - W - U - SV
script: workflow/scripts/holleran.py
