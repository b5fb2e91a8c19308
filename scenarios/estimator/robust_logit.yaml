# Conditional logistic with a sandwich variance
_target_: simstudy.estimators.ConditionalLogit
variance: robust
cluster: auto
