format: 2
title: Sharing scarce vaccine between two jurisdictions
question: >
  How much is lost by splitting a monthly flow of vaccine by population rather than at least cost?
  Does the least-cost plan stay ahead if it was built on wrong beliefs about immunity or travel?
notes:
  - The model and scenarios are from Castonguay et al. (2023), doi:10.1038/s41598-023-28697-8.
  - Costs are USD, and doses are courses, per resident of one jurisdiction before the epidemic.
  - The baseline is the scenario timing/perm/comply/10.

model: models/grammar/castonguay.yaml
parameters:
  r: 0.015 / 12  # discount rate, per month
  c: 1e7         # value of a statistical life
  w: 0.133       # disability weight
  cV: 40         # cost of a course
  cA: 1e4        # weight on departures from pro rata
  capacity: 10   # per cent of everyone, per month
  lead[place]: {1: 8.460274, 2: 8.769863}  # months of epidemic before time 0
  beta11: beta[1, 1]
  beta12: beta[1, 2]
  beta21: beta[2, 1]
  beta22: beta[2, 2]
  phi1: phi[1]
  phi2: phi[2]
expressions:
  d: (N[2] * u[1] - N[1] * u[2]) / sum(N)

horizon: 4
supply: {rate: capacity / 100 * sum(size)}
allocation: {drives: offered, given: u, population: size}

outcomes:
  objective: {final: damages + expenditure, unit: cost (USD per resident)}
  damages: sum(harm)
  vaccine_cost: {integral: cV * sum(u), discount: r}
  workability_cost: {integral: cA * d^2, discount: r}
  expenditure: vaccine_cost + workability_cost
  harm[place]: {integral: c * (w + phi) * I, discount: r, unit: USD in damages}
  cases_1: {integral: "I[1]"}
  cases_2: {integral: "I[2]"}
  cases: cases_1 + cases_2
  infections: {integral: sum(infection)}
  deaths: sum(D)
  peak_I[place]: {peak: I}
  workability_ratio: workability_cost / max(vaccine_cost, 1e-12)

starts: 4
policies:
  pro_rata: {rule: N}
  none: {rule: none}
  # The plans swing fastest at the start, so their first periods are shorter.
  optimal: {optimise: stepwise, periods: 80, switch_at: &early [0.0125, 0.025, 0.0375, 0.075], may_leave_unused: true}
  best4: {optimise: stepwise, periods: 4, scenarios: &main [baseline, "*/5", "*/10", "*/15"]}
  best16: {optimise: stepwise, periods: 16, scenarios: *main}
  "steps:0.3:0.9:0.6:0.1": {shares: {1: [0.3, 0.9, 0.6, 0.1], 2: rest}, scenarios: *main}
  optimal@: {replay: optimal, scenarios: *main}
  robust:
    optimise: stepwise
    periods: 80
    switch_at: *early
    may_leave_unused: true
    over: worlds
    risk: regret
    regret_against: optimal
    scenarios: *main
recommend: optimal

worlds: [perm/comply, perm/mix, wane/comply, wane/mix]
grids:
  - factors:
      - {timing: {}}
      - &immunity {perm: {omega: 0}, wane: {omega: 1 / 6}}
      - &travel {comply: {mixing: 0}, mix: {mixing: 1}}
      - {5: {capacity: 5}, 10: {capacity: 10}, 15: {capacity: 15}}
  - factors:
      - fatality:
          cfr[1]: 0.0278
          lead[2]: 8.460274
          S0[1]: 0.9280
          E0[1]: 0.0081
          I0[1]: 0.0111
          R0_share[1]: 0.0513
          S0[2]: 0.9074
          E0[2]: 0.0103
          I0[2]: 0.0143
          R0_share[2]: 0.0667
        contact:
          k[1]: 0.64
          k[2]: 0.66
          lead[2]: 8.460274
          S0[1]: 0.9432
          E0[1]: 0.0064
          I0[1]: 0.0088
          R0_share[1]: 0.0408
          S0[2]: 0.8553
          E0[2]: 0.0153
          I0[2]: 0.0218
          R0_share[2]: 0.1056
      - *immunity
      - *travel
      - {10: {capacity: 10}}
  - factors:
      - {timing: {}}
      - *immunity
      - *travel
      - {10: {capacity: 10}}
      - cA: [10, 100, 1000, 10000, 100000, 1e6, 1e7, 1e8, 1e9]
        q: [0.55, 0.65, 0.75, 0.85, 0.95]

comparisons:
  saving: objective[pro_rata] - objective
  cases_1_pct_vs_none: 100 * (cases_1 / cases_1[none] - 1)
  cases_2_pct_vs_none: 100 * (cases_2 / cases_2[none] - 1)
  cases_pct_vs_pro_rata: 100 * (cases / cases[pro_rata] - 1)
  cases_pct_vs_optimal: 100 * (cases / cases[optimal] - 1)
  damages_pct_vs_optimal: 100 * (damages / damages[optimal] - 1)
  expenditure_pct_vs_optimal: 100 * (expenditure / expenditure[optimal] - 1)

reproduction:
  R0: {infected: [E, I], at: {S: size, R: 0}}
report_parameters: [beta11, beta12, beta21, beta22, sigma, gamma, omega, phi1, phi2]

# The paper starts from its four-digit table, so the burn-in behind that table is only reported.
burn_in:
  start_from_it: false
  duration: lead
  set: {S: 1 - 1e-7, E: 1e-7, I: 0, R: 0, omega: 0, mixing: 0, within: "2.2 * k * (gamma + phi[2])"}

stochastic:
  runs: 200
  steps: 4000
  population: 1e7
  policies: [pro_rata, optimal]

curves:
  courses[place]: u
  infectious[place]: I
  living[place]: N
  cases[place]: if(place == 1, cases_1, cases_2)
script: workflow/scripts/castonguay.py
