"""Braeye and Hens (2020): referent strategies for Legionnaires' disease and the weather.

Epidemiology and Infection 148, e151. It gives its results in words, and these are in our words.
"""

from simstudy.generators.sources import PUBLIC, STAND_IN
from simstudy.papers.braeye import modelled, random_events, random_exposures
from simstudy.papers.paper import Paper

_INPUTS = (
    "The paper prints no results as numbers, and its inputs are private. Our main weather series "
    "is {}. To see how much the weather matters, most claims of Figures 3, 4 and 7 are tried again "
    "on other, synthetic 14-year series with a like season, spread and autocorrelation. “Ours” is "
    "from the main series and the range from the others, so ours can lie outside it. The case "
    "dates of Figures 5 and 6 are a stand-in with no clusters but four outbreaks, so claims that "
    "need more cannot be checked."
)

PAPER = Paper(
    authors="Braeye and Hens (2020)",
    title="Optimising the case-crossover design for use in shared exposure settings",
    question="Which referents give an unbiased effect of weather on Legionnaires' disease?",
    answer="Time strata with terms for season or year do, while referents a year either side have "
    "a bias of their own.",
    rests_on=["Figure 3: SM and SY", "Figure 7: modelled trends", "Figure 3: AY"],
    terms="AD and AY take referents 14 days or a year either side. SM and SY are strata of month "
    "and weekday, or of the day of the year. The ending .cp is conditional quasi-Poisson, and "
    ".m.cp adds terms for season (SM) or year (SY).",
    inputs={
        PUBLIC: _INPUTS.format("the authors' public series, which has 7 of their 14 years"),
        STAND_IN: _INPUTS.format("a synthetic stand-in"),
    },
    files=["meteoProvS.Rdata"],
    studies=[random_events.RandomEvents, random_exposures.RandomExposures, modelled.Modelled],
    figures={
        "figure-3": "Figure 3: estimates with random events, where any bias is the design's own.",
        "figure-4": "Figure 4: how often those estimates are significant.",
        "figure-5": "Figure 5: estimates with fixed events and permuted weather.",
        "figure-6": "Figure 6: how often those are significant, with the stand-in's outbreaks "
        "scattered over the provinces.",
        "figure-7-estimates": "Figure 7, A and B: estimates when events follow the weather, a "
        "season and a trend.",
        "figure-7-risk-days": "Figure 7, C and D: how often each risk day is significant.",
    },
)
