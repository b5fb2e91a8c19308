# Conditional Poisson regression
_target_: simstudy.estimators.ConditionalPoisson
variance: model
cluster: auto
