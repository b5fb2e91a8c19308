"""A file's cells before they are interpreted."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from simstudy.errors import require
from simstudy.series.source import Source


@dataclass(frozen=True)
class Options:
    """What the caller has said about the file."""

    expected_names: tuple[str, ...] = ()
    sheet: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        problem = f"decimal must be '.' or ','; got {self.decimal!r}."
        require(self.decimal in (None, ".", ","), problem)


@dataclass
class RawTable:
    """Columns under their headers, which may be empty or repeated, and each row's line."""

    source: Source
    headers: list[str]
    columns: list[pa.ChunkedArray] = field(repr=False)
    lines: np.ndarray
