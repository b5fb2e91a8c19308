# A stand-in for 2,092 days of King County PM, which is not public
# Lognormal, with a winter peak and about a week of autocorrelation. The interquartile range is
# log(1.5) / 0.795, since the paper's effect is a relative risk of 1.5 between the quartiles.
_target_: simstudy.generators.SeasonalProcess
inputs: stand-in
seed: 0
redraw: false
timeline: {start: "1988-10-03", periods: 2092}
variables:
  pm: {log: true, cosine: 0.3, sd: 0.45, autocorrelation: 0.65, interquartile_range: 0.51}
