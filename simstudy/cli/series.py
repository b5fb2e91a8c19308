"""Read the file that a command names."""

import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import pandas as pd

from simstudy.data.names import simplified
from simstudy.data.reading.formats import load
from simstudy.data.reading.study import CASES, read_study
from simstudy.data.reading.table import Options
from simstudy.errors import SimstudyError, SimstudyWarning

__all__ = [
    "CASES",
    "read_arguments",
    "reading_options",
    "second_file",
    "time_columns",
    "unit_columns",
]


def time_columns(arguments: Namespace) -> list[str]:
    return _names(arguments.time, arguments, arguments.file)


def unit_columns(arguments: Namespace) -> list[str]:
    files = arguments.file, arguments.counts
    return [name for given in arguments.unit or () for name in _names(given, arguments, *files)]


def reading_options(arguments: Namespace) -> dict[str, Any]:
    """The options of `read_series` that were given."""
    sheet = arguments.sheet
    options = {name: getattr(arguments, name) for name in ("dayfirst", "encoding", "decimal")}
    options |= {"sheet": int(sheet) if sheet and sheet.isdecimal() else sheet}
    options |= {"missing": arguments.missing or None}
    return {name: value for name, value in options.items() if value is not None}


def second_file(arguments: Namespace) -> dict[str, Any]:
    """The keywords of `generators.File` that concern a file of cases or counts."""
    given = {name: getattr(arguments, name) for name in ("cases", "counts", "absent")}
    for option in ("case_time", "count_time"):
        text = getattr(arguments, option)
        names = text and _names(text, arguments, arguments.cases, arguments.counts)
        given[option] = names[0] if names and len(names) == 1 else names
    return given


def read_arguments(
    arguments: Namespace, columns: Sequence[str], counts: Sequence[str], units: Sequence[str]
) -> pd.DataFrame:
    """The series, joined to its cases or counts if they are in a second file."""
    time, second, options = (
        time_columns(arguments),
        second_file(arguments),
        reading_options(arguments),
    )
    options["frequency"] = arguments.frequency
    return read_study(
        arguments.file, time, units, second, columns=columns, counts=counts, **options
    )


def _names(given: str, arguments: Namespace, *files: str | None) -> list[str]:
    """Commas part the names, unless the whole is a header, as "City, state" may be."""
    names = [name.strip() for name in given.split(",")]
    if len(names) > 1:
        seen = vars(arguments).setdefault("is_header", {})
        for file in filter(None, files):
            if (file, given) not in seen:
                seen[file, given] = _is_header(given, names, file, arguments)
            if seen[file, given]:
                return [given.strip()]
    return names


def _is_header(given: str, parts: list[str], file: str, arguments: Namespace) -> bool:
    sheet = arguments.sheet if file == arguments.file else None
    # The reading that follows will say whatever is wrong with the file.
    with (
        suppress(SimstudyError),
        warnings.catch_warnings(action="ignore", category=SimstudyWarning),
    ):
        table = load(file, Options((given, *parts), sheet, arguments.encoding))
        return simplified(given) in map(simplified, table.headers)
    return False
