# The stochastic runs with the thesis's own 6,000 steps, to compare with. They are too coarse, and a warning says so.
format: 2
extends: huth.yaml
title: Two countries, with the thesis's 6,000 stochastic steps
stochastic:
  runs: 500
  steps: 6000
  policies: [pro_rata, stepwise_*, spline_*]
