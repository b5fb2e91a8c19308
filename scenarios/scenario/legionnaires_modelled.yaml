# Events driven by weather, season and trend (Braeye and Hens 2020, scenario 3)
defaults:
  - /exposure@generator.exposures: belgian_weather
  - _self_

description: >
  Events follow the weather six days earlier, a season and a trend. How much confounding does
  each method leave, and what does it find on the wrong risk day?
replicates: 5000

generator:
  _target_: simstudy.generators.Composed
  effect: {temperature: 0.1, humidity: 0.02, wind: 0}
  lag: {"*": 6}
  baseline: {_target_: simstudy.generators.Seasonal, sine: -0.1207, cosine: -0.09609, trend: 0.0001}
  events: {_target_: simstudy.generators.FixedTotal, total: 2277}

analysis:
  lag: 6

methods:
  AD: {design: adjacent_days}
  AY: {design: adjacent_years}
  SM.cp: {design: time_stratified, estimator: quasi_poisson}
  SY.cp: {design: day_of_year, estimator: quasi_poisson}
  SM.m.cp:
    design: time_stratified
    estimator: quasi_poisson
    formula: temperature + humidity + wind + harmonics(1, day_of_year, cycle=365)
  SY.m.cp:
    design: day_of_year
    estimator: quasi_poisson
    formula: temperature + humidity + wind + year
  S3W.cp: {design: three_week_strata, estimator: quasi_poisson}

variants:
  level:
    national: {aggregate: true}
    provincial: {}
  risk_day:
    day2: {lag: 2}
    day3: {lag: 3}
    day4: {lag: 4}
    day5: {lag: 5}
    day6: {lag: 6}
    day7: {lag: 7}
    day8: {lag: 8}
    day9: {lag: 9}
    day10: {lag: 10}
