# Conditional Poisson with a sandwich variance
_target_: simstudy.estimators.ConditionalPoisson
variance: robust
cluster: auto
