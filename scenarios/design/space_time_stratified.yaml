# Same year, month and weekday, in each place or group
_target_: simstudy.designs.TimeStratified
# Every design keeps within a unit; add other columns to `by` to split the strata further.
by: [year, month, weekday]
