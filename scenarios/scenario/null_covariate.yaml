# A covariate with no effect, correlated with PM (Lumley and Levy 2000, section 4)
defaults:
  - /exposure@generator.exposures: king_county_pm
  - _self_

description: >
  Temperature has no effect, but is low when PM is high. Does overlap bias pass to its
  coefficient? Each replicate draws new series, so that no one series decides.
replicates: 200

generator:
  _target_: simstudy.generators.Composed
  exposures:
    redraw: true
    variables:
      # Standardised, with the season and persistence of a temperate climate.
      temperature: {sine: -0.42, cosine: -1.05, sd: 0.51, autocorrelation: 0.81}
    correlations:
      - [pm, temperature, -0.5]
  effect: {pm: 0.795, temperature: 0}
  events: {_target_: simstudy.generators.FixedTotal, total: 362}

methods:
  window_8: {design: {_target_: simstudy.designs.Symmetric, offsets: [7, 14, 21, 28]}}
  strata_9: {design: {_target_: simstudy.designs.Blocks, length: 63, step: 7}}
