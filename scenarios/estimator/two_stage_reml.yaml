# Each unit apart, then its whole curve pooled by multivariate meta-analysis (REML)
_target_: simstudy.estimators.TwoStage
first:
  _target_: simstudy.estimators.ConditionalPoisson
  variance: quasi
pooling: reml
