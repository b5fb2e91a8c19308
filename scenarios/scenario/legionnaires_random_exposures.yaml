# Fixed events and permuted weather (Braeye and Hens 2020, scenario 2)
defaults:
  - /exposure@generator.exposures.source: belgian_weather
  - _self_

description: >
  The events stay as they are, outbreaks included, while the weather is dealt out to dates at
  random. How often does each method reject a true null? The case dates are private, so the
  events are always a stand-in.
replicates: 5000

generator:
  _target_: simstudy.generators.Composed
  exposures:
    _target_: simstudy.generators.Permuted
    columns: [temperature, humidity, wind]
  effect: {temperature: 0, humidity: 0, wind: 0}
  # The season and trend that the paper gives its third scenario.
  baseline: {_target_: simstudy.generators.Seasonal, sine: -0.1207, cosine: -0.09609, trend: 0.0001}
  events:
    _target_: simstudy.generators.DrawnOnce
    total: 2277
    outbreaks: [19, 19, 19, 19]
    ceiling: 4
    seed: 0

methods:
  AD: {design: adjacent_days}
  AY: {design: adjacent_years}
  SM: {design: time_stratified}
  SY: {design: day_of_year}
  SM.cp: {design: time_stratified, estimator: quasi_poisson}
  SY.cp: {design: day_of_year, estimator: quasi_poisson}

variants:
  level:
    national: {aggregate: true}
    provincial: {}
  outliers:
    all_dates: {}
    no_outliers: {drop_outliers: 5}
