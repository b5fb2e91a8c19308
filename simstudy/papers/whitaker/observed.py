"""Section 4.2 and Table 2: models of the observed counts."""

import itertools
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np
import pandas as pd

from simstudy.designs import Calendar
from simstudy.errors import SimstudyWarning
from simstudy.fitting.api import fit_calendar
from simstudy.fitting.result import Fit
from simstudy.generators.sources import PUBLIC, STAND_IN
from simstudy.model.building import as_estimator
from simstudy.papers.checks import Check, Study, Unavailable, Varied, needing_data, wrong
from simstudy.papers.paper import PaperLayout
from simstudy.papers.verdicts import CLAIM, NUMBER, Between, Interval, interval
from simstudy.papers.whitaker import figures, published, series
from simstudy.papers.whitaker.series import MODELS, SCENARIOS, WINDOWS
from simstudy.papers.workspace import Workspace, once
from simstudy.summary.measures import Z_95

POISSON, NEGATIVE_BINOMIAL = FAMILIES = ("Poisson", "negative binomial")
_ESTIMATORS = {POISSON: "conditional_poisson", NEGATIVE_BINOMIAL: "negative_binomial"}

_NOT_PUBLIC = "The salmonella counts are not public."
_OTHER_INPUTS = "The paper's windows, temperatures or omitted outlier may not be ours."
_SALMONELLA_CLAIMS = {
    "Figure 1 salmonella": "Salmonella peaks in summer, and falls about exponentially over time",
    "Figure 2 salmonella": "The simulation's baseline roughly resembles the salmonella counts",
    "salmonella overdispersion": "The salmonella counts vary far more than Poisson counts",
    "salmonella no association": "Allowing for season, temperature has little link to salmonella",
    "gap by infection": "TS and TSS differ more for RSV than for salmonella",
}


def _item(infection: str, window: str, model: str, family: str) -> str:
    return f"Table 2 {infection} {window} weeks {model} {family}"


LAYOUT = PaperLayout(
    "Table 2",
    "Relative risks per 10 °C from the real counts, with 95% intervals. A placing of the windows "
    "is a start, or an order of the shorter and longer ones. Each cell is judged alone. Our "
    "intervals are Wald's, and our negative binomial fits omit the week with the largest Pearson "
    "residual in the 4-week Poisson TSS model.",
    ["Infection", "Weeks", "Model"],
    ["Poisson", "Negative binomial"],
    [(key, [_item(*key, family) for family in FAMILIES]) for key in published.TABLE_2],
)


def _fit(calendar: Calendar, counts: str, design: Any, estimator: Any) -> Fit:
    with warnings.catch_warnings():
        # Windows recur yearly, so one week of each is aliased with them, as the model intends.
        warnings.filterwarnings("ignore", r"No estimate for C\(.?week", SimstudyWarning)
        return fit_calendar(calendar, f"{counts} ~ temperature", design, estimator, 1)


@once
def _prepared(workspace: Workspace, overrides: tuple[str, ...]) -> tuple[Calendar, pd.Series]:
    """The series, in which `trimmed` is `count` less the largest outlier; and that week."""
    weeks = series.weeks_of(workspace, "RSV", overrides)
    calendar = Calendar.from_frame(weeks, series.TIME)
    first = _fit(calendar, "count", series.design("TSS"), _estimator(workspace, POISSON))
    outlier = first.diagnostics().table["pearson"].abs().idxmax()
    trimmed = weeks["count"].mask(weeks.index == outlier).to_numpy()
    return calendar.with_columns({"trimmed": trimmed}), weeks.loc[outlier]


@once
def _estimator(_: Workspace, family: str) -> Any:
    return as_estimator(_ESTIMATORS.get(family, family))


@once
def _effect(
    workspace: Workspace, overrides: tuple[str, ...], model: str, family: str, placing: Any
) -> tuple[float, float]:
    calendar, counts = _prepared(workspace, overrides)[0], "count"
    if family == NEGATIVE_BINOMIAL:
        counts = "trimmed"
    fitted = _fit(calendar, counts, series.design(model, *placing), _estimator(workspace, family))
    return fitted.params["temperature"], fitted.bse["temperature"]


