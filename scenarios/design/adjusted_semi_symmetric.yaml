# Semi-symmetric, with end cases dropped and no weights
_target_: simstudy.designs.SemiSymmetric
offset: 7
adjusted: true
