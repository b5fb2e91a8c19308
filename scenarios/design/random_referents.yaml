# 4 drawn from within 30 periods, but not within 6
_target_: simstudy.designs.RandomReferents
referents: 4
window: 30
exclusion: 6
seed: 0