@dataclass(frozen=True)
class ObservedSeries(Study):
    placing: int = 0  # of the windows; shorter lists of placings go round again

    seconds = 2

    @property
    def weeks(self) -> pd.DataFrame:
        return series.weeks_of(self.workspace, "RSV", self.overrides)

    def placings(self, *windows: str) -> list["ObservedSeries"]:
        count = max(len(series.placings(window)) for window in windows or WINDOWS)
        return [replace(self, placing=k) for k in range(count)]

    def effect(self, window: str, model: str, family: str) -> tuple[float, float]:
        """The estimate and its standard error."""
        placings = series.placings(self.used(window))
        placing = placings[self.placing % len(placings)]
        return _effect(self.workspace, self.overrides, self.used(model), self.used(family), placing)

    def risk(self, window: str, model: str, family: str) -> np.ndarray:
        estimate, error = self.effect(window, model, family)
        return np.exp(estimate + Z_95 * error * np.array([0, -1, 1]))

    def sizes_of_z(self, model: str) -> list[float]:
        return [abs(np.divide(*self.effect(w, model, NEGATIVE_BINOMIAL))) for w in WINDOWS]

    def gaps(self, family: str) -> list[float]:
        ts, tss = ([self.effect(w, model, family)[0] for w in WINDOWS] for model in ("TS", "TSS"))
        return list(np.abs(np.subtract(ts, tss)))

    def least_dispersion(self) -> float:
        calendar, quasi = _prepared(self.workspace, ())[0], as_estimator("quasi_poisson")
        designs = (series.design(m, lengths) for m in MODELS for lengths in WINDOWS.values())
        return min(_fit(calendar, self.used("count"), d, quasi).dispersion for d in designs)

    def write(self) -> None:
        lines, points = [], []
        for (infection, window, model), printed in published.TABLE_2.items():
            line = {"infection": infection, "window (weeks)": window}
            line["seasonal effect"] = "yes" if model == "TSS" else "no"
            for family, theirs in zip(FAMILIES, printed, strict=True):
                line |= {family: "no data", f"published {family}": interval(theirs)}
                if infection == "RSV":
                    ours = self.risk(window, model, family)
                    line[family] = interval([f"{value:.2f}" for value in ours])
                    placings = self.placings(window) if self.inputs == PUBLIC else []
                    others = [each.risk(window, model, family)[0] for each in placings]
                    label = f"{window} weeks, {model}"
                    points.append((family, label, np.array(theirs, float), ours, others))
            lines.append(line)
        outlier = _prepared(self.workspace, ())[1]
        caption = (
            "Table 2 of Whitaker et al. (2007): relative risks per 10 °C, with 95% intervals. The "
            f"negative binomial models omit the largest outlier, week {outlier['week']:.0f} of "
            f"{outlier['year']:.0f}. {_NOT_PUBLIC}"
        )
        self.workspace.table("table-2", pd.DataFrame(lines), caption, self.inputs)
        drawn = pd.DataFrame(points, columns=["panel", "label", "published", "ours", "others"])
        self.workspace.figure_of_real_counts("table-2", partial(figures.risks, drawn))
        rsv, salmonella = (series.weeks_of(self.workspace, name, ()) for name in SCENARIOS)
        self.workspace.figure(
            "figure-1", figures.weekly(rsv, salmonella, self.inputs == PUBLIC), self.inputs
        )

    def checks(self) -> Iterator[Check | Unavailable]:
        yield from needing_data(self, [*_cells(), *_claims()])
        for window, model in itertools.product(WINDOWS, MODELS):
            row = published.TABLE_2["salmonella", window, model]
            for family, printed in zip(FAMILIES, row, strict=True):
                item = _item("salmonella", window, model, family)
                yield Unavailable(item, interval(printed), _NOT_PUBLIC, NUMBER, STAND_IN)
        for item, statement in _SALMONELLA_CLAIMS.items():
            yield Unavailable(item, statement, _NOT_PUBLIC, CLAIM, STAND_IN)


def _cells() -> Iterator[Check]:
    for window, model in itertools.product(WINDOWS, MODELS):
        row = published.TABLE_2["RSV", window, model]
        for family, printed in zip(FAMILIES, row, strict=True):
            yield Check(
                _item("RSV", window, model, family),
                interval(printed),
                methodcaller("risk", window, model, family),
                Interval(printed),
                series.TS_FOR_TSS if model == "TSS" else series.TSS_FOR_TS,
                kind=NUMBER,
                why=_OTHER_INPUTS,
                varied=Varied("placings of the windows", methodcaller("placings", window)),
            )


def _claims() -> Iterator[Check]:
    check = partial(Check, kind=CLAIM)
    placed = partial(check, varied=Varied("placings of the windows", ObservedSeries.placings))
    summer = wrong(
        "counts simulated with a summer peak",
        "scenario.generator.baseline.peak_week=28",
        swaps={"count": "simulated"},
    )
    yield check(
        "Figure 1 RSV",
        "RSV peaks when it is cold",
        lambda s: s.weeks[s.used("count")].corr(s.weeks["temperature"]),
        Between(below=-0.5),
        summer,
        what="the correlation of the weekly counts with temperature",
    )
    yield check(
        "Figure 2 RSV",
        "The simulation's baseline roughly resembles the RSV counts",
        lambda s: s.weeks["count"].corr(s.weeks["expected"]),
        Between(above=0.7),
        wrong("a baseline with a summer peak", "scenario.generator.baseline.peak_week=28"),
        what="the correlation of the weekly counts with the baseline",
        why="The counts peak some four weeks before the baseline does, if its t is the week of "
        "the calendar year. The paper does not say where t starts, and our rule may ask more "
        "than its “roughly” meant.",
    )
    yield check(
        "RSV overdispersion",
        "The RSV counts vary far more than Poisson counts",
        ObservedSeries.least_dispersion,
        Between(above=1.5),
        wrong("simulated Poisson counts", swaps={"count": "simulated"}),
        what="the least Pearson dispersion of the six Poisson models",
    )
    yield check(
        "RSV interval widths",
        "Negative binomial intervals are wider than Poisson ones",
        lambda s: min(
            s.effect(*each, NEGATIVE_BINOMIAL)[1] / s.effect(*each, POISSON)[1]
            for each in itertools.product(WINDOWS, MODELS)
        ),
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
