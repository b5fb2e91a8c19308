# Negative binomial with stratum intercepts
_target_: simstudy.estimators.NegativeBinomial
