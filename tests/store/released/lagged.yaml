generator:
  _target_: simstudy.generators.Composed
  exposures:
    _target_: simstudy.generators.MovingAverage
    timeline: {_target_: simstudy.generators.Timeline, periods: 120}
    sd: 0.3
  effect: {"lag(pm,1)": 0.5}
  events: {_target_: simstudy.generators.FixedTotal, total: 150}
methods:
  strata: {design: time_stratified}
