"""Generators make the data of a study. Start at `Composed`.

It puts together an exposure series, an effect, a baseline rate and a sampler of events.
"""

from simstudy.base.streams import Streams
from simstudy.data.calendar import Calendar
from simstudy.generators.after_event import AfterEvent
from simstudy.generators.base import Generator, Replicates
from simstudy.generators.baselines import Column, Constant, Seasonal, YearlyPeak, one_of
from simstudy.generators.composed import Composed
from simstudy.generators.derived import LagSum
from simstudy.generators.fitted import Fitted
from simstudy.generators.fluctuations import Epidemics, Fluctuating, Holidays
from simstudy.generators.noise import Berkson, Classical, Derived
from simstudy.generators.permutation import Permuted
from simstudy.generators.processes import (
    Episodes,
    MovingAverage,
    SeasonalProcess,
    Timeline,
    Variable,
)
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
    TotalPerUnit,
)
from simstudy.generators.sources import File, Subpopulations, Table, public_or_stand_in
from simstudy.generators.surfaces import Curve, Learnt, Surface
from simstudy.generators.unit_draws import Draw

__all__ = [
    "AfterEvent",
    "Autocorrelated",
    "Berkson",
    "Calendar",
    "Classical",
    "Column",
    "Composed",
    "Constant",
    "Curve",
    "Derived",
    "Draw",
    "DrawnOnce",
    "Epidemics",
    "Episodes",
    "Fatal",
    "File",
    "Fitted",
    "FixedTotal",
    "Fluctuating",
    "Generator",
    "Holidays",
    "LagSum",
    "Learnt",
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
    "Surface",
    "Table",
    "Timeline",
    "TotalPerUnit",
    "Variable",
    "YearlyPeak",
    "one_of",
    "public_or_stand_in",
]
