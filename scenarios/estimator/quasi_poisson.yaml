# Conditional Poisson, scaled by the dispersion
_target_: simstudy.estimators.ConditionalPoisson
variance: quasi
