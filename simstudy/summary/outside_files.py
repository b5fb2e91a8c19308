"""Read a file of results that another program wrote."""

import re
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pyarrow as pa

from simstudy.data.options import ReadOptions
from simstudy.data.reading.formats import load

LABELS = ("scenario", "cell", "method", "term", "status")
MISSING = ("", "NA", "NaN", "nan", "NULL", "None", "N/A", "#N/A", ".")
_TRUTHS = {"true": "1", "false": "0"}


def column_name(header: object) -> str:
    """`std.error` and `Std Error` are `std_error`."""
    return re.sub(r"[\s.-]+", "_", str(header).strip().lower())


def read_results(path: Path) -> pd.DataFrame:
    """Unlike a series, it may hold infinite limits, and a method called NA."""
    with suppress(pa.ArrowException):
        return pd.read_parquet(path)
    table = load(path, ReadOptions(), ("method", "replicate"))
    may_have_commas = table.source.separator != ","
    # A column with no name holds R's row names or pandas's index.
    named = [pair for pair in zip(table.headers, table.columns, strict=True) if pair[0].strip()]
    columns = [_typed(name, cells.to_pandas(), may_have_commas) for name, cells in named]
    return pd.concat(columns, axis=1, keys=[name.strip() for name, _ in named])


def _typed(name: str, cells: pd.Series, may_have_commas: bool) -> pd.Series:
    if pd.api.types.is_numeric_dtype(cells):
        is_code = column_name(name) in LABELS  # as Stata's methods often are
        return cells.map("{:g}".format, na_action="ignore") if is_code else cells
    cells = cells.astype(object).fillna("").map(str).str.strip()
    if column_name(name) in LABELS:
        return cells
    cells = cells.mask(cells.isin(MISSING))
    numbers = cells.str.replace("−", "-").str.lower().replace(_TRUTHS)
    with suppress(ValueError):
        return (numbers.str.replace(",", ".") if may_have_commas else numbers).astype(float)
    return cells
