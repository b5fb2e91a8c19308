# Any statsmodels GLM with stratum dummies
_target_: simstudy.estimators.StatsmodelsGLM
family: Poisson
family_options: {}
fit_options: {}
