"""What a function of a formula may know besides its arguments."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from simstudy.base.limits import check_limit
from simstudy.data.calendar import Calendar
from simstudy.formula.algebra import FEWER_TERMS

T = TypeVar("T")

# A column of the same name comes first, as it does in R.
CONSTANTS = {
    **{"pi": np.pi, "Inf": np.inf, "NULL": None},
    **{"TRUE": True, "T": True, "FALSE": False, "F": False},
    **dict.fromkeys(("NA", "NA_real_", "NA_integer_", "NA_character_", "NaN"), np.nan),
}


@dataclass(frozen=True, eq=False)
class Scope:
    calendar: Calendar
    columns: Mapping[str, Any]  # by the name written; a changed one may be a function of the lag
    # What was learnt from the data: knots, means, levels. A later evaluation that is given the
    # same memory learns nothing anew.
    memory: dict[str, Any] = field(default_factory=dict)
    changed: frozenset[str] = frozenset()
    lags_read: dict[str, tuple[int, int]] = field(default_factory=dict)
    lags: tuple[int, int] = (0, 0)  # the first and last at which this expression is being read
    key: str = ""  # of the call that is being made

    def read(self, name: str) -> Any:
        if name not in self.columns:
            return CONSTANTS[name]
        first, last = self.lags_read.get(name, self.lags)
        self.lags_read[name] = min(first, self.lags[0]), max(last, self.lags[1])
        column = self.columns[name]
        return column(self.lags[0]) if callable(column) else column

    def earlier(self, first: int, last: int) -> "Scope":
        return replace(self, lags=(self.lags[0] + first, self.lags[1] + last))

    def learn(self, compute: Callable[[], T], what: str = "state") -> T:
        key = f"{what} of {self.key}"
        if key not in self.memory:
            self.memory[key] = compute()
        return self.memory[key]

    def check_width(self, n_terms: float) -> None:
        check_limit("terms", n_terms, FEWER_TERMS)
        size = n_terms * len(self.calendar)
        check_limit("values (rows or set members × terms)", size, FEWER_TERMS)
