"""Referent designs: each turns a calendar into matched sets."""

from simstudy.data.calendar import Calendar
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
