name: respiratory
title: A respiratory epidemic

values:
  dose_price: {value: 10, source: "REPLACE: a guess, in dollars"}

by_age:
  willing: {meaning: the part who accept a vaccine, from_age: {0: 0.7}}

country:
  bands: [0-9, 10-19, 20-29, 30-39, 40-49, 50-59, 60-69, 70-79, 80+]
  values:
    infected_at_start: {value: 0.005, source: "REPLACE: a guess at the part of all people"}
    supply_part: {value: 0.3, source: "REPLACE: a guess at the doses in all, for each person"}

# The first is the default. Severity from daedalus.data is its value at the ages 7, 32, 52 and 72.
pathogens:
  covid-19:
    title: A COVID-19 epidemic
    values:
      R0: {value: 1.5, source: "REPLACE: one of the scenarios of Bubar et al. 2021"}
      latent_days: {value: 3, source: "Davies et al. 2020, as in the code of Bubar et al. 2021, Science 371:916"}
      infectious_days: {value: 5, source: "Davies et al. 2020, as in the code of Bubar et al. 2021, Science 371:916"}
      hospital_days: {value: 12, source: The R package daedalus.data}
    by_age:
      susceptibility:
        meaning: relative
        from_age: {0: 0.4, 10: 0.38, 20: 0.79, 30: 0.86, 40: 0.8, 50: 0.82, 60: 0.88, 70: 0.74}
        source: "COVID-19: Davies et al. 2020, as in the code of Bubar et al. 2021, Science 371:916"
      fatality:
        meaning: deaths for each infection
        at_age: {0: 5.20875244e-06, 89: 0.247543195}
        source: "COVID-19: Levin et al. 2020, as in the code of Bubar et al. 2021, Science 371:916"
      admitted:
        meaning: the part of the infected who need a hospital
        at_age: {0: 0.00206, 20: 0.00623, 40: 0.0192, 50: 0.0344, 60: 0.0631, 70: 0.121, 80: 0.251, 83: 0.317, 89: 0.448}
  influenza-2009:
    title: Influenza like that of 2009
    values:
      R0: {value: 1.58, source: "The R package daedalus.data, by Perez-Guzman, Gupte, Doohan and Johnson"}
      latent_days: {value: 1.1, source: "The R package daedalus.data"}
      infectious_days: {value: 2.5, source: "The R package daedalus.data"}
      hospital_days: {value: 5, source: "The R package daedalus.data"}
    by_age:
      susceptibility: {meaning: relative, from_age: {0: 1}}
      fatality:
        meaning: deaths for each infection
        from_age: {0: 7.4e-05, 20: 0.0002, 45: 0.00043, 65: 0.0066}
        source: "The R package daedalus.data, at four ages"
      admitted:
        meaning: the part of the infected who need a hospital
        from_age: {0: 0.0018, 20: 0.0038, 45: 0.0071, 65: 0.0103}
        source: "The R package daedalus.data, at four ages"
  influenza-1957:
    title: Influenza like that of 1957
    values:
      R0: {value: 1.8, source: "The R package daedalus.data, by Perez-Guzman, Gupte, Doohan and Johnson"}
      latent_days: {value: 1.1, source: "The R package daedalus.data"}
      infectious_days: {value: 2.5, source: "The R package daedalus.data"}
      hospital_days: {value: 5, source: "The R package daedalus.data"}
    by_age:
      susceptibility: {meaning: relative, from_age: {0: 1}}
      fatality:
        meaning: deaths for each infection
        from_age: {0: 6.7e-05, 20: 6.7e-05, 45: 0.0017, 65: 0.0134}
        source: "The R package daedalus.data, at four ages"
      admitted:
        meaning: the part of the infected who need a hospital
        from_age: {0: 0.0009, 20: 0.0009, 45: 0.0226, 65: 0.181}
        source: "The R package daedalus.data, at four ages"
  influenza-1918:
    title: Influenza like that of 1918
    values:
      R0: {value: 2.5, source: "The R package daedalus.data, by Perez-Guzman, Gupte, Doohan and Johnson"}
      latent_days: {value: 1.1, source: "The R package daedalus.data"}
      infectious_days: {value: 2.5, source: "The R package daedalus.data"}
      hospital_days: {value: 5, source: "The R package daedalus.data"}
    by_age:
      susceptibility: {meaning: relative, from_age: {0: 1}}
      fatality:
        meaning: deaths for each infection
        from_age: {0: 0.0027, 20: 0.0165, 45: 0.011, 65: 0.033}
        source: "The R package daedalus.data, at four ages"
      admitted:
        meaning: the part of the infected who need a hospital
        from_age: {0: 0.021, 20: 0.132, 45: 0.088, 65: 0.264}
        source: "The R package daedalus.data, at four ages"
  sars:
    title: An epidemic of SARS
    values:
      R0: {value: 1.75, source: "The R package daedalus.data, by Perez-Guzman, Gupte, Doohan and Johnson"}
      latent_days: {value: 4.6, source: "The R package daedalus.data"}
      infectious_days: {value: 4, source: "The R package daedalus.data"}
      hospital_days: {value: 22, source: "The R package daedalus.data"}
    by_age:
      susceptibility: {meaning: relative, from_age: {0: 1}}
      fatality:
        meaning: deaths for each infection
        from_age: {0: 0.0147, 20: 0.0208, 45: 0.0772, 65: 0.221}
        source: "The R package daedalus.data, at four ages"
      admitted:
        meaning: the part of the infected who need a hospital
        from_age: {0: 0.0578, 20: 0.0816, 45: 0.303, 65: 0.867}
        source: "The R package daedalus.data, at four ages"
