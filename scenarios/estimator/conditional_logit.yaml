# Conditional logistic regression
_target_: simstudy.estimators.ConditionalLogit
variance: model
cluster: auto
