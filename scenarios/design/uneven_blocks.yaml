# Ten blocks of 5 or 6 periods in every 52
_target_: simstudy.designs.Blocks
length: [5, 5, 6, 5, 5]
step: 1
