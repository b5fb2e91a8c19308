# Valencia's daily deaths by age, PM10, temperature and humidity, 2002 to 2006
_target_: simstudy.generators.public_or_stand_in
data: ${data}
public:
  path: valencia.csv
  time: date
stand_in:
  # The season, spread and correlations of the public series.
  _target_: simstudy.generators.SeasonalProcess
  inputs: stand-in
  seed: 0
  timeline: {start: "2002-01-01", periods: 1826}
  variables:
    tmean: {mean: 17.74, sine: -3.74, cosine: -7.38, sd: 2.36, autocorrelation: 0.75}
    rh: {mean: 64.33, sine: -1.02, cosine: 1.27, sd: 11.32, autocorrelation: 0.66}
    pm10: {log: true, mean: 3.347, sine: 0.084, cosine: -0.059, sd: 0.284, autocorrelation: 0.53}
    allage1: {log: true, counts: true, mean: 1.036, sine: 0.094, cosine: 0.153, sd: 0}
    allage2: {log: true, counts: true, mean: 2.637, sine: 0.094, cosine: 0.153, sd: 0}
  correlations:
    - [tmean, rh, -0.25]
    - [tmean, pm10, 0.25]
    - [rh, pm10, -0.04]
