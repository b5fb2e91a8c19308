"""A file's cells before they are interpreted."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from simstudy.data.names import match_column, simplified
from simstudy.data.source import Source, listed
from simstudy.errors import SimstudyError, quoted, require, unknown, warn


@dataclass(frozen=True)
class Options:
    """What the readers of formats need to know."""

    expected_names: tuple[str, ...]
    sheet: str | int | None
    encoding: str | None
    decimal: str | None
    timezone: str | None


@dataclass
class RawTable:
    """Columns under their headers, which may be empty or repeated, and each row's line."""

    source: Source
    headers: list[str]
    columns: list[pa.ChunkedArray] = field(repr=False)
    lines: np.ndarray
    codes: dict[str, dict[str, float]] = field(default_factory=dict)  # by header, then by label


def choose_sheet(contents: dict[str, list[str]], name: str, options: Options, kind: str) -> str:
    """The sheet asked for, else the first with most of the expected names among its words."""
    titles, sheet = list(contents), options.sheet
    if sheet is not None:
        if found := match_column(str(sheet), titles):
            return found
        if str(sheet).isdecimal() and 1 <= int(sheet) <= len(titles):
            return titles[int(sheet) - 1]
        raise SimstudyError(f"{name}: {unknown(kind, sheet, titles)}")
    filled = [title for title in titles if any(contents[title])]
    require(filled, f"{name} holds no table.")
    expected = set(map(simplified, options.expected_names))
    chosen = max(filled, key=lambda title: len(expected & set(map(simplified, contents[title]))))
    if others := [quoted(title) for title in filled if title != chosen]:
        warn(
            f"{name}: read the {kind} {quoted(chosen)} and not {listed(others)}. "
            "Choose with sheet= (--sheet)."
        )
    return chosen
