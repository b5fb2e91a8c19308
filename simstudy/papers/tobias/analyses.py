"""The paper's tables, and a check of each of its numbers and claims."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from operator import methodcaller

import numpy as np
import pandas as pd

from simstudy.designs import Calendar, TimeStratified
from simstudy.generators.sources import PUBLIC
from simstudy.papers.checks import Check, Control, Unavailable, Varied, needing_data, wrong
from simstudy.papers.paper import PaperLayout
from simstudy.papers.tobias import figures, published
from simstudy.papers.tobias.models import BOTH, LAGS, Models, groups
from simstudy.papers.tobias.series import AGES, CITIES
from simstudy.papers.verdicts import (
    CLAIM,
    IDENTITY,
    NUMBER,
    Between,
    Exactly,
    Interval,
    Printed,
    interval,
    last_digit,
    within,
)
from simstudy.summary.measures import Z_95

PLACES = {"Table 2": published.TABLE_2, "Table 3": published.TABLE_3, "text": published.TEXT}
MODELS = ("stratified", "interaction")
ANALYSES = {"case-crossover": "stratified", "time series": "time series"}
POOLED = ("two-stage, fixed", "two-stage, random")
_RISKS = "Relative risks of death for 10 µg/m³ of PM10, with 95% intervals"


def _by_group(place: str, label: str, names: tuple[str, ...]) -> PaperLayout:
    rows = [([name], [f"{place} {name} {model}" for model in MODELS]) for name in names]
    return PaperLayout(
        place, f"{_RISKS}.", [label], ["Stratified analysis", "Interaction model"], rows
    )


LAYOUTS = [
    _by_group("Table 2", "Age in Valencia", tuple(AGES.values())),
    _by_group("Table 3", "City", CITIES),
    PaperLayout(
        "Numbers in the text",
        "For London the text prints 1.007, and Table 3 prints 1.006 for the same model.",
        ["Quantity"],
        ["Value"],
        [
            *(([f"Relative risk: {g}, {m}"], [f"text {g} {m}"]) for m, g in published.TEXT),
            *(([f"p for modification by {unit}"], [f"p {unit}"]) for unit in published.P_VALUES),
            *(([f"Days and strata: {name}"], [f"size {name}"]) for name in published.SIZES),
        ],
    ),
]


_A_DAY_EARLY = wrong("PM10 from a day too early", days_early=1)


def _early(*only: str) -> Control:
    where = f", in the {' and '.join(only)} model alone" * bool(only)
    return wrong(f"PM10 from 20 days too early{where}", days_early=20, only=only)


def _size(days: int, strata: int) -> str:
    return f"{days} in {strata}"


@dataclass(frozen=True)
class Analyses(Models):
    strata: TimeStratified = TimeStratified()  # noqa: RUF009

    seconds = 1

    def size(self, group: str) -> str:
        calendar = Calendar.from_frame(groups(self.workspace)[group], "date", "city")
        return _size(len(calendar), len(self.strata.matched_sets(calendar)))

    def misprints(self) -> int:
        """The values of Table 1 that are not the file's."""
        dates = pd.to_datetime(list(published.TABLE_1_DATES)) - pd.Timedelta(days=self.days_early)
        count = 0
        for (city, column), printed in published.TABLE_1.items():
            ours = groups(self.workspace)[city].set_index("date")[column].reindex(dates)
            allowed = last_digit(printed[0]) * ("." in printed[0])
            count += (~((ours - np.array(printed, float)).abs() <= allowed)).sum()
        return count

    def written(self, model: str, group: str, lag: int | None = None) -> str:
        return interval([f"{value:.3f}" for value in self.risk(model, group, lag)])

    def write(self) -> None:
        def table(name: str, lines: list[dict], caption: str) -> None:
            if self.inputs != PUBLIC:
                caption += " PM10 has no effect in the stand-in: the published values do not apply."
            self.workspace.table(name, pd.DataFrame(lines), caption, self.inputs)

        for number, unit in ((2, "age"), (3, "city")):
            lines: dict[str, dict] = {}
            for (model, group), theirs in PLACES[f"Table {number}"].items():
                line = lines.setdefault(group, {unit: group})
                line |= {model: self.written(model, group), f"published {model}": interval(theirs)}
            caption = (
                f"Table {number} of Tobias et al. (2024). {_RISKS}, by {unit}. Likelihood ratio "
                f"test of the interaction: p = {self.p_value(unit):.4f} "
                f"(published: {published.P_VALUES[unit]})."
            )
            table(f"table-{number}", list(lines.values()), caption)
        in_text = {key: interval(theirs) for key, theirs in published.TEXT.items()}
        keys = [*in_text, ("age as a term", "Valencia"), *((m, BOTH) for m in POOLED)]
        keys += [("time series", city) for city in CITIES]
        rows: list[dict] = [
            {"model": m, "group": g, "ours": self.written(m, g), "published": in_text.get((m, g))}
            for m, g in keys
        ]
        table("estimates", rows, f"From the text of Tobias et al. (2024). {_RISKS}.")
        lags = list(itertools.product(CITIES, LAGS))
        rows = [
            {"city": city, "lag": lag}
            | {a: self.written(m, city, lag) for a, m in ANALYSES.items()}
            for city, lag in lags
        ]
        table("lags", rows, f"{_RISKS}, for one lag (in days) at a time.")
        self._draw(lags)

    def _draw(self, lags: list[tuple[str, int]]) -> None:
        points = pd.DataFrame(
            [
                (place, f"{group}, {model}", np.array(theirs, float), self.risk(model, group))
                for place, risks in PLACES.items()
                for (model, group), theirs in risks.items()
            ],
            columns=["panel", "label", "published", "ours"],
        )
        self.workspace.figure_of_real_counts("estimates", partial(figures.risks, points))
        by_lag = pd.DataFrame(
            [(c, k, a, *self.risk(m, c, k)) for c, k in lags for a, m in ANALYSES.items()],
            columns=["city", "lag", "analysis", "risk", "lower", "upper"],
        )
        self.workspace.figure("lags", figures.lags(by_lag), self.inputs)

    def checks(self) -> Iterator[Check | Unavailable]:
        yield from needing_data(self, [*_numbers(), *_lag_claims(), *_comparisons()])
        yield Check(
            "age strata",
            "Age-time strata give the estimate of time strata, with a term for age or without age",
            lambda s: max(
                s.gap("age-time strata", other, "Valencia")
                for other in ("age as a term", "stratified")
            ),
            within(1e-5),
            _early("age-time strata"),
            kind=IDENTITY,
            what="the larger gap, in standard errors",
        )


