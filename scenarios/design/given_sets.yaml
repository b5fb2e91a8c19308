# The matched sets that the file came with (--sets)
_target_: simstudy.designs.GivenSets
