# A year before and after
_target_: simstudy.designs.AdjacentYears
years: 1
