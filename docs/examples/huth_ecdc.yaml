# The main study, with its supply read from a copy of the ECDC vaccine tracker beside this file.
extends: config/studies/huth.yaml
supply:
  ecdc:
    file: vaccine_tracker_2021-06-30.csv
    products: {mrna: [COM, MOD], vector: [AZ, JANSS]}
    first_week: 2021-W05
    last_week: 2021-W24
    weeks_per_period: 2
