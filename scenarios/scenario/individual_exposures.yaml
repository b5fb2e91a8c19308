# An independent exposure series for each person (Lumley and Levy 2000, section 4)
description: >
  When each person has an exposure series of their own, independent over time, does overlap bias
  average out, and does the sandwich variance give honest intervals?
replicates: 1000

generator:
  _target_: simstudy.generators.Composed
  exposures:
    _target_: simstudy.generators.MovingAverage
    coefficients: [1]
    sd: 0.3
    redraw: true
    timeline: {periods: 100, units: 200, unit: person}
  effect: {pm: 1}
  events: {_target_: simstudy.generators.OnePerUnit}

methods:
  symmetric: {design: symmetric}
  symmetric_sandwich:
    design: symmetric
    estimator: {_target_: simstudy.estimators.ConditionalLogit, variance: robust, cluster: unit}
  time_stratified: {design: time_stratified}
