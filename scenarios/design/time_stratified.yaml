# Same year, month and weekday
_target_: simstudy.designs.TimeStratified
by: [year, month, weekday]
