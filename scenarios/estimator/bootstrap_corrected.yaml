# Bias removed by parametric bootstrap
_target_: simstudy.estimators.BootstrapCorrected
resamples: 200
