# 7 periods before or after at random, weighted
_target_: simstudy.designs.SemiSymmetric
offset: 7
adjusted: false
