# Blocks of 28 periods, split by position modulo 7
_target_: simstudy.designs.Blocks
length: 28
step: 7
