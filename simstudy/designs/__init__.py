"""Referent designs: each turns a calendar into matched sets."""

from simstudy.designs.base import Design
from simstudy.designs.refinements import ExchangeabilityWeighted, Excluding, MatchedOn
from simstudy.designs.strata import Blocks, FullStratum, TimeSeasonStratified, TimeStratified
from simstudy.designs.windows import (
    AdjacentYears,
    RandomReferents,
    SemiSymmetric,
    Symmetric,
    Unidirectional,
)
from simstudy.likelihood.sets import MatchedSets
from simstudy.series.calendar import Calendar

__all__ = [
    "AdjacentYears",
    "Blocks",
    "Calendar",
    "Design",
    "ExchangeabilityWeighted",
    "Excluding",
    "FullStratum",
    "MatchedOn",
    "MatchedSets",
    "RandomReferents",
    "SemiSymmetric",
    "Symmetric",
    "TimeSeasonStratified",
    "TimeStratified",
    "Unidirectional",
]
