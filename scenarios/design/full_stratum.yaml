# The whole series
_target_: simstudy.designs.FullStratum
