"""Where a table came from, and the way messages point into it."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from simstudy.base.text import listed
from simstudy.data.options import ReadOptions
from simstudy.errors import SimstudyError, quoted, warn

# The key in `DataFrame.attrs` for what the user knows already, so that it is not said twice.
SAID = "simstudy_said"
HELD = "simstudy_held"  # likewise, for `Source.held`


@dataclass(frozen=True)
class Source:
    """A table's name and how it writes things. Its methods take columns indexed by line."""

    name: str
    options: ReadOptions = field(default_factory=ReadOptions)
    expected_names: tuple[str, ...] = ()  # which help to find the header and the sheet
    separator: str | None = None  # of a text file
    serial_epoch: str = "1899-12-30"  # Excel's day 0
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

    def at(self, column: object = None, lines: Collection[Any] = ()) -> str:
        """Such as "deaths.csv, column 'date', lines 4, 9"."""
        place = self.name if column is None else f"{self.name}, column {quoted(column)}"
        noun = ("line" if self.separator else "row") + "s" * (len(lines) > 1)
        return f"{place}, {noun} {listed(lines)}" if len(lines) else place

    def cells(self, column: pd.Series, among: Any) -> str:
        """The place of some cells, and the value of the first."""
        return f"{self.at(column.name, column.index[among])}: {_first(column[among])}"

    def refuse(self, column: pd.Series, wrong: Any, problem: str) -> None:
        """Raise an error that names the lines of the wrong values, if there are any."""
        if wrong.any():
            raise SimstudyError(f"{self.cells(column, wrong)} {problem}")

    def doubt(self, column: pd.Series, doubtful: Any, problem: str) -> None:
        """Likewise, a warning."""
        if doubtful.any():
            cells = column[doubtful]
            self.remark(f"{_first(cells)} {problem}", column.name, cells.index)

    def remark(self, remark: str, column: object = None, lines: Collection[Any] = ()) -> None:
        """Warn, unless this has been said already."""
        if remark not in self.said:
            self.said.append(remark)
            warn(f"{self.held.get(remark) or self.at(column, lines)}: {remark}")


def _first(cells: pd.Series) -> str:
    cell = cells.iloc[0]
    return quoted(str(cell).removesuffix(" 00:00:00") if isinstance(cell, pd.Timestamp) else cell)
