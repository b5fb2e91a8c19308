"""The user's series: where it is, and the terms that every method is to fit."""

import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simstudy.comparison.frequency import guess_frequency
from simstudy.data.calendar import Calendar
from simstudy.data.names import as_names, find_column, match_column
from simstudy.data.periods import PERIODS_PER_YEAR
from simstudy.errors import SimstudyError, SimstudyWarning, require, warn
from simstudy.estimators.conditional import MOSTLY_OBSERVED
from simstudy.formula.terms import Terms, as_name, evaluate, evaluate_one
from simstudy.formula.used_rows import UsedRows, used_rows
from simstudy.generators.sources import File

FEWEST_PERIODS = 20


def quoted(column: str) -> str:
    """A column's name as a formula must have it."""
    require(not set(column) & set("`~"), f"A formula cannot name the column '{column}'. Rename it.")
    return as_name(column)


def added(*terms: str | None) -> str:
    return " + ".join(filter(None, terms))


@dataclass(frozen=True, eq=False)
class Series:
    source: File
    exposure: str  # a formula term, with its lag
    count: str | None  # a formula term
    adjust: str

    @property
    def calendar(self) -> Calendar:
        return self.source.calendar

    @property
    def label(self) -> str:
        return self.exposure.replace("`", "")

    @property
    def terms(self) -> str:
        return added(self.exposure, self.adjust)

    @property
    def years(self) -> float:
        return self.calendar.n_periods / self.calendar.periods_per_year

    @property
    def years_observed(self) -> float:
        """Less the gaps, if they are long: six summers can bear only two years' terms of time."""
        observed = len(np.unique(self.calendar.period[self.usable])) / self.calendar.n_periods
        return self.years * (observed if observed < MOSTLY_OBSERVED else 1)

    @property
    def period(self) -> str:
        """How a formula names the count of periods."""
        return self.calendar.field_term("period")

    @property
    def has_two_years(self) -> bool:
        return self.years > 1.95

    @property
    def is_numbered(self) -> bool:
        """Whether its file leaves the length of a period unsaid."""
        return self.source.frequency is not None and self.calendar.dates is None

    @cached_property
    def basis(self) -> Terms:
        """The exposure's columns."""
        return evaluate(self.exposure, self.calendar)

    @property
    def is_plain(self) -> bool:
        """Whether the exposure is a column or arithmetic, and not a basis, even of one column."""
        return self.basis.names == self.basis.source

    @cached_property
    def model(self) -> Terms:
        """The exposure's columns and the confounders'."""
        return evaluate(self.terms, self.calendar, infinite_offset=True)

    @cached_property
    def counts(self) -> np.ndarray | None:
        return None if self.count is None else evaluate_one(self.count, self.calendar)

    @cached_property
    def rows(self) -> UsedRows:
        return used_rows(self.model, self.calendar, self.counts)

    @property
    def usable(self) -> np.ndarray:
        return self.rows.is_used

    @property
    def exposures(self) -> np.ndarray:
        """(usable rows, the exposure's columns)."""
        return self.basis.values[0, self.usable]


def open_series(
    source: File, exposure: str, count: str | None, adjust: str, lag: int, frequency: str | None
) -> Series:
    source = _with_stated_frequency(source, frequency) if frequency else source
    calendar = source.calendar
    if match_column(exposure, calendar.columns) or not exposure.endswith(")"):
        exposure = find_column(exposure, calendar.columns)
        require(
            calendar.columns[exposure].dtype.kind in "biuf",
            f"The exposure '{exposure}' must be numbers. Code a yes or no as 1 or 0.",
        )
        exposure = quoted(exposure)
    count = count and quoted(find_column(count, calendar.columns))
    require(count != exposure, "The exposure and the counts must be different columns.")
    term = f"lag({exposure}, {lag})" if lag else exposure
    series = Series(source, term, count, adjust.strip())
    _check(series)
    if calendar.frequency is not None:
        return series
    measured = [series.basis.values[0, :, 0], *([] if series.counts is None else [series.counts])]
    frequency = guess_frequency(as_names(source.time)[0], calendar, measured)
    series = replace(series, source=replace(source, frequency=frequency))
    with warnings.catch_warnings(action="ignore", category=SimstudyWarning):
        _ = series.calendar  # the first reading has given the warnings
    return series


def _with_stated_frequency(source: File, frequency: str) -> File:
    """It keeps none where the times show the same, and may be finer than dates suggest."""
    shown = None
    quietly = warnings.catch_warnings(action="ignore", category=SimstudyWarning)
    with suppress(SimstudyError), quietly:  # the frequency may be what mends the reading
        shown = replace(source).calendar.frequency
    require(
        shown is None or PERIODS_PER_YEAR[frequency] >= PERIODS_PER_YEAR[shown],
        f"The periods of this series are {shown}s. Leave the frequency out.",
    )
    return source if shown == frequency else replace(source, frequency=frequency)


def _check(series: Series) -> None:
    calendar, usable, label = series.calendar, series.usable, series.label
    require(
        len(set(series.basis.source)) == 1,
        f"The exposure must be one term, and {label} is several. Write a curve as "
        "ns(x, df=3) or poly(x, 2), and put other terms in the confounders.",
    )
    n_periods = len(np.unique(calendar.period[usable]))
    require(
        n_periods >= FEWEST_PERIODS,
        f"Only {n_periods} period(s) have all their values, and a comparison needs "
        f"{FEWEST_PERIODS}. Give a longer series, or a shorter lag.",
    )
    require(np.ptp(series.exposures) > 0, f"The exposure {label} never varies. Check its name.")
    if series.counts is not None:
        column = str(series.count).strip("`")
        require(
            0 not in series.model.lags(column),
            f"The counts, {column}, cannot explain themselves. Take them out of the "
            f"exposure and the confounders, or lag them, as in lag({series.count}, 1).",
        )
        calendar.check_counts(column, series.counts)
        require(
            series.counts[usable].sum() >= 10,
            "There are fewer than 10 events, too few to learn a baseline from. Leave the counts "
            "out and state a number of events.",
        )
    for reason, is_lost in series.rows.left_out.items():
        lost = "" if series.counts is None else f", {np.nansum(series.counts[is_lost]):,.0f} events"
        warn(f"Left out for {reason}: {is_lost.sum():,} period(s){lost}.")
