# Each unit apart, then fixed-effect pooling
_target_: simstudy.estimators.TwoStage
first:
  _target_: simstudy.estimators.ConditionalPoisson
  variance: quasi
pooling: fixed
