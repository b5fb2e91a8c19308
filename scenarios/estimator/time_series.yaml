# Spline of time with 7 df a year, and weekday
_target_: simstudy.estimators.TimeSeries
df_per_year: 7
df: null
harmonics: 0
weekday: true
variance: quasi
