# Overlap bias removed by direct computation
_target_: simstudy.estimators.BiasCorrected