def _numbers() -> Iterator[Check]:
    check = partial(Check, kind=NUMBER)
    for place, risks in PLACES.items():
        for (model, group), printed in risks.items():
            risk = methodcaller("risk", model, group)
            item = f"{place} {group} {model}"
            yield check(item, interval(printed), risk, Interval(printed), _A_DAY_EARLY)
    bases = Varied(
        "ways to write the weather splines",
        lambda s: [replace(s, splines=name) for name in ("R", "Stata")],
        group=lambda s: f"as {s.splines} builds them",
    )
    for unit, text in published.P_VALUES.items():
        yield check(
            f"p {unit}",
            text,
            methodcaller("p_value", unit),
            Printed(text),
            _A_DAY_EARLY,
            what="the likelihood ratio test's p, not scaled by the dispersion",
            why="The authors' R and Stata scripts build the splines differently, and we follow R.",
            varied=bases if unit == "city" else None,
        )
    for name, size in published.SIZES.items():
        yield check(
            f"size {name}",
            _size(*size),
            methodcaller("size", name),
            Exactly(_size(*size)),
            wrong("strata that ignore the weekday", strata=TimeStratified(["year", "month"])),
            why="The paper counts the last row of london.csv, which has no date and no PM10.",
        )
    yield check(
        "Table 1",
        "Table 1 is an excerpt of the data",
        Analyses.misprints,
        Between(below=1),
        wrong("the day before each date", days_early=1),
        what="how many of its 32 values are not the file's",
        why="For Valencia on 28 January 2002 it gives 12.1 °C and the file 11.3, which is "
        "probably a misprint.",
    )


def _lag_claims() -> Iterator[Check]:
    why = "The paper gives no model for single lags; ours has one lag at a time."
    check = partial(Check, kind=CLAIM, control=_early(), why=why)
    yield check(
        "Valencia lag 0",
        "In Valencia, deaths rise with the same day's PM10",
        lambda s: s.z("Valencia", 0),
        Between(above=Z_95),
        what="the z statistic",
    )
    yield check(
        "Valencia later lags",
        "In Valencia, the association fades from lag 0 to lag 3",
        lambda s: np.diff([s.effect("stratified", "Valencia", lag)[0] for lag in LAGS]).max(),
        Between(below=0),
        what="the largest rise in the estimate from one lag to the next",
        why="It falls to lag 2 and then rises a little, far within its interval. Our rule asks "
        "for a fall at every step.",
    )
    yield check(
        "London lags 0 and 1",
        "In London, lags 0 and 1 are both significant",
        lambda s: min(s.z("London", 0), s.z("London", 1)),
        Between(above=Z_95),
        what="the smaller z statistic",
    )


def _comparisons() -> Iterator[Check]:
    what = "the largest gap between the estimates, in units of the larger standard error"
    alike = partial(Check, rule=Between(below=1), kind=CLAIM, what=what)
    yield alike(
        "stratified and interaction",
        "By age and by city, stratified and interaction estimates are alike",
        lambda s: max(s.gap(*MODELS, group) for group in (*AGES.values(), *CITIES)),
        control=_early("interaction"),
    )
    yield Check(
        "interaction precision",
        "By age, the interaction model has narrower intervals",
        lambda s: max(
            s.effect("interaction", age)[1] / s.effect("stratified", age)[1]
            for age in AGES.values()
        ),
        Between(below=1),
        wrong("the two models exchanged", swaps=dict(zip(MODELS, MODELS[::-1], strict=True))),
        kind=CLAIM,
        what="the larger ratio of the standard errors",
    )
    yield alike(
        "time series",
        "Case-crossover and time series estimates are very close at each lag",
        lambda s: max(s.gap(*ANALYSES.values(), city, lag) for city in CITIES for lag in LAGS),
        control=_early("time series"),
        why="The paper does not give its time series model; ours has 7 df a year and weekday.",
    )
    yield alike(
        "two-stage",
        "Space-time strata and two-stage pooling, fixed or random, give similar estimates",
        lambda s: max(s.gap("space-time strata", pooled, BOTH) for pooled in POOLED),
        control=_early("space-time strata"),
        why="The paper's text does not say how it pools the cities.",
    )
