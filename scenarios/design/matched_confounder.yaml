# Blocks of 28, matched on design.column to within 1
_target_: simstudy.designs.MatchedOn
design:
  _target_: simstudy.designs.Blocks
  length: 28
  step: 1
column: temperature
within: 1.0
