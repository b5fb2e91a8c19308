# Classical and Berkson error in PM10
defaults:
  - /exposure@generator.exposures: valencia
  - _self_

description: >
  PM10 is known only with error. How far does classical error (a noisy monitor) attenuate its
  effect under each design, and does Berkson error (people who differ from the monitor) do so?
replicates: 1000
grid:
  error: [Classical, Berkson]
  sd: [2.5, 5, 10]

generator:
  _target_: simstudy.generators.Composed
  effect: {pm10: 0.005}
  baseline: {_target_: simstudy.generators.Seasonal, rate: 15, sine: 0.094, cosine: 0.153}
  errors:
    pm10:
      _target_: simstudy.generators.${scenario.grid.error}
      sd: ${scenario.grid.sd}

methods:
  time_stratified: {design: time_stratified, estimator: quasi_poisson}
  time_series: {estimator: time_series}
