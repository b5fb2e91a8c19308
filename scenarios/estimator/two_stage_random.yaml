# Each unit apart, then random-effects pooling
_target_: simstudy.estimators.TwoStage
first:
  _target_: simstudy.estimators.ConditionalPoisson
  variance: quasi
pooling: random
