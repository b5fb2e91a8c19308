# Distributed lags against moving averages, in Chicago (after Gasparrini 2016)
defaults:
  - /exposure@generator.exposures: chicago
  - _self_

description: >
  Ozone or temperature acts over three weeks, with a short or a long lag. Does a distributed lag
  model (DL) or a moving average (MA) recover the cumulative curve, in a time series regression
  and in the time-stratified design?
replicates: 5000
grid:
  truth: [linear_short, linear_long, curved_short, curved_long]

definitions:
  ozone: {name: ozone, shape: ozone, at: {from: 5, to: 50, by: 5}, versus: 0}
  temperature:
    name: temperature
    shape: bs(temperature, degree=2, knots=quantile(temperature, [0.1, 0.75, 0.9]))
    at: [-20, -15, -10, -5, 0, 5, 10, 15, 22.5, 25, 27.5, 30, 32.5, 35]
    versus: 20
  u_shape: >-
    (pmax(temperature - 20, 0) / 2.4)^2.5 / 450 + (pmax(20 - temperature, 0) / 200)^1.5
  truths:
    linear_short:
      exposure: ${scenario.definitions.ozone}
      effect:
        ozone: {f: 0.001 * ozone * exp(-lag / 0.7), max_lag: 20}
    linear_long:
      exposure: ${scenario.definitions.ozone}
      effect:
        ozone: {f: "0.001 * ozone * 5 * dnorm(lag, 2, 5)", max_lag: 20}
    curved_short:
      exposure: ${scenario.definitions.temperature}
      effect:
        temperature: {f: "(${scenario.definitions.u_shape}) * exp(-lag / 0.7)", max_lag: 20}
    curved_long:
      exposure: ${scenario.definitions.temperature}
      effect:
        temperature:
          f: >-
            (${scenario.definitions.u_shape})
            * ifelse(temperature > 20, exp(-lag / 0.7), 4 * dchisq(lag, 6))
          max_lag: 20
  truth: ${scenario.definitions.truths.${scenario.grid.truth}}
  x: ${scenario.definitions.truth.exposure}

generator:
  _target_: simstudy.generators.Composed
  derived:
    ozone: 50 * (o3 - min(o3)) / (max(o3) - min(o3))
    temperature: 55 * (temp - min(temp)) / (max(temp) - min(temp)) - 20
  effect: ${scenario.definitions.truth.effect}
  baseline: {_target_: simstudy.generators.Fitted, formula: "death ~ ns(period, df=140)"}

estimands:
  cumulative:
    exposure: ${scenario.definitions.x.name}
    at: ${scenario.definitions.x.at}
    versus: ${scenario.definitions.x.versus}

methods:
  DL: {formula: "crossbasis(${scenario.definitions.x.shape}, lag=20, knots=logknots(20, 3))"}
  MA0-3: {formula: "crossbasis(${scenario.definitions.x.shape}, lag=3, breaks=[])"}
  MA0-7: {formula: "crossbasis(${scenario.definitions.x.shape}, lag=7, breaks=[])"}
  MA0-20: {formula: "crossbasis(${scenario.definitions.x.shape}, lag=20, breaks=[])"}

variants:
  design:
    time_series:
      estimator: {_target_: simstudy.estimators.TimeSeries, df: 140, weekday: false, variance: model}
    time_stratified: {design: time_stratified, estimator: conditional_poisson}
