format: 2
title: One stockpile over three populations
question: >
  An outbreak is under way in three regions and the doses are too few for all. Which split leaves
  the most people uninfected?
notes:
  - The model and examples are from Duijzer et al. (2018), doi:10.1111/poms.12788.
  - The baseline is the scenario three_pop;V=8000. Time is in infectious periods, shown as days.

model: models/grammar/duijzer.yaml
parameters:
  stock: 8000
  tau: 0
horizon: 150
supply: {stockpile: stock}
allocation: {drives: doses, pulse: tau}

outcomes:
  infections[place]: R + I - initial(R)
  escaped: {final: sum(S), better: higher}

starts: 40
policies:
  pro_rata: {rule: population}
  none: {rule: none}
  optimal: {optimise: stepwise}

grids:
  - separator: ;
    factors:
      - three_pop: {}
        three_pop_hetero: {"sigma[1]": 1.5, "sigma[3]": 2.5}
      - &stockpiles
        V=2000: {stock: 2000}
        V=5000: {stock: 5000}
        V=8000: {stock: 8000}
        V=10000: {stock: 10000}
        V=15000: {stock: 15000}
        V=20000: {stock: 20000}
        V=25000: {stock: 25000}
        V=30000: {stock: 30000}
  - separator: ;
    factors:
      - three_pop: {}
      - c: [0.01, 0.02, 0.05, 0.1]
      - *stockpiles

comparisons:
  additional_herd_effect: escaped - escaped[none]
  improvement_over_pro_rata_pct: 100 * ((escaped - escaped[none]) / (escaped[pro_rata] - escaped[none]) - 1)

stockpiles:
  three_pop: {table: models/grammar/three_pop.csv, doses: &doses [2000, 5000, 8000, 10000, 15000, 20000, 25000, 30000]}
  three_pop_hetero: {table: tables/three_pop_hetero.csv, doses: *doses}
  single: {table: tables/single.csv, R0: [2, 3, 5, 10, 15, 20, 25, 30, 50, 100]}

stochastic: {runs: 1000, steps: 15000, policies: optimal}

curves:
  susceptible[place]: S
script: workflow/scripts/duijzer.py
