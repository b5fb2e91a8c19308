"""The paper's models, each by `simstudy.fit`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simstudy.designs import Calendar, MatchedSets, TimeStratified
from simstudy.fitting.api import fit
from simstudy.fitting.result import Fit
from simstudy.papers.study import Study, Workspace, once
from simstudy.papers.tobias.series import AGES, CITIES, by_age, load_cities
from simstudy.papers.tobias.stata_splines import non_negative_spline
from simstudy.summary.measures import Z_95

SPLINE_DF = {"tmean": 6, "rh": 3}
WEATHER = " + ".join(
    f"ns(moving_average({name}, 0, 3), df={df}, per_unit=True)" for name, df in SPLINE_DF.items()
)
LAGS = range(4)
BOTH, BY_AGE = "both cities", "Valencia by age"
_UNITS = {BOTH: "city", BY_AGE: "age"}


class _SharedStrata:
    """Time strata that hold every age group, so that age needs a term of its own."""

    def matched_sets(self, calendar: Calendar) -> MatchedSets:
        return MatchedSets.strata(*map(calendar.field, TimeStratified().by))


_METHODS: dict[str, dict[str, Any]] = {
    "age as a term": {"design": _SharedStrata()},
    "time series": {"estimator": "time_series"},
    "two-stage, fixed": {"estimator": "two_stage_fixed"},
    "two-stage, random": {"estimator": "two_stage_random"},
}


@once
def groups(workspace: Workspace) -> dict[str, pd.DataFrame]:
    cities = load_cities(workspace.data)
    each = {city: cities[cities["city"] == city] for city in CITIES}
    ages = by_age(each["Valencia"])
    each |= {age: ages[ages["age"] == age] for age in AGES.values()}
    return each | {BOTH: cities, BY_AGE: ages}


@once
def _fit(workspace: Workspace, group: str, terms: str, model: str, splines: str) -> Fit:
    data, weather = groups(workspace)[group], WEATHER
    if splines == "Stata":
        data = pd.concat(_with_stata_splines(groups(workspace)[city]) for city in CITIES)
        weather = " + ".join(data.filter(like="spline_"))
    method = _METHODS.get(model, {})
    return fit(data, f"deaths ~ {terms} + {weather}", "date", _UNITS.get(group), **method)


def _with_stata_splines(city: pd.DataFrame) -> pd.DataFrame:
    calendar = Calendar.from_frame(city, "date")
    columns: dict[str, Any] = {}
    for name, df in SPLINE_DF.items():
        mean = np.mean([calendar.lagged(city[name].to_numpy(), lag) for lag in LAGS], axis=0)
        basis = non_negative_spline(mean, df)
        columns |= {f"spline_{name}_{k}": column for k, column in enumerate(basis.T)}
    return city.assign(**columns)


@dataclass(frozen=True)
class Models(Study):
    """`days_early` takes PM10 and Table 1 from so many days before they should be.

    If `only` names models, the others are left right. A choice is whose splines to use.
    """

    days_early: int = 0
    only: tuple[str, ...] = ()
    strata: TimeStratified = TimeStratified()  # noqa: RUF009

    def pm10(self, model: str, lag: int | None = None) -> str:
        """Per 10 µg/m³: the two-day mean, or one day's."""
        early = self.days_early * (not self.only or model in self.only)
        if lag is None:
            return f"I(moving_average(pm10, {early}, {early + 1}) / 10)"
        return f"I(lag(pm10, {early + lag}) / 10)"

    def effect(self, model: str, group: str, lag: int | None = None) -> tuple[float, float]:
        """The estimate and its standard error."""
        model = self.used(model)
        term = terms = self.pm10(model, lag)
        if model == "interaction":
            level, group = group, BOTH if group in CITIES else BY_AGE
            terms = f"{term}:{_UNITS[group]}"
            term = f"{terms}[{level}]"
        elif model in ("age-time strata", "age as a term"):
            group, terms = BY_AGE, terms + " + age" * (model == "age as a term")
        fitted = _fit(self.workspace, group, terms, model if model in _METHODS else "", "R")
        return fitted.params[term], fitted.bse[term]

    def risk(self, model: str, group: str, lag: int | None = None) -> np.ndarray:
        estimate, error = self.effect(model, group, lag)
        return np.exp(estimate + Z_95 * error * np.array([0, -1, 1]))

    def z(self, city: str, lag: int) -> float:
        return np.divide(*self.effect("stratified", city, lag))

    def gap(self, first: str, second: str, group: str, lag: int | None = None) -> float:
        """Between two models' estimates, in units of the larger standard error."""
        estimates, errors = np.array([self.effect(m, group, lag) for m in (first, second)]).T
        return np.ptp(estimates) / errors.max()

    def p_value(self, unit: str) -> float:
        """For modification by age or by city, not scaled by the dispersion."""
        group, term = BOTH if unit == "city" else BY_AGE, self.pm10("interaction")
        splines = self.choice or "R"
        common = _fit(self.workspace, group, term, "", splines)
        return _fit(self.workspace, group, f"{term}:{unit}", "", splines).lr_test(common).pvalue
