"""Check the values of a frame that is indexed by line."""

import re

import numpy as np
import pandas as pd

from simstudy.data.names import simplified
from simstudy.data.periods import TimedRows, refuse_gaps
from simstudy.data.plausibility.check import PlausibilityCheck
from simstudy.data.reading.totals import ALL_TOGETHER
from simstudy.data.reading.values import Roles
from simstudy.data.source import Source
from simstudy.errors import quoted, require, warn


def check_values(rows: TimedRows, roles: Roles) -> None:
    narrow_whole_numbers(rows.frame)
    refuse_gaps(rows.frame, roles.units, "the unit is empty or NA", rows.source)
    for name in roles.units:
        if not pd.api.types.is_numeric_dtype(rows.frame[name]):
            _doubt_unit_names(rows.frame[name].drop_duplicates(), rows.source)
    for name in roles.counts:
        check_counts(rows.frame[name], rows.source)


def narrow_whole_numbers(frame: pd.DataFrame) -> None:
    """Formats differ on whether 12 is an integer, so the values decide."""
    for name in frame.select_dtypes("float"):
        values = frame[name].to_numpy()
        if ((values == np.floor(values)) & (np.abs(values) <= 2**53)).all():
            frame[name] = values.astype(np.int64)


def check_counts(column: pd.Series, source: Source) -> None:
    if column.dtype.kind not in "iufb":
        source.refuse(column, column.notna(), "is not a count.")
    require(column.notna().any(), f"{source.at(column.name)} holds no counts.")
    counts = column.astype(float)
    remedy = "Correct it or, if it means missing, pass it as missing= (--missing)."
    source.refuse(counts, counts < 0, f"is a negative count. {remedy}")
    reason = "Counts are numbers of events, not rates or averages."
    source.refuse(counts, counts % 1 > 0, f"is not a whole number. {reason}")


def doubt_values(check: PlausibilityCheck, roles: Roles) -> None:
    for name in check.frame:
        if roles.may_be_used(str(name)) and name not in roles.times + roles.units:
            check.of_column(str(name), roles.is_used(str(name)))
    for name in roles.counts:
        check.of_counts(name, check.frame[name].to_numpy(float))


def doubt_unordered(rows: TimedRows, roles: Roles) -> None:
    """For rows that are yet to be added up or averaged, and so may share a time."""
    order = np.lexsort((rows.ranks, rows.unit))
    frame, period, unit = rows.frame.iloc[order], rows.ranks[order], rows.unit[order]
    has_repeats = ((np.diff(period) == 0) & (np.diff(unit) == 0)).any()
    if rows.seconds is not None:
        period = np.arange(len(frame))
    doubt_values(PlausibilityCheck(frame, period, unit, rows.source, not has_repeats), roles)


def _doubt_unit_names(labels: pd.Series, source: Source) -> None:
    if len(labels) > 2:
        problem = "looks like the sum of other units, whose events would count twice. Remove it."
        source.doubt(labels, labels.astype(str).str.fullmatch(ALL_TOGETHER, case=False), problem)
    seen: dict[tuple[str, ...], object] = {}
    for line, label in labels.items():
        numbers = re.findall(r"\d+", str(label))  # 1_12 is no misspelling of 11_2.
        earlier = seen.setdefault((simplified(label), *numbers), label)
        if earlier != label:
            warn(
                f"{source.at(labels.name, [line])}: {quoted(label)} and {quoted(earlier)} are "
                "taken as different units. If they are one, spell them alike."
            )
