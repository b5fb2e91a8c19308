# Referents drawn at random around each case (Lumley and Levy 2000, Figure 1)
defaults:
  - /exposure@generator.exposures: king_county_pm
  - _self_

description: >
  Each case draws its controls from the 30 days either side, leaving out the nearest six. With no
  confounding at all, how does the bias vary with their number?
replicates: 1000

generator:
  _target_: simstudy.generators.Composed
  effect: {pm: 0.795}
  events: {_target_: simstudy.generators.FixedTotal, total: 362}

methods:
  random_1: {design: {_target_: simstudy.designs.RandomReferents, referents: 1}}
  random_2: {design: {_target_: simstudy.designs.RandomReferents, referents: 2}}
  random_4: {design: {_target_: simstudy.designs.RandomReferents, referents: 4}}
  random_6: {design: {_target_: simstudy.designs.RandomReferents, referents: 6}}
  random_10: {design: {_target_: simstudy.designs.RandomReferents, referents: 10}}
