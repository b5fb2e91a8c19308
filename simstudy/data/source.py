"""Where a table came from, and the way messages point into it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import pandas as pd

from simstudy.errors import SimstudyError, quoted, warn

EXCEL_EPOCH = "1899-12-30"
LISTED = 5
# The key in `DataFrame.attrs` for what the user knows already, so that it is not said twice.
SAID = "simstudy_said"
HELD = "simstudy_held"  # likewise, for `Source.held`


@dataclass(frozen=True)
class Source:
    """A table's name and how it writes things. Its methods take columns indexed by line."""

    name: str
    line_word: str = "row"
    separator: str | None = None
    serial_epoch: str = EXCEL_EPOCH
    dayfirst: bool | None = None
    date_format: str | None = None
    timezone: str | None = None
    said: list[str] = field(default_factory=list, compare=False)
    # The place in a file of each remark that waits until a model uses its column.
    held: dict[str, str] = field(default_factory=dict, compare=False)

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, name: str = "The data") -> "Source":
        return cls(name, said=list(frame.attrs.get(SAID, ())), held=frame.attrs.get(HELD, {}))

    def note_on(self, frame: pd.DataFrame) -> None:
        """Have the table remember what was said of it, and what was held back."""
        if self.said:
            frame.attrs[SAID] = list(dict.fromkeys([*frame.attrs.get(SAID, ()), *self.said]))
        if self.held:
            frame.attrs[HELD] = frame.attrs.get(HELD, {}) | self.held

    def at(self, column: object = None, lines: Iterable[Any] = ()) -> str:
        """Such as "deaths.csv, column 'date', lines 4, 9"."""
        parts = [self.name]
        if column is not None:
            parts.append(f"column {quoted(column)}")
        numbers = lines if hasattr(lines, "__len__") else list(lines)
        if size := len(numbers):  # type: ignore[arg-type]
            parts.append(f"{self.line_word}{'s' if size > 1 else ''} {listed(numbers)}")
        return ", ".join(parts)

    def refuse(self, column: pd.Series, wrong: Any, problem: str) -> None:
        """Raise an error that names the lines of the wrong values, if there are any."""
        if wrong.any():
            cells = column[wrong]
            raise SimstudyError(f"{self.at(column.name, cells.index)}: {_first(cells)} {problem}")

    def doubt(self, column: pd.Series, doubtful: Any, problem: str) -> None:
        """Likewise, a warning."""
        if doubtful.any():
            cells = column[doubtful]
            self.remark(self.at(column.name, cells.index), f"{_first(cells)} {problem}")

    def remark(self, place: str, remark: str) -> None:
        if remark not in self.said:
            self.said.append(remark)
            warn(f"{self.held.get(remark, place)}: {remark}")


def _first(cells: pd.Series) -> str:
    cell = cells.iloc[0]
    return quoted(str(cell).removesuffix(" 00:00:00") if isinstance(cell, pd.Timestamp) else cell)


def listed(items: Any, separator: str = ", ") -> str:
    shown = separator.join(str(item) for item in islice(items, LISTED))
    return shown if len(items) <= LISTED else f"{shown} and {len(items) - LISTED:,} more"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
