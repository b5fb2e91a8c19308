# Blocks of 28, less 2 periods either side of the case
_target_: simstudy.designs.Excluding
design:
  _target_: simstudy.designs.Blocks
  length: 28
  step: 1
periods: 2
