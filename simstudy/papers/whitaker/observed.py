"""Section 4.2 and Table 2: models of the observed counts."""

import warnings
from dataclasses import replace
from functools import partial
from itertools import product
from operator import methodcaller

import numpy as np
import pandas as pd

from simstudy.designs import Calendar, Design
from simstudy.errors import SimstudyWarning
from simstudy.estimators import ConditionalPoisson, Estimator, NegativeBinomial
from simstudy.fitting.api import fit_calendar
from simstudy.fitting.result import Fit
from simstudy.generators.sources import PUBLIC, STAND_IN
from simstudy.papers.checks import Checks, Unavailable, Varied, claim, needing_data, number, wrong
from simstudy.papers.drawing import side_by_side
from simstudy.papers.study import Study, once
from simstudy.papers.verdicts import CLAIM, NUMBER, Between, Interval, parts
from simstudy.papers.whitaker import figures, series
from simstudy.papers.whitaker.published import TABLE_2
from simstudy.papers.whitaker.series import MODELS, SCENARIOS, WINDOWS
from simstudy.summary.measures import Z_95

POISSON, NEGATIVE_BINOMIAL = FAMILIES = ("Poisson", "negative binomial")

_NOT_PUBLIC = "The salmonella counts are not public."
_SALMONELLA_CLAIMS = {
    "Figure 1 salmonella": "Salmonella peaks in summer, and falls about exponentially over time",
    "Figure 2 salmonella": "The simulation's baseline roughly resembles the salmonella counts",
    "salmonella overdispersion": "The salmonella counts vary far more than Poisson counts",
    "salmonella no association": "Allowing for season, temperature has little link to salmonella",
    "gap by infection": "TS and TSS differ more for RSV than for salmonella",
}


def _fit(calendar: Calendar, counts: str, design: Design, estimator: Estimator) -> Fit:
    with warnings.catch_warnings():
        # Windows recur yearly, so one week of each is aliased with them, as the model intends.
        warnings.filterwarnings("ignore", r"No estimate for C\(.?week", SimstudyWarning)
        return fit_calendar(calendar, f"{counts} ~ temperature", design, estimator, 1)


@once
def _prepared(study: Study) -> tuple[Calendar, pd.Series]:
    """The series, in which `trimmed` is `count` less the largest outlier; and that week."""
    weeks = series.weeks_of(study, "RSV")
    calendar = Calendar.from_frame(weeks, series.TIME)
    first = _fit(calendar, "count", series.design("TSS"), ConditionalPoisson())
    outlier = first.diagnostics().table["pearson"].abs().idxmax()
    trimmed = weeks["count"].mask(weeks.index == outlier).to_numpy()
    return calendar.with_columns({"trimmed": trimmed}), weeks.loc[outlier]


@once
def _effect(study: Study, model: str, family: str, placing: tuple) -> tuple[float, float]:
    calendar, design = _prepared(study)[0], series.design(model, *placing)
    if family == POISSON:
        fitted = _fit(calendar, "count", design, ConditionalPoisson())
    else:
        fitted = _fit(calendar, "trimmed", design, NegativeBinomial())
    return fitted.params["temperature"], fitted.bse["temperature"]


def _placings(*windows: str) -> Varied:
    count = max(len(series.placings(window)) for window in windows)
    return Varied("placings of the windows", range(count))


