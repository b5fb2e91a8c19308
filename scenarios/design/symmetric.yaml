# 7 and 14 periods before and after
_target_: simstudy.designs.Symmetric
offsets: [7, 14]
