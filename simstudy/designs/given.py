"""The design for rows that came already matched."""

from dataclasses import dataclass
from typing import ClassVar

from simstudy.base.parts import Part
from simstudy.data.calendar import Calendar
from simstudy.errors import require
from simstudy.likelihood.sets import MatchedSets


@dataclass(frozen=True, repr=False)
class GivenSets(Part):
    """Keep the matched sets that the data came with, as `clogit` does with `strata(id)`.

    Name their column with `sets=` when you read or fit the data. `fit` then chooses this design.

    Examples
    --------
    >>> import pandas as pd
    >>> from simstudy import designs, read_series
    >>> rows = read_series(pd.DataFrame({"id": [1, 1, 2, 2, 2]}), sets="id")
    >>> designs.GivenSets().matched_sets(designs.Calendar.from_frame(rows, None)).sizes.tolist()
    [2, 3]
    """

    keeps_given_sets: ClassVar[bool] = True

    def matched_sets(self, calendar: Calendar) -> MatchedSets:
        require(
            calendar.set_columns,
            "The design given_sets needs rows that are already matched. Name the column of their "
            "sets with --sets (sets=, or in a scenario read: {sets: id}).",
        )
        return MatchedSets.strata(calendar.given_sets)
