# Quasi-Poisson, adjusted for autocorrelation
_target_: simstudy.estimators.LaggedResiduals
lags: 1
variance: quasi
