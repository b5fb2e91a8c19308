# Referents taken after a death (Lumley and Levy 2000, section 5)
description: >
  The dead are no longer at risk, yet their later days serve as referents. How much does that
  bias the estimate when the exposure has a trend?
replicates: 1000
grid:
  risk: [0.00001, 0.0001, 0.001]

generator:
  _target_: simstudy.generators.Composed
  exposures:
    _target_: simstudy.generators.SeasonalProcess
    seed: 0
    timeline: {periods: 1000}
    variables:
      pm: {mean: -0.4, trend: 0.3, sd: 0.5, autocorrelation: 0.65}
  effect: {pm: 0}
  events:
    _target_: simstudy.generators.Fatal
    total: 1000
    risk: ${scenario.grid.risk}

methods:
  full_stratum: {design: full_stratum}
  time_stratified: {design: time_stratified}
  symmetric: {design: symmetric}