class ObservedSeries(Study):
    """A choice is the number of a placing of the windows. Shorter lists of them go round again."""

    seconds = 2

    @property
    def weeks(self) -> pd.DataFrame:
        return series.weeks_of(self, "RSV")

    def effect(self, window: str, model: str, family: str) -> tuple[float, float]:
        """The estimate and its standard error."""
        placings = series.placings(self.used(window))
        placing = placings[(self.choice or 0) % len(placings)]
        shared = replace(self, choice=None, swaps={})  # so that each fit is made once
        return _effect(shared, self.used(model), self.used(family), placing)

    def risk(self, window: str, model: str, family: str) -> np.ndarray:
        estimate, error = self.effect(window, model, family)
        return np.exp(estimate + Z_95 * error * np.array([0, -1, 1]))

    def sizes_of_z(self, model: str) -> list[float]:
        return [abs(np.divide(*self.effect(w, model, NEGATIVE_BINOMIAL))) for w in WINDOWS]

    def gaps(self, family: str) -> list[float]:
        ts, tss = ([self.effect(w, model, family)[0] for w in WINDOWS] for model in ("TS", "TSS"))
        return list(np.abs(np.subtract(ts, tss)))

    def least_dispersion(self) -> float:
        calendar, quasi = _prepared(self)[0], ConditionalPoisson("quasi")
        designs = (series.design(m, lengths) for m in MODELS for lengths in WINDOWS.values())
        return min(_fit(calendar, self.used("count"), d, quasi).dispersion for d in designs)

    def widening(self, window: str, model: str) -> float:
        poisson, negative_binomial = (self.effect(window, model, family)[1] for family in FAMILIES)
        return negative_binomial / poisson

    def written(self, infection: str, *key: str) -> str:
        if infection != "RSV":
            return "no data"
        return "{:.2f} ({:.2f}, {:.2f})".format(*self.risk(*key))

    def write(self) -> None:
        outlier, is_public = _prepared(self)[1], self.inputs == PUBLIC
        caption = (
            "Table 2 of Whitaker et al. (2007): relative risks per 10 °C, with 95% intervals. The "
            f"negative binomial models omit the largest outlier, week {outlier['week']:.0f} of "
            f"{outlier['year']:.0f}. {_NOT_PUBLIC}"
        )
        self.table("table-2", TABLE_2.beside(self.written).replace(series.HAS_SEASON), caption)

        points = []
        for window, model, family in product(WINDOWS, MODELS, FAMILIES):
            studies = [self, *(_placings(window).studies(self) if is_public else ())]
            ours, *others = (study.risk(window, model, family) for study in studies)
            theirs, label = TABLE_2.cells["RSV", window, model, family], f"{window} weeks, {model}"
            points.append((family, label, parts(theirs), ours, [risk[0] for risk in others]))
        quantity = "Relative risk of RSV per 10 °C, with 95% interval"
        figure = side_by_side(points, quantity, 1, "Other placings of the windows")
        self.figure("table-2", figure, needs_data=True)
        rsv, salmonella = (series.weeks_of(self, name) for name in SCENARIOS)
        self.figure("figure-1", figures.weekly(rsv, salmonella, is_public))

    def checks(self) -> Checks:
        yield from needing_data(self, _on_rsv_counts())
        for key, printed in TABLE_2.cells.items():
            if key[0] == "salmonella":
                yield Unavailable(TABLE_2.item(*key), printed, _NOT_PUBLIC, NUMBER, STAND_IN)
        for item, statement in _SALMONELLA_CLAIMS.items():
            yield Unavailable(item, statement, _NOT_PUBLIC, CLAIM, STAND_IN)


def _on_rsv_counts() -> Checks:
    for window, model, family in product(WINDOWS, MODELS, FAMILIES):
        yield number(
            TABLE_2.item("RSV", window, model, family),
            methodcaller("risk", window, model, family),
            Interval(TABLE_2.cells["RSV", window, model, family]),
            series.TS_FOR_TSS if model == "TSS" else series.TSS_FOR_TS,
            why="The paper's windows, temperatures or omitted outlier may not be ours.",
            varied=_placings(window),
        )

    placed = partial(claim, varied=_placings(*WINDOWS))
    summer = "scenario.generator.baseline.peak_week=28"
    yield claim(
        "Figure 1 RSV",
        "RSV peaks when it is cold",
        lambda s: s.weeks[s.used("count")].corr(s.weeks["temperature"]),
        Between(below=-0.5),
        wrong("counts simulated with a summer peak", summer, swaps={"count": "simulated"}),
        what="the correlation of the weekly counts with temperature",
    )
    yield claim(
        "Figure 2 RSV",
        "The simulation's baseline roughly resembles the RSV counts",
        lambda s: s.weeks["count"].corr(s.weeks["expected"]),
        Between(above=0.7),
        wrong("a baseline with a summer peak", summer),
        what="the correlation of the weekly counts with the baseline",
        why="The counts peak some four weeks before the baseline does, if its t is the week of "
        "the calendar year. The paper does not say where t starts, and our rule may ask more "
        "than its “roughly” meant.",
    )
    yield claim(
        "RSV overdispersion",
        "The RSV counts vary far more than Poisson counts",
        ObservedSeries.least_dispersion,
        Between(above=1.5),
        wrong("simulated Poisson counts", swaps={"count": "simulated"}),
        what="the least Pearson dispersion of the six Poisson models",
    )
    yield claim(
        "RSV interval widths",
        "Negative binomial intervals are wider than Poisson ones",
        lambda s: min(s.widening(*each) for each in product(WINDOWS, MODELS)),
        Between(above=1),
        wrong("Poisson in place of negative binomial", swaps={NEGATIVE_BINOMIAL: POISSON}),
        what="the least ratio of their standard errors",
    )
    yield placed(
        "RSV gap by window",
        "TS strays further from TSS as the windows lengthen",
        lambda s: np.diff([s.gaps(family) for family in FAMILIES]).min(),
        Between(above=0),
        series.WINDOWS_REVERSED,
        what="the least rise in the gap between the log relative risks, in either family",
    )
    yield placed(
        "RSV no association",
        "Allowing for season, temperature has little link to RSV",
        lambda s: max(s.sizes_of_z("TSS")),
        Between(below=Z_95),
        series.TS_FOR_TSS,
        what="the largest size of z in the negative binomial TSS models",
    )
    yield placed(
        "RSV false association",
        "TS would wrongly find a link between temperature and RSV",
        lambda s: min(s.sizes_of_z("TS")),
        Between(above=Z_95),
        series.TSS_FOR_TS,
        what="the least size of z in the negative binomial TS models",
    )
