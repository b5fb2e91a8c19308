# A statsmodels GAM with a penalised spline of time
_target_: simstudy.estimators.StatsmodelsGLM
family: Poisson
smooth: {period: 40}
penalty: 1.0e-6
fit_options: {}
