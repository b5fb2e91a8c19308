# Four annual harmonics, a smooth trend and weekday
_target_: simstudy.estimators.TimeSeries
df_per_year: 1
df: null
harmonics: 4
weekday: true
variance: quasi
