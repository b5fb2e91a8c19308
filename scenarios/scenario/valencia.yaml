# Deaths by age group, simulated from a model of Valencia (Tobias et al. 2024)
defaults:
  - /exposure@generator.exposures.source: valencia
  - _self_

description: >
  Deaths follow a model fitted to Valencia's own, and PM10 acts more strongly on those aged 65 and
  over. Do age-time strata recover the effect per 10 µg/m³, and its modification by age?
replicates: 1000

generator:
  _target_: simstudy.generators.Composed
  exposures:
    _target_: simstudy.generators.Subpopulations
    column: age
    groups:
      under 65: {deaths: allage1, older: 0, pm: "I(moving_average(pm10, 0, 1) / 10)"}
      65 and over: {deaths: allage2, older: 1, pm: "I(moving_average(pm10, 0, 1) / 10)"}
  # The paper's interaction model: relative risks of 1.013 and 1.025.
  effect: {pm: 0.0126, "pm:older": 0.0121}
  baseline:
    _target_: simstudy.generators.Fitted
    formula: deaths ~ ${scenario.analysis.formula} + ns(period, df=35) + C(weekday)
    without: [pm, "pm:older"]
  keep_total: true
  events: {_target_: simstudy.generators.Poisson}

analysis:
  formula: >-
    pm + pm:older
    + ns(moving_average(tmean, 0, 3), df=6) + ns(moving_average(rh, 0, 3), df=3)

methods:
  time_stratified: {design: time_stratified, estimator: quasi_poisson}
  time_series: {design: full_stratum, estimator: time_series}
