# Four-week strata and a week-of-year factor
_target_: simstudy.designs.TimeSeasonStratified
strata: null
season: week
