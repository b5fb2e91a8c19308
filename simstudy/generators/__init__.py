"""Generators: an exposure source, a baseline, an effect and an event sampler make replicates."""

from simstudy.base.streams import Streams
from simstudy.generators.base import Generator, Replicates
from simstudy.generators.baselines import Column, Constant, Fitted, Seasonal, YearlyPeak, one_of
from simstudy.generators.composed import Composed
from simstudy.generators.permutation import Permuted
from simstudy.generators.processes import MovingAverage, SeasonalProcess, Timeline, Variable
from simstudy.generators.samplers import (
    Autocorrelated,
    DrawnOnce,
    Fatal,
    FixedTotal,
    Observed,
    OnePerUnit,
    Outbreaks,
    Overdispersed,
    Poisson,
)
from simstudy.generators.sources import File, Subpopulations, Table, public_or_stand_in
from simstudy.series.calendar import Calendar

__all__ = [
    "Autocorrelated",
    "Calendar",
    "Column",
    "Composed",
    "Constant",
    "DrawnOnce",
    "Fatal",
    "File",
    "Fitted",
    "FixedTotal",
    "Generator",
    "MovingAverage",
    "Observed",
    "OnePerUnit",
    "Outbreaks",
    "Overdispersed",
    "Permuted",
    "Poisson",
    "Replicates",
    "Seasonal",
    "SeasonalProcess",
    "Streams",
    "Subpopulations",
    "Table",
    "Timeline",
    "Variable",
    "YearlyPeak",
    "one_of",
    "public_or_stand_in",
]
