"""A verdict on each of the paper's numbers and claims."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from simstudy.designs import Calendar, TimeStratified
from simstudy.generators.sources import PUBLIC
from simstudy.papers.tobias import published
from simstudy.papers.tobias.models import BOTH, RISK, Results
from simstudy.papers.tobias.series import AGES, CITIES
from simstudy.papers.verdicts import (
    Plausible,
    Verdict,
    claim,
    figure,
    last_digit,
    no_difference,
    unavailable,
)

Z_95 = 1.96
_NOT_SUPPLIED = "Needs the real series: run `simstudy download DIR`, then pass --data DIR."
_OTHER_SPLINES = "The paper's Stata and R scripts use different spline columns."


def judge(cities: pd.DataFrame, results: Results, inputs: str) -> list[Verdict]:
    series = {"Valencia": cities[cities["city"] == "Valencia"], BOTH: cities}
    of_real_data = [
        *_observations(series),
        *_excerpt(cities),
        *_numbers(results),
        *_lag_claims(results.lags),
        *_comparisons(results),
    ]
    if inputs != PUBLIC:
        of_real_data = [
            unavailable(v.item, v.published, inputs, _NOT_SUPPLIED) for v in of_real_data
        ]
    return [*_strata(series, inputs), *_identities(results.effects, inputs), *of_real_data]


def _count(item: str, printed: str, ours: int, inputs: str, if_not: str = "") -> Verdict:
    """A count is not rounded, so one unit in its last digit is a difference."""
    return figure(item, f"{printed}.0", ours, inputs, if_not=if_not)._replace(published=printed)


def _strata(series: dict[str, pd.DataFrame], inputs: str) -> Iterator[Verdict]:
    for name, printed in published.STRATA.items():
        sets = TimeStratified().matched_sets(Calendar.from_frame(series[name], "date", "city"))
        yield _count(f"strata {name}", printed, len(sets), inputs)


def _observations(series: dict[str, pd.DataFrame]) -> Iterator[Verdict]:
    reason = "The paper counts the last row of london.csv, which has no date and no PM10."
    for name, printed in published.OBSERVATIONS.items():
        if_not = reason if name == BOTH else ""
        yield _count(f"observations {name}", printed, len(series[name]), PUBLIC, if_not)


def _excerpt(cities: pd.DataFrame) -> Iterator[Verdict]:
    dates = pd.to_datetime(list(published.TABLE_1_DATES))
    for (city, column), printed in published.TABLE_1.items():
        ours = cities[cities["city"] == city].set_index("date")[column].reindex(dates)
        gaps = (ours - np.array(printed, float)).abs()
        worst, is_count = gaps.idxmax(), "." not in printed[0]
        yield no_difference(
            f"Table 1 {city} {column}",
            " / ".join(printed),
            gaps[worst],
            PUBLIC,
            within=0 if is_count else last_digit(printed[0]),
            note="Largest gap from the file over the four dates.",
            if_not=f"The file has {ours[worst]:.4g} on {worst:%Y-%m-%d}: probably a misprint.",
        )


def _numbers(results: Results) -> Iterator[Verdict]:
    places = {"text": published.TEXT, "Table 2": published.TABLE_2, "Table 3": published.TABLE_3}
    for place, risks in places.items():
        for (model, group), printed in risks.items():
            ours = results.effects.loc[(model, group), RISK]
            for part, theirs, value in zip(("RR", "lower", "upper"), printed, ours, strict=True):
                yield figure(f"{place} {group} {model} {part}", theirs, value, PUBLIC)
    for (model, group), percent in published.PERCENT_INCREASES.items():
        risk = results.effects.loc[(model, group), "relative_risk"]
        yield figure(f"text {group} {model} percent", percent, 100 * (risk - 1), PUBLIC)
    note = "Not scaled by the dispersion."
    yield figure("p age", published.P_VALUES["age"], results.p_values["age"], PUBLIC, note=note)
    by_basis = (results.p_values["city"], results.city_p_by_stata_splines)
    yield figure(
        "p city",
        published.P_VALUES["city"],
        by_basis[0],
        PUBLIC,
        plausible=Plausible(min(by_basis), max(by_basis), "the spline columns of R and of Stata"),
        note=note,
        if_not=_OTHER_SPLINES,
    )


def _identities(effects: pd.DataFrame, inputs: str) -> Iterator[Verdict]:
    """These hold for any counts."""
    estimates = effects["estimate"].xs("Valencia", level="group")
    for item, model, other in (
        ("age strata and age term", "age as a term", "a term for age"),
        ("age strata and totals", "stratified", "the deaths of all ages"),
    ):
        yield no_difference(
            item,
            f"Age-time strata give the same estimate as time strata with {other}",
            estimates["age-time strata"] - estimates[model],
            inputs,
            within=1e-7,
            note="Difference of the log relative risks.",
        )


def _lag_claims(lags: pd.DataFrame) -> Iterator[Verdict]:
    own = lags.xs("case-crossover", level="analysis")
    estimate, z = own["estimate"], own["estimate"] / own["std_error"]
    reason = "The paper gives no model for single lags; ours has one lag at a time."
    yield claim(
        "Valencia lag 0",
        "In Valencia, deaths rise with the same day's PM10",
        z["Valencia", 0],
        PUBLIC,
        above=Z_95,
        note="The z statistic.",
        if_not=reason,
    )
    for name, values in (("size", estimate), ("significance", z)):
        yield claim(
            f"Valencia later lags {name}",
            f"In Valencia, the association's {name} fades from lag 0 to lag 3",
            np.diff(values["Valencia"]).max(),
            PUBLIC,
            below=0,
            note=f"Largest rise in {'z' if values is z else 'the estimate'} from lag to lag.",
            if_not=reason,
        )
    yield claim(
        "London lags 0 and 1",
        "In London, lags 0 and 1 are both significant",
        z["London"].loc[[0, 1]].min(),
        PUBLIC,
        above=Z_95,
        note="The smaller z statistic.",
        if_not=reason,
    )


def _comparisons(results: Results) -> Iterator[Verdict]:
    effects, ages = results.effects.sort_index(), list(AGES.values())
    stratified, interaction = effects.loc["stratified"], effects.loc["interaction"]
    for name, groups in (("age", ages), ("city", list(CITIES))):
        statement = f"By {name}, stratified and interaction estimates are alike"
        pair = stratified.loc[groups], interaction.loc[groups]
        yield _alike(f"stratified and interaction {name}", statement, *pair)
    yield claim(
        "interaction precision",
        "By age, the interaction model has narrower intervals",
        (interaction["std_error"] / stratified["std_error"])[ages].max(),
        PUBLIC,
        below=1,
        note="Largest ratio of the standard errors.",
    )
    yield _alike(
        "time series",
        "Case-crossover and time series estimates are very close",
        results.lags.xs("case-crossover", level="analysis"),
        results.lags.xs("time series", level="analysis"),
        if_not="The paper does not give its time series model; ours has 7 df a year and weekday.",
    )
    for pooling in ("fixed", "random"):
        yield _alike(
            f"two-stage {pooling}",
            "Space-time strata and two-stage pooling give similar estimates",
            effects.loc["space-time strata"],
            effects.loc[f"two-stage, {pooling}"],
            if_not="The paper's text does not say how it pools the cities.",
        )


def _alike(
    item: str, statement: str, first: pd.DataFrame, second: pd.DataFrame, if_not: str = ""
) -> Verdict:
    scale = np.maximum(first["std_error"], second["std_error"])
    gap = ((first["estimate"] - second["estimate"]).abs() / scale).max()
    note = "Largest gap between the two estimates, in units of the larger standard error."
    return claim(item, statement, gap, PUBLIC, below=1, note=note, if_not=if_not)
