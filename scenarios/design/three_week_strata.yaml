# Same weekday in blocks of 21 days
_target_: simstudy.designs.Blocks
length: 21
step: 7
