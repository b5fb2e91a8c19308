# Standard errors under overdispersion (Lu and Zeger 2007)
defaults:
  - /exposure@generator.exposures: valencia
  - _self_

description: >
  Counts vary more than Poisson counts would. Do model standard errors undercover, and do
  quasi-likelihood and sandwich standard errors restore the coverage?
replicates: 1000
grid:
  dispersion: [1, 2, 4]

generator:
  _target_: simstudy.generators.Composed
  effect: {pm10: 0.002}
  baseline: {_target_: simstudy.generators.Constant, rate: 17}
  keep_total: true
  events:
    _target_: simstudy.generators.Overdispersed
    dispersion: ${scenario.grid.dispersion}

methods:
  time_stratified: {design: time_stratified}
  symmetric: {design: symmetric}

variants:
  variance:
    model: {estimator: conditional_poisson}
    quasi: {estimator: quasi_poisson}
    robust: {estimator: robust_poisson}
