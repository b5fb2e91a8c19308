"""Read a study's series from its file, and from a second file of cases or counts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from simstudy.data.names import as_names
from simstudy.data.options import FOR_THE_SERIES, ReadOptions
from simstudy.data.reading.counts import check_absent, read_counts
from simstudy.data.reading.formats import Data, load
from simstudy.data.reading.line_list import read_line_list
from simstudy.data.reading.series import Names, series_of
from simstudy.data.reading.values import Roles
from simstudy.errors import require

CASES = "cases"


@dataclass(frozen=True, eq=False)
class SecondFile:
    """Where the events are, if they are not with the exposures. Named as in `generators.File`."""

    cases: Data | None = None
    case_time: Names = None
    counts: Data | None = None
    count_time: Names = None
    absent: str | None = None

    def __post_init__(self) -> None:
        cases, counts = self.cases is not None, self.counts is not None
        require(not (cases and counts), "Give --cases, a row for each case, or --counts, not both.")
        require(cases or counts or not self.case_time, "--case-time needs --cases FILE.")
        require(counts or not self.count_time, "--count-time needs --counts FILE.")
        if not cases or self.absent != "zero":
            check_absent(self.absent, counts)
        require(
            not cases or self.absent != "missing",
            "In a line list (--cases), a period with no row has no cases. Leave --absent out.",
        )


def read_study(
    data: Data,
    time: Names,
    unit: Names,
    second: SecondFile,
    columns: Names,
    counts: Names,
    read: Mapping[str, Any],
) -> pd.DataFrame:
    """`columns`, `counts` and the options in `read` are as in `read_series`."""
    options = ReadOptions.of(read)
    times, units, count_columns = as_names(time), as_names(unit), as_names(counts)
    others = None if columns is None else as_names(columns)
    is_alone = second.cases is None and second.counts is None
    require(times or options.sets, "Name the time column, as in --time date (time='date').")
    require(is_alone or not options.sets, "Matched sets must hold their own cases, in one file.")
    if isinstance(data, pd.DataFrame) and not read:
        series = data
    else:
        table = load(data, options, times + units + (count_columns if is_alone else others or ()))
        own = [names if is_alone else table.present(names) for names in (units, count_columns)]
        series = series_of(table, Roles(times, own[0], own[1], others))
    if is_alone:
        options.require_columns(series.columns)
    # A line list is seldom saved by the program that saved the exposures.
    unshared = (*FOR_THE_SERIES, "sheet", *(("encoding", "decimal") * (second.cases is not None)))
    shared = {name: value for name, value in vars(options).items() if name not in unshared}
    shared |= {"time": times, "unit": units}
    if second.cases is not None:
        return read_line_list(second.cases, series, case_time=second.case_time, **shared)
    shared |= {"absent": second.absent, "count_time": second.count_time or second.case_time}
    return read_counts(second.counts, series, count=count_columns, columns=others, **shared)
