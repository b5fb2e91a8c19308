# 7 and 14 periods before
_target_: simstudy.designs.Unidirectional
offsets: [7, 14]
