# RSV's winter peak against temperature (Whitaker et al. 2007)
defaults:
  - /exposure@generator.exposures: central_england_temperature
  - _self_

description: >
  Does a sharp winter peak in respiratory syncytial virus confound the effect of temperature
  within four-week strata (TS), and does a week-of-year factor (TSS) remove the bias?
replicates: 1000
grid:
  beta: [0, 0.05, -0.05]

generator:
  _target_: simstudy.generators.Composed
  effect: {temperature: 0}
  baseline:
    _target_: simstudy.generators.YearlyPeak
    amplitude: 4
    peak_week: 2
    totals: [9797, 10876, 9664, 9453, 9550, 7942, 7201]
  keep_total: true
  events:
    _target_: simstudy.generators.Poisson

methods:
  TS:
    design: {_target_: simstudy.designs.Blocks, length: 4}
    estimator: conditional_poisson
  TSS:
    design:
      _target_: simstudy.designs.TimeSeasonStratified
      strata: {_target_: simstudy.designs.Blocks, length: 4}
      season: week
    estimator: conditional_poisson
