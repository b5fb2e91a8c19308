"""Which rows of a series a model uses, and why it leaves the others out."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from simstudy.base.text import listed
from simstudy.data.calendar import Calendar, VariesByReplicate
from simstudy.errors import require, warn
from simstudy.formula.terms import Terms

UNAVAILABLE = "outside the study"
MISSING_TERM = "a missing value or a lag"
MISSING_COUNT = "a missing count"
NO_DENOMINATOR = "no events and a denominator of 0"
OUTLIER = "too many events"


@dataclass(frozen=True, eq=False)
class UsedRows:
    """`left_out` marks the rows lost for each reason. A row counts under its first reason only."""

    is_used: np.ndarray
    left_out: Mapping[str, np.ndarray]

    def warn_of_empty(self, calendar: Calendar) -> None:
        """A missing value is plain to see in a file, and a population of 0 is not."""
        if (is_empty := self.left_out.get(NO_DENOMINATOR)) is not None:
            warn(
                f"Left out {is_empty.sum():,} period(s) with {NO_DENOMINATOR}: "
                f"{_named(calendar, is_empty)}."
            )


def used_rows(
    terms: Terms,
    calendar: Calendar,
    counts: np.ndarray | None = None,
    is_outlier: np.ndarray | None = None,
) -> UsedRows:
    """`counts` are observed or expected, by row or by replicate and row.

    Raises `VariesByReplicate` if the replicates of a block would use different rows.
    """
    reasons = {UNAVAILABLE: ~calendar.usable, MISSING_TERM: ~terms.complete()}
    if counts is not None:
        reasons[MISSING_COUNT] = np.isnan(counts)
    if terms.offset is not None:
        reasons[NO_DENOMINATOR] = np.isneginf(terms.offset)
    if is_outlier is not None:
        reasons[OUTLIER] = is_outlier
    is_used, left_out = np.ones(len(calendar), bool), {}
    for reason, applies in reasons.items():
        lost = np.atleast_2d(applies & is_used)
        if not lost.any():
            continue
        if np.any(lost != lost[0]):
            raise VariesByReplicate
        is_used, left_out[reason] = is_used & ~lost[0], lost[0]
    if counts is not None and NO_DENOMINATOR in left_out:
        impossible = left_out[NO_DENOMINATOR] & np.atleast_2d(counts > 0).any(axis=0)
        require(
            not impossible.any(),
            f"The offset is log(0) where there are events: {_named(calendar, impossible)}. "
            "Correct the denominator there, or make it missing.",
        )
    return UsedRows(is_used, left_out)


def _named(calendar: Calendar, is_meant: np.ndarray) -> str:
    """The first few of these rows, by time and unit."""
    if calendar.dates is None:
        times = [f"row {label}" for label in calendar.columns.index[is_meant]]
    else:
        times = np.datetime_as_string(calendar.dates[is_meant], "D").tolist()
    if times and calendar.unit_columns:
        times = [f"{t} ({u})" for t, u in zip(times, calendar.unit_labels()[is_meant], strict=True)]
    return listed(times)
