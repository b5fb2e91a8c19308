"""The ways of numbering the weeks of a year, and which of them a table follows."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.data.names import simplified
from simstudy.data.source import Source
from simstudy.errors import SimstudyError

DAY = np.timedelta64(1, "D")


class System(NamedTuple):
    """Week 1 is the first with four days in the year."""

    name: str
    first_weekday: int  # Monday is 0

    def start(self, year: np.ndarray, week: np.ndarray | int = 1) -> np.ndarray:
        fourth = new_year(year) + 3 * DAY
        # Day 0, 1 January 1970, was a Thursday.
        into_week = (fourth.astype(np.int64) + 3 - self.first_weekday) % 7
        return fourth + (7 * (week - 1) - into_week) * DAY

    def is_long(self, year: np.ndarray) -> np.ndarray:
        return (self.start(year + 1) - self.start(year)).astype(np.int64) > 364


ISO, MMWR = System("ISO", 0), System("MMWR", 6)


def new_year(year: np.ndarray) -> np.ndarray:
    return (year - 1970).astype("datetime64[Y]").astype("datetime64[D]")


def named_system(header: object) -> System | None:
    name = simplified(header)
    return MMWR if "mmwr" in name or "cdc" in name else ISO if "iso" in name else None


def likeliest_system(
    year: np.ndarray, week: np.ndarray, header: object, is_iso_notation: bool = False
) -> System:
    """The systems give a week 53 to different years, which tells them apart."""
    shown = np.unique(year[week == 53])
    skipped = np.setdiff1d(np.intersect1d(year[week == 52], year[week == 1] - 1), shown)
    is_epi = "epi" in simplified(header)  # Mostly MMWR, but ISO in Europe and Africa.
    named = named_system(header) or (ISO if is_iso_notation and not is_epi else None)

    def objections(system: System) -> tuple[int, bool, int, bool]:
        impossible, false_gaps = (~system.is_long(shown)).sum(), system.is_long(skipped).sum()
        return impossible, system != named, false_gaps, (system == MMWR) != is_epi

    return min(ISO, MMWR, key=objections)


def dates_of_weeks(
    years: pd.Series, weeks: pd.Series, others: np.ndarray, source: Source
) -> np.ndarray:
    """Dates by which numbered weeks can meet a table that has the dates `others`.

    Each is the week's first day or, if the others keep to a weekday, that day. The system must be
    shown, since the wrong one can be a week out.
    """
    year, week = years.to_numpy(), weeks.to_numpy()
    weekdays = np.unique((others.astype(np.int64) + 3) % 7)
    possible = [system for system in (ISO, MMWR) if system.is_long(year[week == 53]).all()]
    system = named_system(weeks.name)
    if system is None:
        # Monday starts an ISO week and Saturday ends an MMWR week. Sunday could be of either.
        usual = {0: ISO, 5: MMWR}.get(weekdays[0]) if len(weekdays) == 1 else None
        system = possible[0] if len(possible) == 1 else usual
    if system is None or system not in possible:
        raise SimstudyError(
            f"{source.at(weeks.name)}: to meet the other table's dates, these must be known to be "
            "ISO weeks or MMWR weeks. Rename the column iso_week or mmwr_week, or give it dates."
        )
    if named_system(weeks.name) is None:
        source.remark(f"taken as {system.name} weeks, to meet the dates.", weeks.name)
    day = (weekdays[0] - system.first_weekday) % 7 if len(weekdays) == 1 else 0
    return system.start(year, week) + day * DAY


def restarts_each_january(year: np.ndarray, week: np.ndarray) -> bool:
    """Weeks counted from 1 January leave a short week 53 in every year."""
    shown = np.unique(year[week == 53])
    return bool((np.diff(shown) == 1).any() and len(shown) > np.ptp(shown) / 2 + 1)


def week_starts(
    year: np.ndarray, week: np.ndarray, header: object, is_iso_notation: bool
) -> tuple[np.ndarray, str]:
    """Each week's first day, or NaT if there is no such week; and the name of the system."""
    exists = (week >= 1) & (week <= 53)
    if restarts_each_january(year, week):
        starts, name = new_year(year) + 7 * (week - 1) * DAY, "week from 1 January"
    else:
        system = likeliest_system(year, week, header, is_iso_notation)
        starts, name = system.start(year, week), f"{system.name} week"
        exists &= (week < 53) | system.is_long(year)
    return np.where(exists, starts, np.datetime64("NaT", "D")), name


def count_weeks(year: np.ndarray, week: np.ndarray, long_years: np.ndarray) -> np.ndarray:
    """Numbers that rise by one a week. `long_years`, sorted, are those with 53."""
    return 52 * year + np.searchsorted(long_years, year) + week


def long_years(year: np.ndarray, weeks: pd.Series, source: Source) -> np.ndarray:
    """Many series leave week 53 out, so years have 52 unless the table or header shows a system."""
    week = weeks.to_numpy()
    shown, years = np.unique(year[week == 53]), np.arange(year.min(), year.max() + 1)
    if year.min() < 1000 or not (len(shown) or named_system(weeks.name)):
        return shown
    if restarts_each_january(year, week):
        return years
    system = likeliest_system(year, week, weeks.name)
    if system.is_long(shown).all():
        return years[system.is_long(years)]
    source.doubt(
        weeks,
        (week == 53) & ~ISO.is_long(year) & ~MMWR.is_long(year),
        "is placed at the end of its year, which has no ISO or MMWR week 53. If it is a week of "
        "January under the year of its date, use the week's own year, or a column of dates.",
    )
    return shown


def years_of_weeks(
    years: pd.Series, week: np.ndarray, unit: np.ndarray, source: Source
) -> pd.Series:
    """A week at New Year is often given the year of its date, which is a year out. That shows
    when the rows are in order of time but for such weeks."""
    order = np.argsort(unit, kind="stable")
    for rows in (order, order[::-1]):
        year, number, same_unit = years.to_numpy()[rows], week[rows], np.diff(unit[rows]) == 0
        same_year = same_unit & (np.diff(year) == 0)
        wraps = same_year & (number[:-1] >= 51) & (number[1:] <= 2)
        opens, closes = np.r_[True, ~same_year], np.r_[~same_year, True]
        is_early = np.r_[wraps, False] & opens & (number >= 52)
        is_late = np.r_[False, wraps] & closes & (number == 1)
        change = is_late.astype(int) - is_early
        if change.any() and (np.diff((year + change) * 53 + number)[same_unit] > 0).all():
            mended = years + change[np.argsort(rows)]
            source.doubt(
                years,
                (mended != years).to_numpy(),
                "is the year of a date, not of the week at New Year that it falls in. The week was "
                "put where the order of the rows has it. To be sure, use a column of dates.",
            )
            return mended
    return years
