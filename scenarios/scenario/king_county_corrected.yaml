# Overlap bias, computed and taken away (Lumley and Levy 2000, section 3.2)
defaults:
  - /exposure@generator.exposures: king_county_pm
  - _self_

description: >
  With eight weekly controls around each case, do direct computation and the parametric bootstrap
  remove the bias?
replicates: 200

generator:
  _target_: simstudy.generators.Composed
  effect: {pm: 0.795}
  events: {_target_: simstudy.generators.FixedTotal, total: 362}

analysis:
  design: {_target_: simstudy.designs.Symmetric, offsets: [7, 14, 21, 28]}

methods:
  uncorrected: {estimator: conditional_logit}
  direct: {estimator: bias_corrected}
  bootstrap: {estimator: bootstrap_corrected}
