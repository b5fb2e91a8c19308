# Lumley and Levy's simulated PM: exp of a six-term moving average of normal noise
_target_: simstudy.generators.MovingAverage
name: pm
coefficients: [0.1, 0.2, 0.2, 0.3, 0.6, 1]
sd: 0.1
seed: 0
redraw: true
timeline: {periods: 1000}
