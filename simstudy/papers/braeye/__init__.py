"""Braeye and Hens (2020): referent strategies for Legionnaires' disease and the weather.

Epidemiology and Infection 148, e151. It gives its results in words, and these are in our words.
"""

from simstudy.papers.braeye import modelled, random_events, random_exposures
from simstudy.papers.paper import Paper

PAPER = Paper(
    studies=[random_events.RandomEvents, random_exposures.RandomExposures, modelled.Modelled],
    rests_on=["Figure 3: SM and SY", "Figure 7: modelled trends", "Figure 3: AY"],
    files=["meteoProvS.Rdata"],
)
