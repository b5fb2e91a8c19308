"""Case-crossover designs: the rules that choose each case's referent periods.

A period is a day, week or month of the series, and all lengths and offsets count periods. A unit
is one city, group or person, and no design compares periods of different units. A matched set is
a case's period together with its referents.

Start with `TimeStratified`, the usual choice. It, `Blocks`, `FullStratum` and
`TimeSeasonStratified` divide time into fixed strata. `Symmetric`, `Unidirectional`,
`SemiSymmetric`, `AdjacentYears` and `RandomReferents` place a window around each case. `Excluding`,
`MatchedOn` and `ExchangeabilityWeighted` adjust another design. `GivenSets` keeps the sets of rows
that are already matched. To write your own, see `Design`.

Give a design as `design=` to `simstudy.fit`, `simstudy.Method` or `simstudy.exact_bias`. These
also take the name of a preset, such as "time_stratified"; `simstudy list` shows them all.
"""

from simstudy.data.calendar import Calendar
from simstudy.designs.base import Design
from simstudy.designs.given import GivenSets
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
    "GivenSets",
    "MatchedOn",
    "MatchedSets",
    "RandomReferents",
    "SemiSymmetric",
    "Symmetric",
    "TimeSeasonStratified",
    "TimeStratified",
    "Unidirectional",
]
