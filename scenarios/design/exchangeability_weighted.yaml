# Symmetric, weighted to be valid; for 0/1 exposures
_target_: simstudy.designs.ExchangeabilityWeighted
design:
  _target_: simstudy.designs.Symmetric
  offsets: [1]
