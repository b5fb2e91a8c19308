# Random events and real weather (Braeye and Hens 2020, scenario 1)
defaults:
  - /exposure@generator.exposures: belgian_weather
  - _self_

description: >
  Events fall on province-days at random, so nothing can confound. Any bias is the referent
  selection's own.
replicates: 5000

generator:
  _target_: simstudy.generators.Composed
  effect: {temperature: 0, humidity: 0, wind: 0}
  events: {_target_: simstudy.generators.FixedTotal, total: 2277}

methods:
  AD: {design: adjacent_days}
  AY: {design: adjacent_years}
  SM: {design: time_stratified}
  SY: {design: day_of_year}

variants:
  level:
    national: {aggregate: true}
    provincial: {}
