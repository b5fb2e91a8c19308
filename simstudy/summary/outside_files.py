"""Read a file of results that another program wrote."""

import csv
import io
import re
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pyarrow as pa

from simstudy.base.decoding import to_utf8
from simstudy.errors import SimstudyError, require

LABELS = ("scenario", "cell", "method", "term", "status")
MISSING = ("", "NA", "NaN", "nan", "NULL", "None", "N/A", "#N/A", ".")
_OTHER_FORMATS = (
    *(".rds", ".rda", ".rdata", ".dta", ".sav", ".sas7bdat", ".xpt", ".xls", ".xlsx"),
    *(".gz", ".bz2", ".xz", ".zip", ".pkl", ".feather"),
)
_TRUTHS = {"true": "1", "false": "0"}


def column_name(header: object) -> str:
    """`std.error` and `Std Error` are `std_error`."""
    return re.sub(r"[\s.-]+", "_", str(header).strip().lower())


def read_results(path: Path) -> pd.DataFrame:
    try:
        content = path.read_bytes()
        if content.startswith(b"PAR1"):
            return pd.read_parquet(path)
        require(
            path.suffix.lower() not in _OTHER_FORMATS,
            f"{path} is not plain CSV or Parquet, as results must be. Save it as one of those; "
            "in R, with write.csv(results, 'results.csv').",
        )
        text = to_utf8(content, str(path), None).decode()
        return _read_text(text, path)
    except (pa.ArrowException, csv.Error) as error:
        raise SimstudyError(f"Cannot read {path}: {error}. Save the results as CSV.") from None


def _read_text(text: str, path: Path) -> pd.DataFrame:
    lines = text.splitlines(keepends=True)
    start = next((n for n, line in enumerate(lines[:50]) if "estimate" in line.lower()), 0)
    require(lines, f"{path} is empty. Give a CSV file with a row for each fit.")
    separator = max(",;\t|", key=lines[start].count)
    reader = csv.reader(io.StringIO("".join(lines[start:]), newline=None), delimiter=separator)
    header, rows = [name.strip() for name in next(reader)], []
    for row in reader:
        if any(cell.strip() for cell in row):
            require(
                len(row) == len(header),
                f"{path}, line {start + reader.line_num} has {len(row)} fields, and the header "
                f"has {len(header)}. Save the results as CSV, with no row names.",
            )
            rows.append(row)
    table = pd.DataFrame(rows, columns=header, dtype=object)
    # A column with no name holds R's row names or pandas's index.
    named = [(name, cells.str.strip()) for name, cells in table.items() if name]
    columns = [_typed(str(name), cells, separator != ",") for name, cells in named]
    return pd.concat(columns, axis=1) if columns else table


def _typed(name: str, cells: pd.Series, may_have_commas: bool) -> pd.Series:
    if column_name(name) in LABELS:
        return cells
    cells = cells.mask(cells.isin(MISSING))
    numbers = cells.str.replace("−", "-").str.lower().replace(_TRUTHS)
    with suppress(ValueError):
        return (numbers.str.replace(",", ".") if may_have_commas else numbers).astype(float)
    return cells
