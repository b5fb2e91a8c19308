"""A file's cells before they are interpreted, and the way messages point into the file."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
import pyarrow as pa

from simstudy.errors import quoted

EXCEL_EPOCH = "1899-12-30"
LISTED = 5


@dataclass(frozen=True)
class Options:
    """What the caller has said about the file."""

    expected_names: tuple[str, ...] = ()
    sheet: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None


@dataclass(frozen=True)
class Source:
    name: str
    line_word: str = "row"
    separator: str | None = None
    serial_epoch: str = EXCEL_EPOCH

    def at(self, column: str | None = None, lines: Iterable[int] = ()) -> str:
        """Such as "deaths.csv, column 'date', lines 4, 9"."""
        parts = [self.name]
        if column is not None:
            parts.append(f"column {quoted(column)}")
        numbers = list(lines)
        if numbers:
            parts.append(f"{self.line_word}{'s' if len(numbers) > 1 else ''} {listed(numbers)}")
        return ", ".join(parts)


@dataclass
class RawTable:
    """Columns under their headers, which may be empty or repeated, and each row's line."""

    source: Source
    headers: list[str]
    columns: list[pa.ChunkedArray] = field(repr=False)
    lines: np.ndarray


def listed(items: list) -> str:
    shown = ", ".join(str(item) for item in islice(items, LISTED))
    return shown if len(items) <= LISTED else f"{shown} and {len(items) - LISTED:,} more"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
