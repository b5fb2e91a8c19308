# A second pollutant that is left out, or measured badly
defaults:
  - /exposure@generator.exposures: valencia
  - _self_

description: >
  A second pollutant rises with PM10 from day to day, and has an effect of its own. How much of
  that effect passes to PM10 when the model leaves it out, or has only a noisy monitor of it?
replicates: 1000
grid:
  slope: [0, 0.4, 0.8]

generator:
  _target_: simstudy.generators.Composed
  derived:
    no2: {x: "20 + ${scenario.grid.slope} * pm10", sd: 8, autocorrelation: 0.5}
    no2_monitor: {x: no2, sd: 8}
  effect: {pm10: 0.002, no2: 0.003}
  baseline: {_target_: simstudy.generators.Constant, rate: 15}

analysis:
  design: time_stratified
  estimator: quasi_poisson

methods:
  adjusted: {formula: pm10 + no2}
  monitored: {formula: pm10 + no2_monitor}
  omitted: {formula: pm10}
