"""The methods that suit a series, each in a form that `simstudy fit` accepts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from simstudy.base.presets import preset
from simstudy.comparison.series import Series, added
from simstudy.data.names import match_column

SERIAL = "estimator.variance=serial"


@dataclass(frozen=True)
class Candidate:
    """Presets' names, changes to them as `--set` takes them, and terms to add to the formula."""

    description: str
    design: str
    estimator: str = "quasi_poisson"
    settings: Sequence[str] = ()
    terms: str = ""

    def changes(self, group: str) -> list[str]:
        return [s.removeprefix(f"{group}.") for s in self.settings if s.startswith(f"{group}.")]

    def stage(self, group: str) -> Any:
        return preset(group, getattr(self, group), self.changes(group))

    def with_holidays(self, terms: str) -> "Candidate":
        words = f"{self.description}, adjusted for the recurring days"
        return replace(self, description=words, terms=added(self.terms, terms))

    def with_serial(self) -> "Candidate":
        words = f"{self.description}, with the serial variance"
        return replace(self, description=words, settings=[*self.settings, SERIAL])


def candidates_for(series: Series) -> tuple[dict[str, Candidate], dict[str, str]]:
    """The methods by name, and the reason for each that is left out. A tie goes to the earlier."""
    period = series.calendar.frequency
    words = "regression on a spline of time with 7 df a year"
    options: dict[str, Candidate | str] = {
        "time_series": Candidate(words, "full_stratum", "time_series"),
        "time_stratified": _time_stratified(series),
        "time_series_flexible": _flexible_time_series(series),
    }
    if period == "day":
        words = "the same weekday in blocks of 21 days"
        options["three_week_strata"] = Candidate(words, "three_week_strata")
        options["symmetric"] = Candidate("7 and 14 days before and after", "symmetric")
    else:
        words = f"plain strata of four {period}s"
        options["four_period_blocks"] = Candidate(words, "four_period_blocks")
        words, offsets = f"1 and 2 {period}s before and after", ["design.offsets=[1,2]"]
        options["symmetric"] = Candidate(words, "symmetric", settings=offsets)
    words = "regression on four annual harmonics and a slow trend"
    seasonal = {
        "time_series_harmonics": Candidate(words, "full_stratum", "time_series_harmonics"),
        "time_season_stratified": _time_season_stratified(series),
        f"{period}_of_year": _time_of_year(series),
    }
    for name, candidate in seasonal.items():
        options[name] = candidate if series.has_two_years else "it needs two years of data"
    options["full_stratum"] = Candidate("the whole series as one stratum", "full_stratum")
    return (
        {name: option for name, option in options.items() if isinstance(option, Candidate)},
        {name: option for name, option in options.items() if isinstance(option, str)},
    )


def _time_stratified(series: Series) -> Candidate | str:
    period = series.calendar.frequency
    if period == "month":
        return "a month of a monthly series holds no referent"
    if not series.is_numbered:
        words = "the same weekday in the same month" if period == "day" else "weeks of one month"
        return Candidate(words, "time_stratified")
    if period == "day":
        return Candidate("the same weekday in blocks of 28 days, for want of dates", "blocks")
    return "numbered weeks have no months; four_period_blocks is the nearest"


def _time_of_year(series: Series) -> Candidate:
    calendar = series.calendar
    words = f"the same {calendar.frequency} in every year"
    if calendar.dates is not None and calendar.frequency == "day":
        return Candidate(words, "day_of_year")
    step = round(calendar.periods_per_year)
    settings = [f"design.length={calendar.n_periods}", f"design.step={step}"]
    return Candidate(words, "blocks", settings=settings)


def _time_season_stratified(series: Series) -> Candidate:
    calendar = series.calendar
    if calendar.frequency == "month":
        words = "strata of four months, with a factor for the month of the year"
        return Candidate(words, "four_period_blocks", terms=f"C({series.period} % 12)")
    words = "four-week strata, with a factor for the week of the year"
    has_week = not series.is_numbered and match_column("week", calendar.names())
    # A column of that name may be a running number, and not the week of the year.
    if has_week and calendar.column("week").nunique() in (52, 53):
        return Candidate(words, "time_season_stratified")
    if calendar.frequency == "day":
        return Candidate(words, "blocks", terms=f"C({series.period} % 365.25 // 7.025)")
    return Candidate(words, "four_period_blocks", terms=f"C({series.period} % 52)")


def _flexible_time_series(series: Series) -> Candidate | str:
    df = round(14 * series.years_observed)
    if not 1 <= df <= min(300, series.calendar.n_periods / 3):
        return "it would have too many terms"
    words, settings = "regression on a spline of time with 14 df a year", [f"estimator.df={df}"]
    return Candidate(words, "full_stratum", "time_series", settings)
