# Cardiac arrest and autocorrelated PM (Lumley and Levy 2000, Figures 1 to 3)
defaults:
  - /exposure@generator.exposures: king_county_pm
  - _self_

description: >
  With no confounding at all, are referents placed around each case biased where strata fixed in
  advance are not?
replicates: 15000

generator:
  _target_: simstudy.generators.Composed
  effect: {pm: 0.795}
  events: {_target_: simstudy.generators.FixedTotal, total: 362}

methods:
  window_2: {design: {_target_: simstudy.designs.Symmetric, offsets: [7]}}
  window_4: {design: {_target_: simstudy.designs.Symmetric, offsets: [7, 14]}}
  window_6: {design: {_target_: simstudy.designs.Symmetric, offsets: [7, 14, 21]}}
  window_8: {design: {_target_: simstudy.designs.Symmetric, offsets: [7, 14, 21, 28]}}
  strata_3: {design: {_target_: simstudy.designs.Blocks, length: 21, step: 7}}
  strata_5: {design: {_target_: simstudy.designs.Blocks, length: 35, step: 7}}
  strata_7: {design: {_target_: simstudy.designs.Blocks, length: 49, step: 7}}
  strata_9: {design: {_target_: simstudy.designs.Blocks, length: 63, step: 7}}
