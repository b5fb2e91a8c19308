"""Figures 1 to 3: 362 cardiac arrests on one series of PM."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from operator import methodcaller

import numpy as np
import pandas as pd

from simstudy.papers.checks import Check, Varied, wrong
from simstudy.papers.lumley_levy import figures
from simstudy.papers.lumley_levy.studies import EXPOSURES, MadeUp, in_place_of
from simstudy.papers.paper import PaperLayout
from simstudy.papers.simulated import Simulated, with_mcse
from simstudy.papers.uncertain import Uncertain, average, least
from simstudy.papers.verdicts import IDENTITY, ROUNDING, SUBSTITUTE, Between, within

BETA = 0.795
SERIES = 50  # as in the paper's Figure 4
RANDOM = {f"random_{controls}": controls for controls in (1, 2, 4, 6, 10)}
WINDOWS = {f"window_{controls}": controls for controls in (2, 4, 6, 8)}
STRATA = {f"strata_{controls + 1}": controls for controls in WINDOWS.values()}
FAMILIES = {"Random": RANDOM, "Window": WINDOWS, "Strata": STRATA}
PUBLISHED_PERCENTS = (2.5, 10)
LIKE_SIZE = 3  # within this factor

LAYOUT = PaperLayout(
    "Figure 1, as the text gives it",
    "The size of the bias, in per cent of β, over 1 to 10 controls drawn from a window. Ours is "
    "on a stand-in. We read “about 2.5” as 2 to 3, and “nearly 10” as 9 to 10.",
    ["Controls"],
    ["Least bias", "Greatest bias"],
    [(["Drawn from ±30 days"], ["Figure 1: least bias (%)", "Figure 1: greatest bias (%)"])],
)

_NO_WINDOWS = in_place_of("strata in place of the windows", "strata_5", RANDOM | WINDOWS)
_check = partial(Check, kind=SUBSTITUTE)
_by_series = partial(
    _check,
    control=_NO_WINDOWS,
    why="Overlap bias depends on the series, and King County's is not public.",
    varied=Varied(
        "other stand-in series",
        methodcaller("other_series"),
        is_sample=True,
        leaves_out="the main stand-in",
    ),
)


@dataclass(frozen=True)
class KingCounty(MadeUp):
    series: int | None = None  # one of the other stand-ins, for exact values

    seconds = 4

    def other_series(self) -> list["KingCounty"]:
        return [replace(self, series=k) for k in range(self.workspace.no_more_than(SERIES))]

    def _scenario(self, method: str) -> str:
        return "king_county_random_referents" if self.used(method) in RANDOM else "king_county"

    def run(self, method: str) -> Simulated:
        return self.simulate(self._scenario(method))

    def redrawn(self, method: str) -> Simulated:
        """Each replicate draws a series of its own, and is run for its exact bias."""
        fewer = replace(self, workspace=self.workspace.at_most(SERIES))
        return fewer.simulate(self._scenario(method), f"{EXPOSURES}.redraw=true")

    def overlap(self, method: str) -> float:
        """The exact bias."""
        study = self.run(method) if self.series is None else self.redrawn(method)
        return study.column("expected_bias", method)[self.series or 0]

    def percents(self) -> list[Uncertain]:
        """Figure 1's sizes of bias, least first. The finite-sample part is the first series'."""
        sizes = [abs(self.finite_sample(m) + self.overlap(m)) * (100 / BETA) for m in RANDOM]
        return sorted(sizes, key=lambda size: size.value)

    def finite_sample(self, method: str) -> Uncertain:
        return self.run(method).bias(method) - self.run(method).exact_bias(method)

    def scores(self, methods: Iterable[str]) -> list[float]:
        """The sizes of the exact mean of U/√n."""
        return [abs(self.run(m).standardised("expected_score", m)[0]) for m in methods]

    def against_finite_sample(self, controls: int) -> Uncertain:
        overlap = Uncertain(abs(self.overlap(f"window_{controls}")))
        finite = abs(self.finite_sample(f"strata_{controls + 1}"))
        return overlap / finite if controls <= 4 else overlap - finite

    def usual_percent(self) -> Uncertain:
        recommended, study = list(WINDOWS)[:3], self.redrawn("window_2")
        sizes = np.abs([study.column("expected_bias", method) for method in recommended])
        return study.mean(100 * sizes.max(axis=0) / BETA)

    def write(self) -> None:
        random, weekly = self.run("random_1"), self.run("window_2")
        first, second = _estimates(random, "Random"), _estimates(weekly, "Window", "Strata")
        third = _scores(weekly, "Window", "Strata")
        outputs = (
            (first, random, "Controls drawn from ±30 days less ±6"),
            (second, weekly, "Weekly controls in windows and in strata"),
            (third, weekly, "The score at the true β, over the root of the cases"),
        )
        drawn = (
            figures.mean_estimate(first, BETA, PUBLISHED_PERCENTS),
            figures.mean_estimate(second, BETA),
            figures.mean_score(third),
        )
        for number, (table, study, title) in enumerate(outputs, 1):
            caption = f"Figure {number}. {title}; {study.n:,} replicates."
            self.workspace.table(f"figure-{number}", table, caption, self.inputs)
            self.workspace.figure(f"figure-{number}", drawn[number - 1], self.inputs)

    def checks(self) -> Iterator[Check]:
        yield from _figure_1()
        yield from _figure_2()
        yield _check(
            "Figure 3: windows",
            "The estimating function of a window is biased",
            lambda s: min(s.scores(WINDOWS)),
            Between(above=ROUNDING),
            _NO_WINDOWS,
            what="the least size of the exact mean of U/√n",
        )
        yield Check(
            "Figure 3: strata",
            "The estimating function of strata is unbiased",
            lambda s: max(s.scores(STRATA)),
            within(ROUNDING),
            in_place_of("a window in place of the strata", "window_4", STRATA),
            kind=IDENTITY,
            what="the greatest size of the exact mean of U/√n",
            hindsight=True,
        )
        yield _check(
            "Section 6: recommended windows",
            "From 2 to 6 weekly controls are likely to give little bias for PM",
            KingCounty.usual_percent,
            Between(below=5),
            wrong("adjacent days as controls", "scenario.methods.window_2.design.offsets=[1]"),
            what="their greatest size of exact bias, in per cent, as a mean over stand-in series",
            hindsight=True,
        )


def _figure_1() -> Iterator[Check]:
    what = "the {} size of bias, in per cent, over 1 to 10 controls"
    check = partial(_by_series, hindsight=True)
    yield check(
        "Figure 1: least bias (%)",
        "2.5",
        lambda s: s.percents()[0],
        Between(2, 3),
        what=what.format("least"),
    )
    yield check(
        "Figure 1: greatest bias (%)",
        "10",
        lambda s: s.percents()[-1],
        Between(9, 10),
        what=what.format("greatest"),
    )
    yield check(
        "Figure 1: definite bias",
        "Controls drawn from a window give a definite overlap bias, however many they are",
        lambda s: 100 * min(abs(s.overlap(method)) for method in RANDOM) / BETA,
        Between(above=1),
        what="the least size of the exact overlap bias, in per cent, over 1 to 10 controls",
    )


def _figure_2() -> Iterator[Check]:
    yield _check(
        "Figure 2: finite-sample bias",
        "Windows and strata both have a finite-sample bias",
        lambda s: least(
            abs(average(map(s.finite_sample, family))) * (100 / BETA)
            for family in (WINDOWS, STRATA)
        ),
        Between(above=0.1),
        wrong("twenty times the cases", "scenario.generator.events.total=7240", replicates=300),
        what="the size of the bias beyond the exact overlap bias, in per cent, as a mean over the "
        "four windows or the four strata, whichever is less",
        hindsight=True,
    )
    no_windows = in_place_of("strata of three days in place of both", "strata_3", WINDOWS | STRATA)
    for controls in WINDOWS.values():
        is_few = controls <= 4
        finding = "and finite-sample bias are of like size"
        yield _by_series(
            f"Figure 2: {controls} controls",
            f"With {controls} controls, overlap bias "
            f"{finding if is_few else 'exceeds finite-sample bias'}",
            methodcaller("against_finite_sample", controls),
            Between(1 / LIKE_SIZE, LIKE_SIZE) if is_few else Between(above=0),
            what=f"the window's exact overlap bias {'over' if is_few else 'less'} the bias of "
            "strata with as many controls, both unsigned",
            hindsight=not is_few,
            control=no_windows,
        )


def _estimates(study: Simulated, *families: str) -> pd.DataFrame:
    return pd.DataFrame(
        {"Design": family, "Controls": controls}
        | with_mcse("Mean", study.mean(study.column("estimate", method)))
        | {"Exact": BETA + study.exact_bias(method).value}
        | with_mcse("Bias (%)", study.bias(method) * (100 / BETA))
        for family in families
        for method, controls in FAMILIES[family].items()
    )


def _scores(study: Simulated, *families: str) -> pd.DataFrame:
    return pd.DataFrame(
        {"Design": family, "Controls": controls}
        | with_mcse("Mean", study.mean(study.standardised("score", method)))
        | {"Exact": round(study.standardised("expected_score", method).mean(), 10) + 0.0}
        for family in families
        for method, controls in FAMILIES[family].items()
    )
