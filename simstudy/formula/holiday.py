"""`holiday()`: a country's public holidays, or days that recur by a rule."""

import functools
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from dateutil.easter import EASTER_ORTHODOX, EASTER_WESTERN, easter

from simstudy.data.calendar import Calendar
from simstudy.errors import SimstudyError, require, warn
from simstudy.formula.scope import Scope

EASTERS = {"easter": EASTER_WESTERN, "orthodox easter": EASTER_ORTHODOX}
ORDINALS = ("1st", "2nd", "3rd", "4th", "last")
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_FIXED = re.compile(rf"(\d\d?) ({'|'.join(MONTHS)})[a-z]*")
_FROM_EASTER = re.compile(rf"({'|'.join(EASTERS)}) ?([+-] ?\d{{1,3}})?")
_WEEKDAY = re.compile(
    rf"({'|'.join(ORDINALS)}) ({'|'.join(WEEKDAYS)})[a-z]* of ({'|'.join(MONTHS)})[a-z]*"
)
_FORMS = (
    "a country such as 'ES', a region such as 'ES-VC' or 'GB-ENG', or a day such as '25 Dec', "
    "'Easter-2' or '4th Thu of Nov'"
)


def holiday(scope: Scope, *days: str) -> np.ndarray:
    """1 on these days, and otherwise 0. For a week or a month, how many of them it holds."""
    require(days and all(isinstance(day, str) for day in days), f"Give holiday() {_FORMS}.")
    return holidays_in(scope.calendar, days)[None]


def holidays_in(calendar: Calendar, names: Iterable[str]) -> np.ndarray:
    """(rows,): how many of these days each period holds. A week begins on its date."""
    if calendar.dates is None:
        raise SimstudyError(
            "Holidays need dates, and this series has only period numbers. Give it dates, or "
            "mark the holidays in a column of your own."
        )
    first = calendar.dates.astype("M8[M]" if calendar.frequency == "month" else "M8[D]")
    after = first + (7 if calendar.frequency == "week" else 1)
    years = range(first.min().item().year, after.max().item().year + 1)
    dates = np.unique(np.concatenate([dates_of(name, years) for name in names]))
    ends = (np.searchsorted(dates, end.astype("M8[D]")) for end in (after, first))
    return np.subtract(*ends).astype(float)


def dates_of(name: str, years: range) -> np.ndarray:
    """The dates on which a recurring day, or a country's holidays, fall in these years."""
    dates = _by_rule(name, years)
    return _public_holidays(name, years) if dates is None else dates


@functools.lru_cache(maxsize=4096)
def _by_rule(name: str, years: range) -> np.ndarray | None:
    text, januaries = " ".join(name.casefold().split()), (np.array(years) - 1970).astype("M8[Y]")
    if found := _FROM_EASTER.fullmatch(text):
        sundays = np.array([easter(year, EASTERS[found[1]]) for year in years], "M8[D]")  # type: ignore[arg-type]
        return sundays + int((found[2] or "0").replace(" ", ""))
    if found := _FIXED.fullmatch(text):
        months = januaries.astype("M8[M]") + MONTHS.index(found[2])
        dates = months.astype("M8[D]") + int(found[1]) - 1
        is_real = dates.astype("M8[M]") == months
        require(is_real.any() or found[0].startswith("29"), f"There is no such day as '{name}'.")
        return dates[is_real]
    if found := _WEEKDAY.fullmatch(text):
        is_last = found[1] == "last"
        months = januaries.astype("M8[M]") + MONTHS.index(found[3]) + int(is_last)
        weeks = -1 if is_last else ORDINALS.index(found[1])
        return np.busday_offset(months, weeks, "forward", weekmask=found[2].title())
    return None


def _public_holidays(place: str, years: range) -> np.ndarray:
    import holidays

    country, _, region = place.strip().partition("-")
    try:
        known = holidays.country_holidays(country.upper(), years=years)
    except NotImplementedError:
        raise SimstudyError(f"holiday() does not know '{place}'. Give it {_FORMS}.") from None
    if region:
        regions = {
            own.casefold(): own for own in [*known.subdivisions, *known.subdivisions_aliases]
        }
        require(
            region.casefold() in regions,
            f"holiday() knows no region '{region}' of {country}. Leave it out, or choose from: "
            f"{', '.join(known.subdivisions) or 'none'}.",
        )
        known = holidays.country_holidays(country.upper(), regions[region.casefold()], years)
    dates, start = np.array(list(known), "M8[D]"), known.start_year
    require(years[-1] <= known.end_year, f"The holidays of {place} end in {known.end_year}.")
    if years[0] >= start:
        return dates
    first_years = range(start, start + 7)
    listed = _public_holidays(place, first_years)
    rules = [
        rule for rule in every_rule() if np.isin(dates_of(rule, first_years), listed).sum() > 4
    ]
    warn(
        f"The holidays of {place} are on record only from {start}. For earlier years, those that "
        f"were usual just after are used: {', '.join(rules)}. To choose others, list them, as in "
        "holiday('1 Jan', 'Easter-2')."
    )
    earlier = range(years[0], min(start, years.stop))
    return np.concatenate([dates, *(dates_of(rule, earlier) for rule in rules)])


def every_rule() -> list[str]:
    """All the recurring days that a check of the counts should try."""
    dates = pd.date_range("2001-01-01", "2001-12-31")
    return [
        *(f"{date.day} {MONTHS[date.month - 1].title()}" for date in dates),
        *(f"Easter{days:+}".removesuffix("+0") for days in range(-50, 61)),
        *(f"Orthodox Easter{days:+}".removesuffix("+0") for days in (-48, -2, -1, 0, 1, 2, 49, 50)),
        *(
            f"{nth} {weekday.title()} of {month.title()}"
            for month in MONTHS
            for nth in ORDINALS
            for weekday in WEEKDAYS
        ),
    ]
