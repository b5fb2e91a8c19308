# Overlap bias over many simulated PM series (Lumley and Levy 2000, Figure 4)
defaults:
  - /exposure@generator.exposures: moving_average_pm
  - _self_

description: >
  Each replicate draws a new exposure series. How large is the bias of the estimating function
  under eight referent windows? It is the store's expected_score.
replicates: 50

generator:
  _target_: simstudy.generators.Composed
  effect: {pm: 1}
  events: {_target_: simstudy.generators.FixedTotal, total: 100}

methods:
  days_8_to_30:
    design:
      _target_: simstudy.designs.Symmetric
      offsets: [8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30]
  days_18_to_30:
    design:
      _target_: simstudy.designs.Symmetric
      offsets: [18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30]
  days_28_to_30: {design: {_target_: simstudy.designs.Symmetric, offsets: [28, 29, 30]}}
  weeks_4: {design: {_target_: simstudy.designs.Symmetric, offsets: [7, 14, 21, 28]}}
  weeks_2: {design: {_target_: simstudy.designs.Symmetric, offsets: [7, 14]}}
  weeks_1: {design: {_target_: simstudy.designs.Symmetric, offsets: [7]}}
  days_2: {design: {_target_: simstudy.designs.Symmetric, offsets: [1, 2]}}
  days_1: {design: {_target_: simstudy.designs.Symmetric, offsets: [1]}}
