# Blocks of 4 periods, for a weekly series
_target_: simstudy.designs.Blocks
length: 4
step: 1
