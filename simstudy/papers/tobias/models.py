"""The paper's models, each by `simstudy.fit`."""

from typing import Any, NamedTuple

import pandas as pd

from simstudy.analysis.fitting import fit
from simstudy.analysis.result import Fit
from simstudy.designs import Calendar, MatchedSets, TimeStratified
from simstudy.papers.tobias.series import AGES, CITIES, by_age
from simstudy.papers.tobias.stata_splines import non_negative_spline

PM = "I(moving_average(pm10, 0, 1) / 10)"
SPLINE_DF = {"tmean": 6, "rh": 3}
WEATHER = " + ".join(
    f"ns(moving_average({name}, 0, 3), df={df}, per_unit=True)" for name, df in SPLINE_DF.items()
)
LAGS = range(4)
ANALYSES = {"case-crossover": "quasi_poisson", "time series": "time_series"}
BOTH = "both cities"
RISK = ["relative_risk", "rr_lower", "rr_upper"]


class Results(NamedTuple):
    """`effects` and `lags` have the columns of `Fit.to_frame`, for 10 µg/m³ of PM10."""

    effects: pd.DataFrame  # of the two-day mean, by (model, group)
    lags: pd.DataFrame  # of one day at a time, by (city, analysis, lag)
    p_values: dict[str, float]  # for modification by age and by city, not scaled by dispersion
    city_p_by_stata_splines: float


class _SharedStrata:
    """Time strata that hold every age group, so that age needs a term of its own."""

    def matched_sets(self, calendar: Calendar) -> MatchedSets:
        return MatchedSets.strata(*map(calendar.field, TimeStratified().by))


def fit_all(cities: pd.DataFrame) -> Results:
    each_city = {city: cities[cities["city"] == city] for city in CITIES}
    ages = by_age(each_city["Valencia"])
    groups = each_city | {age: ages[ages["age"] == age] for age in AGES.values()}
    effects = {("stratified", name): _effect(_fit(data)) for name, data in groups.items()}
    p_values = {}
    for unit, data, common_model in (
        ("age", ages, ("age-time strata", "Valencia")),
        ("city", cities, ("space-time strata", BOTH)),
    ):
        common, apart = _fit(data, PM, unit), _fit(data, f"{PM}:{unit}", unit)
        effects[common_model] = _effect(common)
        for level in data[unit].unique():
            effects["interaction", level] = _effect(apart, f"{PM}:{unit}[{level}]")
        p_values[unit] = apart.lr_test(common).pvalue
    with_age = _fit(ages, f"{PM} + age", "age", design=_SharedStrata())
    effects["age as a term", "Valencia"] = _effect(with_age)
    for city, data in each_city.items():
        effects["time series", city] = _effect(_fit(data, estimator="time_series"))
    for pooling in ("fixed", "random"):
        pooled = _fit(cities, PM, "city", estimator=f"two_stage_{pooling}")
        effects[f"two-stage, {pooling}", BOTH] = _effect(pooled)
    lags = {
        (city, analysis, lag): _lag_effect(data, lag, estimator)
        for city, data in each_city.items()
        for analysis, estimator in ANALYSES.items()
        for lag in LAGS
    }
    return Results(
        _stacked(effects, ["model", "group"]),
        _stacked(lags, ["city", "analysis", "lag"]).sort_index(),
        p_values,
        _city_p_by_stata_splines(list(each_city.values())),
    )


def _fit(
    data: pd.DataFrame,
    exposure: str = PM,
    unit: str | None = None,
    weather: str = WEATHER,
    **method: Any,
) -> Fit:
    return fit(data, f"deaths ~ {exposure} + {weather}", "date", unit, **method)


def _effect(fitted: Fit, term: str = PM) -> pd.Series:
    return fitted.to_frame().set_index("term").loc[term, ["estimate", "std_error", *RISK]]


def _lag_effect(data: pd.DataFrame, lag: int, estimator: str) -> pd.Series:
    term = f"I(lag(pm10, {lag}) / 10)"
    return _effect(_fit(data, term, estimator=estimator), term)


def _stacked(rows: dict[Any, pd.Series], names: list[str]) -> pd.DataFrame:
    return pd.DataFrame(rows).T.rename_axis(names).astype(float)


def _city_p_by_stata_splines(cities: list[pd.DataFrame]) -> float:
    def splines(city: pd.DataFrame) -> dict[str, Any]:
        calendar = Calendar.from_frame(city, "date")
        columns: dict[str, Any] = {}
        for name, df in SPLINE_DF.items():
            mean = sum(calendar.lagged(city[name].to_numpy(), lag) for lag in LAGS) / len(LAGS)
            basis = non_negative_spline(mean, df)  # type: ignore[arg-type]
            columns |= {f"spline_{name}_{k}": column for k, column in enumerate(basis.T)}
        return columns

    data = pd.concat([city.assign(**splines(city)) for city in cities])
    weather = " + ".join(data.filter(like="spline_"))
    common, apart = (_fit(data, exposure, "city", weather) for exposure in (PM, f"{PM}:city"))
    return apart.lr_test(common).pvalue
