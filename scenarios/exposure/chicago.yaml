# Chicago's daily deaths, temperature and ozone, 1987 to 2000
_target_: simstudy.generators.public_or_stand_in
data: ${data}
public:
  path: chicagoNMMAPS.rda
  time: date
stand_in:
  # The season, trend, spread and correlations of the public series.
  _target_: simstudy.generators.SeasonalProcess
  inputs: stand-in
  seed: 0
  timeline: {start: "1987-01-01", periods: 5114}
  variables:
    temp:
      {mean: 10.12, sine: [-4.42, 0.27], cosine: [-12.84, -0.54], autocorrelation: 0.73,
       sd: 4.94, variance_sine: 4.61, variance_cosine: 12.49}
    o3:
      {mean: 20.15, sine: [2.82, 1.09], cosine: [-9.48, 0.74], autocorrelation: 0.5,
       sd: 7.42, variance_sine: -1.14, variance_cosine: -33.85}
    death:
      {log: true, counts: true, mean: 4.774, trend: -0.0048, sine: [0.029, 0.004, 0.005],
       cosine: [0.076, 0.015, 0.004], sd: 0.057, autocorrelation: 0.77}
  correlations:
    - [temp, o3, 0.22]
