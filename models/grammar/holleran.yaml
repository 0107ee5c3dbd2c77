format: 1
name: Vaccine donation with an emerging variant
description: >
  The SEIR model of Holleran, Martonosi and Veatch, "To Give or Not To Give? Pandemic Vaccine
  Donation Policy". Nobody travels; the areas share the doses and a variant.

axes:
  area: [donor, nondonor]

compartments:
  W: [area]   # susceptible and willing to take a dose
  U: [area]   # susceptible and unwilling
  E: [area]
  I: [area]
  SV: [area]  # the vaccinated
  EV: [area]
  IV: [area]
  R: [area]
  D: [area]

parameters:
  N[area]: 100000
  rho[area]: 0.78                                  # willing fraction
  rho_I[area]: {donor: 0.0036, nondonor: 0.00072}  # new cases per person and day at the start
  r_I: 1 / 5                                       # exit from E, per day
  r_0: 1 / 3.9                                     # exit from I without testing
  dr[area]: {donor: 0.035, nondonor: 0}            # further exit from I by testing
  r_d[area]: r_0 + dr
  gamma[area]: 1                                   # the area's factor on transmission
  a_0: 0.6                                         # transmission, per day
  da: 0.6                                          # what the variant adds to it
  p_D: 0.014                                       # probability of death
  p_DV: 0.0079                                     # the same for the vaccinated
  p_e: 0.6                                         # their relative infectiousness
  p_r: 0.6                                         # their relative susceptibility
  v_u: 0.03                                        # infectious fraction at which caution halts transmission
  n: 45000                                         # infectious person-days that bring on the variant
  w[area]: {donor: 0, nondonor: 1}                 # whose person-days count
  L[area]: {donor: 15, nondonor: 0}                # days until the variant arrives
  T_D: 25                                          # days until it is half of all cases
  p: 0.01                                          # its first share
  k: ln((1 - p) / p) / T_D
  doses[area]: 0                                   # per day; a study drives these

initial:
  E: rho_I * N / r_I
  I: rho_I * N / r_d
  W: rho * (N - E - I)
  U: (1 - rho) * (N - E - I)

integrals:
  C: sum(w * I)

switches:
  variant: {when: C >= n, width: 200}

expressions:
  X[area]: (I + p_e * IV) / N
  phi[area]: variant * logistic(k * (variant_since - T_D - L))
  force[area]: gamma * (a_0 + da * phi) * X * max(0, 1 - X / v_u)

transitions:
  infection: {from: [W, U], to: E, per_person: force}
  breakthrough: {from: SV, to: EV, per_person: p_r * force}
  onset: {from: [E, EV], to: {E: I, EV: IV}, per_person: r_I}
  death: {from: I, to: D, per_person: r_d * p_D}
  recovery: {from: I, to: R, per_person: r_d * (1 - p_D)}
  death_vaccinated: {from: IV, to: D, per_person: r_d * p_DV}
  recovery_vaccinated: {from: IV, to: R, per_person: r_d * (1 - p_DV)}
  vaccination: {from: W, to: SV, doses: doses, run_out: 0.1}
