# Standardised daily weather in 11 provinces: public for 2011 to 2017, stand-in for 2004 to 2017
_target_: simstudy.generators.public_or_stand_in
data: ${data}
public:
  path: meteoProvS.Rdata
  time: date
  unit: province
  end: "2017-12-31"
  fill_gaps: true
  define: {humidity: rel.humidity, wind: wind.speed}
stand_in:
  # The season, spread and correlations of the public series. There, unit_sd includes lasting
  # differences between provinces, so here provinces vary more within a month than they really do.
  _target_: simstudy.generators.SeasonalProcess
  inputs: stand-in
  seed: 0
  redraw: false
  timeline: {start: "2004-01-01", periods: 5114, units: 11, unit: province}
  variables:
    temperature: {sine: -0.42, cosine: -1.05, sd: 0.51, autocorrelation: 0.81, unit_sd: 0.17}
    humidity: {sine: -0.34, cosine: 0.67, sd: 0.73, autocorrelation: 0.59, unit_sd: 0.40}
    wind: {sine: 0.13, cosine: 0.32, sd: 0.79, autocorrelation: 0.56, unit_sd: 0.37}
  correlations:
    - [temperature, humidity, -0.25]
    - [temperature, wind, 0.17]
    - [humidity, wind, -0.01]
