# Weekly temperature in units of 10 °C, lagged a week, for 364 weeks from week 27 of 1996
_target_: simstudy.generators.public_or_stand_in
data: ${data}
public:
  path: rsvdat.txt.gz
  time: [year, week]
  # The file's `temp` is that of the following week, so the week before is two rows back.
  define: {temperature: "I(lag(temp, 2) / 10)"}
stand_in:
  # The season, spread and autocorrelation of the public series.
  _target_: simstudy.generators.SeasonalProcess
  inputs: stand-in
  seed: 0
  redraw: false
  timeline: {start: 1996-W27, periods: 364}
  variables:
    temperature:
      mean: 1.039
      sine: [-0.334, 0.067]
      cosine: [-0.511, -0.047]
      sd: 0.181
      variance_sine: 0.0092
      variance_cosine: 0.0108
      autocorrelation: 0.27
