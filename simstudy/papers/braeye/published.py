"""What Braeye and Hens published: each claim of their Results, in our words.

Braeye T, Hens N (2020). Optimising the case-crossover design for use in shared exposure settings.
Epidemiology and Infection 148, e151. The last four items are from its Discussion.
"""

REPLICATES = 5000

PUBLISHED = {
    "Figure 3: SM and SY": "With random events, SM and SY show no bias",
    "Figure 3: AD small": "AD has a small bias for humidity and for temperature",
    "Figure 3: AD wind": "AD shows no bias for wind",
    "Figure 3: AY": "AY is biased for all three variables",
    "Figure 3: provinces": "Analysis by province leaves the biases of AD and AY",
    "Figure 4: SM and SY": "SM and SY reject about as often as the nominal level",
    "Figure 4: AY": "AY rejects more often than the nominal level",
    "Figure 4: AD": "AD rejects less often than the nominal level",
    "Figure 4: provinces": "AY rejects a little less often by province than nationally",
    "Figure 5: no bias": "With permuted weather, no method is biased",
    "Figure 5: equal estimates": "Conditional logistic and quasi-Poisson estimates are the same",
    "Figure 6: excess, all dates": "With outlier dates, every design rejects too often",
    "Figure 6: excess, no outliers": "Without outlier dates, every design still rejects too often",
    "Figure 6: trends left": "Dates in a matched set still differ in their chance of an event",
    "Figure 6: outliers removed": "Removing the outlier dates lessens the excess of rejections",
    "Figure 6: provinces": "Analysis by province lessens the excess of rejections",
    "Figure 6: larger remedy": "Removing the outlier dates does more than analysis by province",
    "Figure 6: events on the four outlier dates": "76",
    "Figure 6: AD and AY": "AD and AY reject about as often as each other",
    "Figure 6: SY and SM": "Nationally, SY rejects more often than SM",
    "Figure 6: SY and SM by province": "The gap between SY and SM is narrower by province",
    "Figure 6: quasi-Poisson, all dates": (
        "With outlier dates, quasi-Poisson models come nearer the nominal level"
    ),
    "Figure 6: quasi-Poisson, no outliers": (
        "Without outlier dates, quasi-Poisson models still come nearer the nominal level"
    ),
    "Figure 7: AY": "With modelled events, AY is biased for all three variables",
    "Figure 7: SM against AD": "SM has more bias than AD",
    "Figure 7: SY against AD": "SY has more bias than AD",
    "Figure 7: confounding": "Trends left within the strata of SM and SY confound the effects",
    "Figure 7: SM temperature": "Under SM, season biases the effect of temperature upwards",
    "Figure 7: SY wind": "Under SY, the effect of wind is biased downwards",
    "Figure 7: provinces": "Confounding is a little less by province than nationally",
    "Figure 7: modelled trends": "With terms for season or year, SM and SY are unbiased",
    "Figure 7: power of SY": "SY has more power than SM",
    "Figure 7: power for temperature": "SY's gain in power over SM is greatest for temperature",
    "Figure 7: cost of modelling": "Terms for season or year lower the power",
    "Figure 7: power by province, humidity": (
        "With those terms, analysis by province has more power for humidity"
    ),
    "Figure 7: power by province, temperature": (
        "With those terms, analysis by province has no more power for temperature"
    ),
    "Figure 7: Berkson error": "Using the national weather costs little power",
    "Figure 7: neighbouring days": "Risk days next to the true one also come out significant",
    "Figure 7: neighbouring days, all methods": "Every method finds effects on neighbouring days",
    "Discussion: dispersion": "With permuted weather, SY's dispersion exceeds SM's",
    "Three-week strata: bias": "Three-week strata leave less seasonal confounding than SM",
    "Three-week strata: precision": "Three-week strata are less efficient than SM",
    "Three-week strata: supplement": "The supplementary file's results for three-week strata",
}
