"""The paper's tables, and a check of each of its numbers and claims."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from simstudy.designs import Calendar, TimeStratified
from simstudy.papers import checks, drawing
from simstudy.papers.checks import Check, Checks, Control, Varied, claim, identity, number, wrong
from simstudy.papers.simulated import tabulate
from simstudy.papers.tobias import published
from simstudy.papers.tobias.models import BOTH, LAGS, Models, groups
from simstudy.papers.tobias.series import AGES, CITIES
from simstudy.papers.verdicts import NUMBER, Between, Exactly, Interval, Printed, parts, within
from simstudy.summary.measures import Z_95

MODELS = ("stratified", "interaction")
ANALYSES = {"case-crossover": "stratified", "time series": "time series"}
POOLED = ("two-stage, fixed", "two-stage, random")
RISKS = "Relative risks of death for 10 µg/m³ of PM10, with 95% intervals"

_A_DAY_EARLY = wrong("PM10 from a day too early", days_early=1)


def _early(*only: str) -> Control:
    where = f", in the {' and '.join(only)} model alone" * bool(only)
    return wrong(f"PM10 from 20 days too early{where}", days_early=20, only=only)


class Analyses(Models):
    def size(self, group: str) -> str:
        calendar = Calendar.from_frame(groups(self.workspace)[group], "date", "city")
        return f"{len(calendar)} in {len(self.strata.matched_sets(calendar))}"

    def misprints(self) -> int:
        """The values of Table 1 that are not the file's."""
        count = 0
        for (city, date, column), printed in published.TABLE_1.cells.items():
            day = pd.Timestamp(date) - pd.Timedelta(days=self.days_early)
            ours = groups(self.workspace)[city].set_index("date")[column].get(day, np.nan)
            count += not (Printed(printed).holds(ours) if "." in printed else ours == int(printed))
        return count

    def narrowing(self, age: str) -> float:
        return self.effect("interaction", age)[1] / self.effect("stratified", age)[1]

    def written(self, group: str, model: str, lag: int | None = None) -> str:
        return "{:.3f} ({:.3f}, {:.3f})".format(*self.risk(model, group, lag))

    def table(self, name: str, table: pd.DataFrame, caption: str) -> None:
        if not self.workspace.data:
            caption += " PM10 has no effect in the stand-in: the published values do not apply."
        super().table(name, table, caption)

    def write(self) -> None:
        for k, unit, printed in ((2, "age", published.TABLE_2), (3, "city", published.TABLE_3)):
            caption = (
                f"Table {k} of Tobias et al. (2024). {RISKS}, by {unit}. Likelihood ratio test of "
                f"the interaction: p = {self.p_value(unit):.4f} "
                f"(published: {published.P_VALUES[unit]})."
            )
            self.table(f"table-{k}", printed.beside(self.written), caption)

        keys = [*published.TEXT, ("Valencia", "age as a term"), *product([BOTH], POOLED)]
        keys += product(CITIES, ["time series"])
        rows: list = [(m, g, self.written(g, m), published.TEXT.get((g, m))) for g, m in keys]
        table = tabulate(rows, "model", "group", "ours", "published")
        self.table("estimates", table, f"From the text of Tobias et al. (2024). {RISKS}.")
        points: list[tuple] = [
            (place, f"{group}, {model}", parts(theirs), self.risk(model, group), [])
            for place, risks in published.PLACES.items()
            for (group, model), theirs in risks.items()
        ]
        figure = drawing.side_by_side(points, "Relative risk per 10 µg/m³, with 95% interval", 1)
        self.figure("estimates", figure, needs_data=True)

        rows, points = [], []
        for city, lag in product(CITIES, LAGS):
            rows.append((city, lag, *(self.written(city, m, lag) for m in ANALYSES.values())))
            for name, model in ANALYSES.items():
                points.append((city, name.capitalize(), lag, *self.risk(model, city, lag)))
        caption = f"{RISKS}, for one lag (in days) at a time."
        self.table("lags", tabulate(rows, "city", "lag", *ANALYSES), caption)
        figure, axes = drawing.dodged(points, null=1, gap=0.2, height=3.5)
        for panel in axes:
            panel.set_xlabel("Lag (days)")
        axes[0].set_ylabel("Relative risk of death per 10 µg/m³\nof PM10, with 95% interval")
        drawing.legend(figure)
        self.figure("lags", figure)

    def checks(self) -> Checks:
        yield from checks.needing_data(self, _on_real_counts())
        others = ("age as a term", "stratified")
        yield identity(
            "age strata",
            "Age-time strata give the estimate of time strata, with a term for age or without age",
            lambda s: max(s.gap("age-time strata", other, "Valencia") for other in others),
            within(1e-5),
            _early("age-time strata"),
            what="the larger gap, in standard errors",
        )


def _on_real_counts() -> Checks:
    for place, risks in published.PLACES.items():
        for (group, model), printed in risks.items():
            risk = partial(Analyses.risk, model=model, group=group)
            yield number(f"{place} {group} {model}", risk, Interval(printed), _A_DAY_EARLY)
    builder = "as {} builds them".format
    bases = Varied("ways to write the weather splines", ("R", "Stata"), group=builder)
    for unit, text in published.P_VALUES.items():
        yield number(
            f"p {unit}",
            partial(Analyses.p_value, unit=unit),
            Printed(text),
            _A_DAY_EARLY,
            what="the likelihood ratio test's p, not scaled by the dispersion",
            why="The authors' R and Stata scripts build the splines differently, and we follow R.",
            varied=bases if unit == "city" else None,
        )
    no_weekday = wrong("strata that ignore the weekday", strata=TimeStratified(["year", "month"]))
    why = "The paper counts the last row of london.csv, which has no date and no PM10."
    for name, text in published.SIZES.items():
        size = partial(Analyses.size, group=name)
        yield number(f"size {name}", size, Exactly(text), no_weekday, why=why)
    yield Check(
        "Table 1",
        "Table 1 is an excerpt of the data",
        Analyses.misprints,
        Between(below=1),
        wrong("the day before each date", days_early=1),
        kind=NUMBER,
        what="how many of its 32 values are not the file's",
        why="For Valencia on 28 January 2002 it gives 12.1 °C and the file 11.3, which is "
        "probably a misprint.",
    )

    why = "The paper gives no model for single lags; ours has one lag at a time."
    check = partial(claim, control=_early(), why=why)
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

    what = "the largest gap between the estimates, in units of the larger standard error"
    alike = partial(claim, rule=Between(below=1), what=what)
    yield alike(
        "stratified and interaction",
        "By age and by city, stratified and interaction estimates are alike",
        lambda s: max(s.gap(*MODELS, group) for group in (*AGES.values(), *CITIES)),
        control=_early("interaction"),
    )
    yield claim(
        "interaction precision",
        "By age, the interaction model has narrower intervals",
        lambda s: max(map(s.narrowing, AGES.values())),
        Between(below=1),
        wrong("the two models exchanged", swaps=dict(zip(MODELS, MODELS[::-1], strict=True))),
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
