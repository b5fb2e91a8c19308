"""Join a file of counts to a series of exposures."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base.text import counted, listed
from simstudy.data.names import as_names, find_column, match_column
from simstudy.data.options import FOR_THE_SERIES, ReadOptions, showing_options
from simstudy.data.periods import TimedRows, periods_of, read_times, stated_frequency
from simstudy.data.plausibility.counts import ABSENCE_EXPLAINED
from simstudy.data.reading.checks import check_counts, check_values, doubt_unordered
from simstudy.data.reading.formats import Data, load
from simstudy.data.reading.headers import require_time
from simstudy.data.reading.joining import FEWEST_DATES, Join, frequency_shown
from simstudy.data.reading.series import Names, typed_rows
from simstudy.data.reading.totals import ALL_TOGETHER
from simstudy.data.reading.values import Roles
from simstudy.data.reading.wide import with_units_down
from simstudy.data.source import SAID
from simstudy.errors import quoted, require, require_choice, warn

ABSENT = ("zero", "missing")


@showing_options(*FOR_THE_SERIES)
def read_counts(
    path: Data | None,
    series: pd.DataFrame,
    *,
    time: Names,
    unit: Names = None,
    count: Names = None,
    absent: str | None = None,
    count_time: Names = None,
    columns: Names = None,
    **options: Any,
) -> pd.DataFrame:
    """Join a second file, of counts, to a series of exposures by time and unit.

    Rows that share a period and unit are added up. Periods before the file's first, or after its
    last, get a missing count. The file may have a column for each unit.

    Parameters
    ----------
    path : path, DataFrame or None
        The counts. None, with `absent="missing"`, only states that the periods which `series`
        lacks are unknown.
    series : DataFrame
        The exposures, with a row for each period and unit.
    time : str or list of str
        The time columns of `series`.
    unit : str or list of str, optional
        The columns that tell several series apart. If only the counts have one, such as an age
        group, its units share the exposures.
    count : str or list of str, optional
        The columns of counts. By default, all those that hold whole numbers.
    absent : {"zero", "missing"}, optional
        What it means when the file lacks a period within its span: no events, or an unknown
        count. Without it, such a period is an error.
    count_time : str or list of str, optional
        The file's time columns, if they are not named as in `time`.
    columns : str or list of str, optional
        Other columns of the file to join as they are, such as a population.
    dayfirst, missing, sheet, encoding, decimal, date_format, timezone : optional
        How to read the file, as in `read_series`.

    Returns
    -------
    DataFrame
        A copy of `series`, with the counts.

    Examples
    --------
    >>> import pandas as pd
    >>> from simstudy import read_counts
    >>> weather = pd.DataFrame({"day": [1, 2], "temp": [3.5, 6.0]})
    >>> deaths = pd.DataFrame({"day": [2, 1], "deaths": [9, 12]})
    >>> read_counts(deaths, weather, time="day")
       day  temp  deaths
    0    1   3.5      12
    1    2   6.0       9
    """
    read = ReadOptions.of(options, FOR_THE_SERIES)
    check_absent(absent, path is not None)
    require(isinstance(series, pd.DataFrame), "The series must be a DataFrame: see read_series.")
    if path is None:
        return _explained(series.copy(), absent)
    series = series.reset_index() if time == series.index.name and time not in series else series
    times = tuple(find_column(name, series.columns) for name in as_names(time))
    units = tuple(match_column(name, series.columns) or name for name in as_names(unit))
    wanted = tuple(name for name in as_names(columns) if not match_column(name, series.columns))
    roles = Roles(as_names(count_time) or times, units, as_names(count), wanted)
    for name in roles.counts:
        require(
            not match_column(name, series.columns),
            f"The series already has a column {quoted(name)}, which the counts would replace. "
            "Remove or rename one.",
        )
    table = load(path, read, roles.required, "The table of counts")
    require_time(roles.times, table, "count_time")
    frame = typed_rows(with_units_down(table, series, roles), roles, "row")
    read.require_columns(frame.columns.union(series.columns))
    rows = read_times(frame, roles.times, units, table.source)
    check_values(rows, roles)
    roles = replace(roles, counts=roles.counts or _likely_counts(rows, series))
    shown = None if rows.dates is None else frequency_shown(rows.dates)
    # This checks the times. Days, and the dates of a stated frequency, need keep to no grid.
    periods_of(rows, shown if shown == "day" or stated_frequency(series, times) else None)
    doubt_unordered(rows, roles)
    series = series.copy(deep=False)
    table.source.note_on(series)
    join = Join(series, times, rows, "row")
    is_known = _periods_known(join, shown == "day", absent)
    _fill_series(join, frame[join.row >= 0], roles, is_known)
    return _explained(join.series, absent)


def check_absent(absent: str | None, has_counts: bool) -> None:
    if absent is not None:
        require_choice("meaning of absent", absent, ABSENT)
    require(
        has_counts or absent != "zero",
        "--absent zero needs --counts FILE, since a period with no events still needs its "
        "exposures. Give the exposures for every period, and the counts in a second file.",
    )


def _explained(series: pd.DataFrame, absent: str | None) -> pd.DataFrame:
    if absent is not None:
        series.attrs[SAID] = [*series.attrs.get(SAID, ()), ABSENCE_EXPLAINED]
    return series


def _likely_counts(rows: TimedRows, series: pd.DataFrame) -> tuple[str, ...]:
    names = tuple(
        str(name)
        for name, column in rows.frame.select_dtypes("number").items()
        if name not in rows.times + rows.units
        and not (match_column(str(name), series.columns) or (column % 1 > 0).any())
    )
    require(names, f"{rows.source.name} has no column of counts. Name it with count=.")
    for name in names:
        check_counts(rows.frame[name], rows.source)
    if len(names) > 1:
        taken = listed([quoted(name) for name in names])
        remedy = "Choose with count=, or in a scenario with read: {counts: NAME}."
        warn(f"{rows.source.name}: took {taken} as counts, to add up and fill alike. {remedy}")
    return names


def _periods_known(join: Join, is_daily: bool, absent: str | None) -> np.ndarray:
    """Whether the file gives the whole count of each row of the series."""
    name, first, last = join.source.name, join.time.min(), join.time.max()
    noun = own_noun = join.frequency or "period"
    # How many of the file's times each period has, and how many it should have.
    present = np.bincount(join.places().drop_duplicates()["row"], minlength=len(join.series))
    expected, is_spanned = np.ones_like(present), (join.end > first) & (join.start <= last)
    if is_daily and (present.max() > 1 or len(np.unique(join.time)) >= FEWEST_DATES):
        expected, own_noun = join.end - join.start, "day"
        is_spanned = (join.start >= first) & (join.end - 1 <= last)
    if outside := (~is_spanned).sum():
        warn(
            f"{name} does not span the whole series, so the count is missing for "
            f"{counted(outside, noun)} at its start or end."
        )
    lacking = np.maximum(expected - present, 0) * is_spanned
    if lacking.any():
        keys = join.series.iloc[[(lacking > 0).argmax()]][list(join.keys)]
        example, amount = ", ".join(keys.astype(str).iloc[0]), counted(lacking.sum(), own_noun)
        lacks = f"{name} lacks {amount} within its span (first at {example})"
        require(
            absent,
            f"{lacks}. If they had no events, pass --absent zero (absent='zero'); if their counts "
            "are unknown, --absent missing.",
        )
        warn(f"{lacks}, taken as {absent}.")
    return is_spanned & ((lacking == 0) | (absent == "zero"))


def _fill_series(join: Join, rows: pd.DataFrame, roles: Roles, is_known: np.ndarray) -> None:
    """`rows` are those that have a place in the series."""
    series, position = join.series, join.row[join.row >= 0]
    sizes = np.bincount(position, minlength=len(series))
    if sizes.max() > 1:
        _report_sums(join, rows, roles)
    for name in roles.counts:
        sums = np.bincount(position, rows[name].to_numpy(float), len(series))
        counts = np.where(is_known, sums, np.nan)
        series[name] = counts if np.isnan(counts).any() else counts.astype(np.int64)
    # A column that is no count can be neither added up nor taken as zero.
    for name in roles.others or ():
        if name in rows and name not in series:
            values = rows[name].groupby(position)
            place, remedy = join.source.at(name), "or put it with the exposures."
            problem = "differs between rows that are added up. Name what tells them apart as a unit"
            require((values.nunique() <= 1).all(), f"{place} {problem}, {remedy}")
            problem = "is unknown in the periods taken as zero. Give it for every period"
            require(sizes[is_known].all(), f"{place} {problem}, {remedy}")
            series[name] = values.first().reindex(range(len(series))).array


def _report_sums(join: Join, rows: pd.DataFrame, roles: Roles) -> None:
    places, source = join.places(), join.source
    for name, column in rows[places.duplicated(keep=False).to_numpy()].items():
        if name not in roles.required and column.dtype.kind == "O":
            is_all = column.astype(str).str.fullmatch(ALL_TOGETHER, case=False).fillna(False)
            problem = "would be added to its own parts. Keep the totals or the parts."
            source.refuse(column, is_all & ~is_all.all(), problem)
    problem = "has a row that is repeated in every column. If that is a slip, remove it."
    source.doubt(rows[roles.times[0]], rows.duplicated().to_numpy(), problem)
    parts = places.value_counts()
    uneven = f" A time has {parts.min()} to {parts.max()} rows; any that it lacks count as 0."
    warn(
        f"{source.name}: added up rows that share a period and unit, {len(rows):,} into "
        f"{places['row'].nunique():,}.{uneven if parts.nunique() > 1 else ''}"
    )
