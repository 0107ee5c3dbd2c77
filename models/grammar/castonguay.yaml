format: 1
name: Two jurisdictions
description: >
  The SEIR model of Castonguay et al. (2023), doi:10.1038/s41598-023-28697-8. Amounts are fractions
  of one jurisdiction's population before the epidemic.
time_unit: month

axes:
  place: [1, 2]

compartments:
  S: [place]
  E: [place]
  I: [place]
  R: [place]
  D: [place]  # since time 0

parameters:
  sigma: 30.4167 / 3
  gamma: 30.4167 / 5
  cfr[place]: 0.0178
  phi[place]: gamma * cfr / (1 - cfr)  # death rate of the infectious
  k[place]: 0.65                       # the part of an R0 of 2.2 that local measures leave
  mixing: 0                            # 1 if people travel
  within[place]: 2.2 * k * (gamma + phi)
  across[place]: mixing * 2.2 * (0.97 - k) * (gamma + phi)
  beta[place, place]:
    1: {1: "within[1]", 2: "across[1]"}
    2: {1: "across[2]", 2: "within[2]"}
  omega: 0                             # loss of immunity
  q: 0.65                              # chance that a course immunises
  size[place]: 1
  S0[place]: {1: 0.9074, 2: 0.8662}
  E0[place]: {1: 0.0103, 2: 0.0138}
  I0[place]: {1: 0.0143, 2: 0.0196}
  R0_share[place]: {1: 0.0667, 2: 0.0986}
  offered[place]: 0                    # courses per month; a study drives these

initial: {S: size * S0, E: size * E0, I: size * I0, R: size * R0_share}

expressions:
  N[place]: size - D
  force[place]: sum(beta[place, other] * I[other] / N[other] for other in place)
  u[place]: min(offered, S)  # the paper's cap: no more than S in a month

transitions:
  infection: {from: S, to: E, per_person: force}
  onset: {from: E, to: I, per_person: sigma}
  recovery: {from: I, to: R, per_person: gamma}
  death: {from: I, to: D, per_person: phi}
  waning: {from: R, to: S, per_person: omega}
  vaccination: {from: S, to: R, flow: q * u}
