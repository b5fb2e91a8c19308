"""Find the grid of days, weeks or months on which dates lie, and the dates that stray from it."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from simstudy.base.text import counted
from simstudy.data.axis.weeks import DAY, count_weeks, new_year
from simstudy.data.source import Source

HOURLY = (
    "the series is hourly, or has several times a day, and a period must be a day or longer. "
    "Say how hours become days with --daily mean (daily=; or min, max or sum), and leave any "
    "column of hours out of the time. Or number the hours from 1, and name that as the time."
)
WEEKDAYS = ("Thursday", "Friday", "Saturday", "Sunday", "Monday", "Tuesday", "Wednesday")
MOST = 0.7  # the share of steps that shows what frequency was meant
FEWEST_STEPS = 6  # fewer show nothing


def frequency_of(days: np.ndarray, unit: np.ndarray | None = None) -> str:
    """What the dates were meant to be, though a few may be off the grid."""
    distinct = np.sort(pd.unique(days.astype(np.int64)))
    steps = np.diff(distinct)
    if not len(steps) or (steps == 1).mean() >= MOST:
        return "day"
    dates = distinct.astype("datetime64[D]")
    if not (steps % 7).any():
        return "week"
    if steps.min() >= 28 and np.diff(dates.astype("datetime64[M]")).astype(np.int64).all():
        return "month"
    if unit is not None and unit.any():  # Each unit may keep a weekday of its own.
        order = np.lexsort((days, unit))
        steps = np.diff(days[order]).astype(np.int64)[np.diff(unit[order]) == 0]
        steps = steps[steps > 0]
    if len(steps) < FEWEST_STEPS:
        return "day"
    months = np.round(steps / 30.4)
    is_weekly, is_monthly = steps % 7 == 0, (months > 0) & (np.abs(steps - 30.4 * months) < 3)
    if is_monthly.mean() >= MOST and is_monthly.mean() > is_weekly.mean():
        return "month"
    signs = (
        is_weekly.mean(),
        np.bincount(distinct % 7).max() / len(distinct),  # A stray spoils two steps, but one date.
        (np.abs(steps - 7) <= 2).mean() * (np.median(steps) == 7),
        _place_in_year(dates)[2].all(),
    )
    return "week" if max(signs) >= MOST else "day"


def number_dates(
    dates: pd.Series, days: np.ndarray, frequency: str, source: Source, is_stated: bool
) -> np.ndarray:
    """Consecutive periods differ by one. A stated frequency is not questioned."""
    if frequency == "day":
        return days.astype(np.int64)
    if frequency == "month":
        is_usual = is_on_usual_day_of_month(days)
        if not is_stated and is_usual.mean() > 0.8:
            problem = "is off the grid of a monthly series, and was taken for the month it is in."
            source.doubt(dates, ~is_usual, problem)
        return days.astype("datetime64[M]").astype(np.int64)
    weekday = days.astype(np.int64) % 7
    usual = np.bincount(weekday).argmax()
    if (weekday != usual).any():
        if (numbers := _weeks_from_january(days)) is not None:
            return numbers
        if not is_stated:
            _refuse_off_grid(dates, days, WEEKDAYS[usual], weekday != usual, source)
    return (days.astype(np.int64) - usual + 3) // 7  # A stray goes to the nearest week.


def _place_in_year(days: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The year, the week from 1 January, and whether the date is on the usual day of that week."""
    year = days.astype("datetime64[Y]").astype(np.int64) + 1970
    week, day = np.divmod((days - new_year(year)).astype(np.int64), 7)
    usual = np.bincount(day).argmax()
    # Where weeks are dated by their last day, the year's last ends on 31 December.
    return year, week + 1, (day == usual) | ((usual == 6) & (days + DAY == new_year(year + 1)))


def _weeks_from_january(days: np.ndarray) -> np.ndarray | None:
    year, week, is_on_grid = _place_in_year(days)
    if not is_on_grid.all():
        return None
    # A week 53 that follows a dated week 52 is a period; otherwise it is the end of week 52.
    has_53 = np.isin(year[week == 53], year[week == 52]).any()
    if not has_53:
        return count_weeks(year, np.minimum(week, 52), np.empty(0))
    return count_weeks(year, week, np.arange(year.min(), year.max() + 1))


def _refuse_off_grid(
    dates: pd.Series, days: np.ndarray, weekday: str, is_off: np.ndarray, source: Source
) -> None:
    grid, off_january = f"fall on a {weekday}", ~_place_in_year(days)[2]
    if off_january.sum() < is_off.sum():
        grid, is_off = "restart each January", off_january
    remedy = "Correct the date, or state the frequency as week or day (--frequency)."
    source.refuse(dates, is_off, f"is off the grid of a weekly series whose dates {grid}. {remedy}")


def is_on_usual_day_of_month(days: np.ndarray) -> np.ndarray:
    months = days.astype("datetime64[M]")
    day = (days - months).astype(np.int64)
    is_last = (days + DAY).astype("datetime64[M]") != months
    return max(is_last, day == np.bincount(day).argmax(), key=np.sum)


def check_isolated(
    shown: Callable[[], pd.Series], number: np.ndarray, noun: str, source: Source
) -> None:
    """A mistyped year leaves a few periods beyond a gap that dwarfs those among the rest."""
    distinct = np.sort(pd.unique(number))
    shortest = {"week": 12, "month": 6}.get(noun, 30)
    strays, span = _beyond_a_gap(distinct, max(3, len(distinct) // 100), shortest)
    block, rest = _beyond_a_gap(distinct, max(3, len(distinct) // 8), shortest)
    # A stray that more than doubles the axis would upset every model of time.
    for report, distance, most in (
        (source.refuse, strays, span),
        (source.doubt, np.where(block > rest, block, strays), 0),
    ):
        if (distance > most).any():
            distances = distance[np.searchsorted(distinct, number)]
            gap = counted(distances[distances > most][0], noun)
            problem = f"is {gap} from the rest of the series. Correct or remove it."
            report(shown(), distances > most, problem)


def _beyond_a_gap(periods: np.ndarray, few: int, shortest: int) -> tuple[np.ndarray, int]:
    """How far each of so `few` periods at either end is from the rest, and the rest's length."""
    if len(periods) < 4 * few:
        return np.zeros(len(periods), np.int64), 0
    steps = np.diff(periods)
    breaks = np.flatnonzero(steps > max(shortest, 5 * steps[few:-few].max()))
    first = periods[max(breaks[breaks < few], default=-1) + 1]
    last = periods[min(breaks[breaks >= few], default=-1)]
    return np.maximum(first - periods, periods - last), last - first
