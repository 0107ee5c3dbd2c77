format: 1
name: "A measles outbreak in Democratic Republic of the Congo"

axes:
  region: {table: groups.csv}

compartments:
  S: [region]  # susceptible, and within the campaign's reach
  U: [region]  # susceptible, and out of its reach
  M: [region]  # immune already. The campaign cannot tell, and vaccinates them too
  V: [region]  # protected by the campaign, or immune and out of its reach
  E: [region]  # infected, not yet infectious
  I: [region]  # infectious
  R: [region]  # recovered
  D: [region]  # dead

parameters:
  population[region]: {table: groups.csv, column: population}
  first_cases[region]: 0.1
  immune[region]: 0.5
  fatality: 0.01
  reached: 0.95
  contacts[region, region]: {table: contacts.csv}
  R0: 15
  latent_days: 12
  infectious_days: 7
  infected_at_start: 0.00002
  takes: 0.9
  doses[region]: 0  # a day; the study decides these

expressions:
  contact_level: 1
  force[region]: >
    beta * contact_level * sum(contacts[region, other] * I[other] / population[other] for other in region)

transmission:  # beta is whatever gives R0 when nobody is immune
  R0: R0
  scales: beta
  infected: [E, I]
  at: {S: population, U: 0, contact_level: 1}

initial:
  I: min(0.1 * (1 - immune) * population, first_cases * max(60, infected_at_start * sum(population for region)) / 3)
  E: 2 * I
  S: reached * ((1 - immune) * population - E - I)
  U: (1 - reached) * ((1 - immune) * population - E - I)
  M: reached * immune * population
  V: (1 - reached) * immune * population

transitions:
  infection: {from: [S, U], to: E, per_person: force}
  onset: {from: E, to: I, per_person: 1 / latent_days}
  recovery: {from: I, to: R, per_person: (1 - fatality) / infectious_days}
  death: {from: I, to: D, per_person: fatality / infectious_days}
  campaign:
    from: [S, M]
    to: V
    doses: doses
    efficacy: takes
