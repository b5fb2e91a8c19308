# How far each design misplaces the minimum and the attributable fraction, in Chicago
defaults:
  - /exposure@generator.exposures: chicago
  - _self_

description: >
  Deaths follow Chicago's season and trend, and the three-week effect of temperature that its own
  deaths show. How far does each design misplace the temperature of minimum mortality, and the
  fractions of deaths that are attributable to cold and to heat? Every method has the right terms
  for temperature, except one whose lag is too short.
replicates: 1000

definitions:
  curve: bs(temp, degree=2, knots=quantile(temp, c(0.1, 0.75, 0.9)))
  surface: crossbasis(${scenario.definitions.curve}, lag=21, knots=logknots(21, 3))

generator:
  _target_: simstudy.generators.Composed
  # The surface's coefficients, as the baseline's model fits them to the public series. They are
  # stated, and not learnt, so that the synthetic stand-in has the same effect.
  effect:
    crossbasis(bs(temp, degree=2, knots=quantile(temp, c(0.1, 0.75, 0.9))), lag=21, knots=logknots(21, 3)):
      [-0.0205, -0.0221, -0.0066, 0.0808, -0.0460,
       -0.0657, -0.0290, -0.0120, 0.0540, -0.0381,
       -0.1005, -0.0307, -0.0415, 0.1318, -0.0782,
       -0.2240, -0.0470, -0.0738, 0.1390, -0.0772,
       0.3321, -0.0411, -0.0765, 0.3235, -0.2633]
  baseline:
    _target_: simstudy.generators.Fitted
    formula: death ~ ${scenario.definitions.surface} + ns(period, df=98) + C(weekday)
    without: ${scenario.definitions.surface}
  keep_total: true

estimands:
  minimum: {minimum: temp}
  cold: {attributable: temp, versus: minimum, side: below}
  heat: {attributable: temp, versus: minimum, side: above}

analysis:
  formula: ${scenario.definitions.surface}
  estimator: quasi_poisson

methods:
  time_series: {estimator: time_series}
  time_series_stiff: {estimator: {_target_: simstudy.estimators.TimeSeries, df_per_year: 4}}
  time_stratified: {design: time_stratified}
  three_week_strata: {design: three_week_strata}
  symmetric: {design: symmetric}
  full_stratum: {design: full_stratum}
  time_series_lag_7:
    estimator: time_series
    formula: crossbasis(${scenario.definitions.curve}, lag=7, knots=logknots(7, 2))
