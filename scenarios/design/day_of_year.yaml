# Same day of the year, in every year
_target_: simstudy.designs.TimeStratified
by: [day_of_year]
