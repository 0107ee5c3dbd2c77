# This file is yours to edit. A value whose source begins with REPLACE is a guess, and the report lists it as one.
# The study fits those that are marked as a start.
format: 1
name: "A measles outbreak"

axes:
  zone: {table: data/places.csv, column: zone}
  age: [6-59 months, 5-9, 10-14, 15+]

compartments:
  S: [zone, age]  # susceptible, and not yet met by a team
  M: [zone, age]  # safe already. A team cannot tell, and vaccinates them too
  W: [zone, age]  # vaccinated, and waiting for protection
  F: [zone, age]  # vaccinated in vain
  V: [zone, age]  # vaccinated and safe

parameters:
  population[zone]: {table: data/places.csv, column: population, source: Your table of places}
  people[zone, age]: {table: data/people.csv, source: "REPLACE: your populations, by a guess at their ages"}
  coverage[zone]:  # before the outbreak
    {table: data/places.csv, column: coverage, source: "Your table of places"}
  neighbours[zone, zone]: {table: data/neighbours.csv, sparse: true, source: Where the places lie}
  latent_days: {value: 8, source: "REPLACE: a guess, which with the next makes 14 days from one case to another"}
  infectious_days: {value: 6, source: "REPLACE: a guess"}
  fatality[age]:
    values: {6-59 months: 0.0179, 5-9: 0.0084, 10-14: 0.0067, 15+: 0.0067}
    source: Sbarra et al. 2023, in the community in 2019. Adults are given the value of 10 to 14
  routine_effect: {value: 0.84, source: "Uzicanin and Zimmerman 2011, one dose at 9 to 11 months"}
  effectiveness: {value: 0.925, source: "A start: Uzicanin and Zimmerman 2011, one dose from 12 months"}
  protection_days: {value: 12, source: "REPLACE: a guess at the days from a dose to protection"}
  escaped[age]:  # of those whom routine doses left susceptible, the part whom no earlier outbreak or campaign reached
    values: {6-59 months: 0.5, 5-9: 0.15, 10-14: 0.045, 15+: 0.01}
    source: "REPLACE: a guess at a quarter a year"
  R0: {value: 15, source: "A start: the default of ModelMeaslesQuarantine in the R package epiworldR"}
  mixing: {value: 0.9, source: "A start. Below 1, cases cluster, and each of many infects fewer"}
  travel: {value: 0.01, source: A start at the part of the infections that happen in another place}
  imports: {value: 0.05, source: A start at the infectious visitors from outside in a place}
  first_cases: {value: 2, source: A start at the infectious people in a place at time 0}
  reporting: {value: 0.3, source: A start at the part of the cases that are reported}
  contact[zone]: 1  # the fit lets it vary in time

  # How far each place lies from the common value, in standard deviations. So places borrow strength from one another.
  own_susceptibility[zone]: 0
  own_imports[zone]: 0
  own_first_cases[zone]: 0
  own_reporting[zone]: 0
  expected[zone, age]: min(0.99, escaped * (1 - routine_effect * coverage))
  susceptible[zone, age]: logistic(ln(expected / (1 - expected)) + 0.6 * own_susceptibility)
  takes[age]: effectiveness
  arriving[zone]: imports * exp(1.5 * own_imports)
  at_first[zone]: first_cases * exp(2 * own_first_cases)
  reported[zone]: logistic(ln(reporting / (1 - reporting)) + 0.5 * own_reporting)
  doses[zone, age]: 0  # a day; the study decides these

integrals:
  latent[zone]: sum(infection) - latent / latent_days
  infectious[zone]: latent / latent_days - infectious / infectious_days
  ill[zone]: latent / latent_days
  dead[zone]: sum(fatality * infection for age)

expressions:
  source[zone]: infectious
  met[zone]: source + arriving + travel * sum(neighbours[other, zone] * source[other] for other in zone)
  exposure[zone]: contact * met * ((met + 1) / 50) ^ (mixing - 1) / infectious_days
  force[zone]: R0 * exposure / population

initial:
  S: susceptible * people
  M: (1 - susceptible) * people
  infectious: at_first
  latent: at_first * latent_days / infectious_days

transitions:
  infection: {from: [S, W, F], to: {S: M, W: V, F: V}, per_person: force}
  campaign: {from: [S, M], to: {S: W, M: V}, doses: doses, run_out: 0.1}  # so that one day can reach 90%
  protection: {from: W, to: V, per_person: takes / protection_days}
  failure: {from: W, to: F, per_person: (1 - takes) / protection_days}
