# Many people, each with a daily series (after Gasparrini 2021)
description: >
  Five hundred people are followed for a year, and each has an exposure series of their own that
  acts over lags 0 to 10. Does a comparison within each person recover its effect, and what happens
  when an event changes later risk, follow-up or exposure, or the baseline risk varies? Those
  last four settings break the method's assumptions, so bias is expected in them.
replicates: 2000
grid:
  setting:
    - basic
    - rare
    - continuous
    - dependent_risk
    - dependent_follow_up
    - dependent_exposure
    - varying_baseline

definitions:
  people: {start: "2019-01-01", periods: 365, units: 500, unit: person}
  settings:
    # 36 days of exposure and 5 to 20 events for each person, with a rate ratio of 1.15.
    basic: &basic
      exposures: &episodes
        _target_: simstudy.generators.Episodes
        name: x
        timeline: ${scenario.definitions.people}
        count: 36
        redraw: true
      derived:
        recent: &recent {sum: x, lags: [0, 10]}
      beta: 0.139761942375
      baseline: 1
      total: {integers: [5, 20]}
      after_event: {}
    # Each replicate draws one number of exposed days, from 1 to 5, for everyone.
    rare:
      <<: *basic
      exposures:
        <<: *episodes
        count: {integers: [1, 5], shared: true}
      total: {integers: [1, 3]}
    # A seasonal exposure, with a rate ratio of 1.0025. Its AR(1) innovations have an SD of 0.5.
    continuous: &continuous
      <<: *basic
      exposures:
        _target_: simstudy.generators.SeasonalProcess
        timeline: ${scenario.definitions.people}
        variables:
          x: {log: true, mean: 1, cosine: 1, sd: 0.577350269, autocorrelation: 0.5}
        shared: false
        redraw: true
      beta: 0.002496880199
    dependent_risk:
      <<: *basic
      after_event: {ends_risk: 0.2}
    dependent_follow_up:
      <<: *basic
      after_event: {ends_follow_up: 0.2}
    dependent_exposure:
      <<: *basic
      after_event: {exposure: x, odds_ratio: 0.6, periods: 14}
    # Each person has one month of low risk, from May to September. The author's code halves the
    # rate, as here; the paper's text gives 0.7.
    varying_baseline:
      <<: *continuous
      derived:
        recent: *recent
        low_month: {integers: [5, 9]}
      baseline: ifelse(month == low_month, 0.5, 1)
  chosen: ${scenario.definitions.settings.${scenario.grid.setting}}

generator:
  _target_: simstudy.generators.Composed
  exposures: ${scenario.definitions.chosen.exposures}
  derived: ${scenario.definitions.chosen.derived}
  effect:
    recent: ${scenario.definitions.chosen.beta}
  baseline: ${scenario.definitions.chosen.baseline}
  events:
    _target_: simstudy.generators.TotalPerUnit
    total: ${scenario.definitions.chosen.total}
  after_event: ${scenario.definitions.chosen.after_event}

methods:
  within_person: {design: full_stratum, estimator: conditional_poisson}
