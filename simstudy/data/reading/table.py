"""A file's cells before they are interpreted."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from simstudy.base.text import listed
from simstudy.data.names import match_column, simplified
from simstudy.data.source import Source
from simstudy.errors import SimstudyError, quoted, require, unknown, warn


@dataclass
class RawTable:
    """Columns under their headers, which may be empty or repeated, and each row's line."""

    source: Source
    headers: list[str]
    columns: list[pa.ChunkedArray] = field(repr=False)
    lines: np.ndarray
    codes: dict[str, dict[str, float]] = field(default_factory=dict)  # by header, then by label

    def present(self, names: tuple[str, ...]) -> tuple[str, ...]:
        """Those of the names that there is a column for."""
        headers = {simplified(n) for header in self.headers for n in (header, header.lstrip("# "))}
        return tuple(name for name in names if simplified(name) in headers)

    def drop(self, rows: np.ndarray) -> None:
        if rows.any():
            self.columns = [column.filter(pa.array(~rows)) for column in self.columns]
            self.lines = self.lines[~rows]


def choose_sheet(contents: dict[str, list[str]], source: Source, kind: str) -> str:
    """The sheet asked for, else the first with most of the expected names among its words."""
    titles, sheet, name = list(contents), source.options.sheet, source.name
    if sheet is not None:
        if found := match_column(str(sheet), titles):
            return found
        if str(sheet).isdecimal() and 1 <= int(sheet) <= len(titles):
            return titles[int(sheet) - 1]
        raise SimstudyError(f"{name}: {unknown(kind, sheet, titles)}")
    filled = [title for title in titles if any(contents[title])]
    require(filled, f"{name} holds no table.")
    expected = set(map(simplified, source.expected_names))
    chosen = max(filled, key=lambda title: len(expected & set(map(simplified, contents[title]))))
    if others := [quoted(title) for title in filled if title != chosen]:
        remedy = "Choose with sheet= (--sheet)."
        warn(f"{name}: read the {kind} {quoted(chosen)} and not {listed(others)}. {remedy}")
    return chosen
