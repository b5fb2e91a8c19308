# Same year and month
_target_: simstudy.designs.TimeStratified
by: [year, month]
