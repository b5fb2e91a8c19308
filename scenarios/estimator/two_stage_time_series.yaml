# Time series regression in each unit, with its own spline of time, pooled with random effects
_target_: simstudy.estimators.TwoStage
first:
  _target_: simstudy.estimators.TimeSeries
pooling: random
time_per_unit: true
