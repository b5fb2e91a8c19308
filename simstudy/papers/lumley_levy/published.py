"""What Lumley and Levy published: numbers as printed, and claims in our words.

Lumley T, Levy D (2000). Bias in the case–crossover design: implications for studies of air
pollution. Sections and figures are those of its technical report, NRCSE-TRS No. 031 (1999).
"""

FIGURE_1_REPLICATES = 1000

PUBLISHED = {
    "Section 3.1: Poisson regression": (
        "With the whole series as referents, the estimate and its variance are Poisson regression's"
    ),
    "Section 3.2: whole series": "The whole series as referents gives a score of mean zero",
    "Section 3.2: direct computation": "The bias of a window can be computed and removed",
    "Section 3.2: bootstrap": "A parametric bootstrap removes the bias of a window",
    "Figure 1: least bias (%)": "2.5",
    "Figure 1: greatest bias (%)": "10",
    "Figure 1: definite bias": "Controls drawn from a window give bias, however many they are",
    "Figure 2: finite-sample bias": "Windows and strata both have a finite-sample bias",
    "Figure 2: 2 controls": "With 2 controls, overlap and finite-sample bias are of like size",
    "Figure 2: 4 controls": "With 4 controls, overlap and finite-sample bias are of like size",
    "Figure 2: 6 controls": "With 6 controls, overlap bias exceeds finite-sample bias",
    "Figure 2: 8 controls": "With 8 controls, overlap bias exceeds finite-sample bias",
    "Figure 3: windows": "The estimating function of a window is biased",
    "Figure 3: strata": "The estimating function of strata is unbiased",
    "Figure 4: scale": "The bias of the estimate is some ten times that of the standardised score",
    "Figure 4: weekly controls": "Controls over 1, 2 or 4 weeks usually give little bias",
    "Figure 4: direction": "For most windows the bias can have either sign",
    "Section 4: independent days, bias": "Some bias is left when days are independent",
    "Section 4: independent days, size": "The bias is small when days are independent",
    "Section 4: independent days, sign": "With independent days, both signs are equally likely",
    "Section 4: independent days, order": "With independent days, bias falls faster than 1/√T",
    "Section 4: autocorrelation": (
        "The bias is of the order of β times the mean correlation of a case with its referents"
    ),
    "Section 4: smaller effect": "A smaller coefficient gives a smaller bias",
    "Section 4: no effect": "A coefficient of zero gives no bias",
    "Section 4: null covariate": "Bias can pass to a correlated covariate that has no effect",
    "Section 4: own exposures, sign": "With a series for each person, bias is symmetric about 0",
    "Section 4: own exposures, order": "With a series for each person, the bias falls as 1/√n",
    "Section 4: own exposures, bias": "With a series for each person, the estimate is unbiased",
    "Section 4: sandwich": "With a series for each person, the sandwich gives the true variance",
    "Section 5: no trend": "Fatal events give next to no bias if the exposure is stationary",
    "Section 5: rising exposure": "Fatal events bias the estimate down if the exposure rises",
    "Section 5: falling exposure": "Fatal events bias the estimate up if the exposure falls",
    "Section 5: formula": "At β = 0, fatal events give a bias of about −Λρ",
    "Appendix: expected score": "At β = 0, fatal events give an expected score of −Λ cov(z, t)",
    "Section 5: rare deaths": "The bias from fatal events is very small if deaths are rare",
    "Section 5: both directions": (
        "Referents on both sides leave far less bias from a trend than earlier referents alone"
    ),
    "Section 6: trend": "Strata withstand a trend in the exposure as well as windows do",
    "Section 6: monthly strata": "Strata of month and weekday give each case 3 or 4 referents",
    "Section 6: controls in strata": "3",
    "Section 6: controls in a window": "6",
    "Section 6: recommended windows": "From 2 to 6 weekly controls give little bias for PM",
}
