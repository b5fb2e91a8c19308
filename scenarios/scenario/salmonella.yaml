# Salmonella's summer peak against temperature (Whitaker et al. 2007)
defaults:
  - rsv
  - _self_

description: >
  Does a summer peak in Salmonella Typhimurium DT104 confound the effect of temperature within
  four-week strata (TS), and does a week-of-year factor (TSS) remove the bias?

generator:
  baseline:
    amplitude: 0.5
    peak_week: 32
    # Unpublished. These are 12,000 cases falling by exp(-0.35) a year, chosen to give the paper's
    # standard errors, which are therefore no independent check.
    totals: [3878, 2733, 1926, 1357, 956, 674, 475]
