# COVID-19 in Ohio (Cuadros 2020). Put BioModels' BIOMD0000000969 in models/sbml/ under the name below.
format: 2
title: Where in Ohio?
question: Which counties should get an effort that is enough to cut transmission by a fifth everywhere?
notes: [The effort and its effect are illustrative.]

model: models/sbml/BIOMD0000000969_Cuadros2020.xml
time_unit: day
horizon: 60

axes:
  counties: [airports, neighbours, highways, low_risk]
expressions:
  left[counties]: exp(-0.9 * allocated)
supply: {rate: 1}
allocation:
  groups: [counties]
  # In its own formula, a driven parameter stands for the model's value.
  drives:
    lambda_Counties_with_airports: lambda_Counties_with_airports * left[airports]
    lambda_Counties_neighbouring_counties_with_airports: >
      lambda_Counties_neighbouring_counties_with_airports * left[neighbours]
    lambda_Counties_with_highways: lambda_Counties_with_highways * left[highways]
    lambda_Low_risk_counties: lambda_Low_risk_counties * left[low_risk]

outcomes:
  deaths: Total_deaths

starts: 6
policies:
  even: {rule: even}
  optimal: {optimise: stepwise, periods: 6}
compare_with: even
stochastic: {runs: 200, steps: 20000}

curves:
  in_hospital: Total_hospitalisations
