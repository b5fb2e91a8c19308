"""Figures 1 to 3: 362 cardiac arrests on one series of PM."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from simstudy.papers.checks import Check, Checks, Varied, identity, instead, wrong
from simstudy.papers.lumley_levy import figures
from simstudy.papers.simulated import Simulated, tabulate
from simstudy.papers.study import EXPOSURES, Study
from simstudy.papers.uncertain import Uncertain, average, least
from simstudy.papers.verdicts import ROUNDING, Between, within

BETA = 0.795
SERIES = 50  # as in the paper's Figure 4
RANDOM = {f"random_{controls}": controls for controls in (1, 2, 4, 6, 10)}
WINDOWS = {f"window_{controls}": controls for controls in (2, 4, 6, 8)}
STRATA = {f"strata_{controls + 1}": controls for controls in WINDOWS.values()}
PUBLISHED_PERCENTS = (2.5, 10)
LIKE_SIZE = 3  # within this factor

_NO_WINDOWS = instead("strata_5", *RANDOM, *WINDOWS, name="strata in place of the windows")
_MAIN = "the main stand-in"
_OTHERS = Varied("other stand-in series", range(SERIES), is_sample=True, leaves_out=_MAIN)
_WHY = "Overlap bias depends on the series, and King County's is not public."
_by_series = partial(Check, control=_NO_WINDOWS, why=_WHY, varied=_OTHERS)


class KingCounty(Study):
    """A choice is one of the other stand-in series, for exact values."""

    seconds = 4

    def _scenario(self, method: str) -> str:
        return "king_county_random_referents" if self.used(method) in RANDOM else "king_county"

    def run(self, method: str) -> Simulated:
        return self.simulate(self._scenario(method))

    def redrawn(self, method: str) -> Simulated:
        """Each replicate draws a series of its own, and is run for its exact bias."""
        return self.at_most(SERIES).simulate(self._scenario(method), f"{EXPOSURES}.redraw=true")

    def overlap(self, method: str) -> float:
        """The exact bias."""
        study = self.run(method) if self.choice is None else self.redrawn(method)
        return study.column("expected_bias", method)[self.choice or 0]

    def percents(self) -> list[Uncertain]:
        """Figure 1's sizes of bias, least first. The finite-sample part is the first series'."""
        sizes = [abs(self.finite_sample(m) + self.overlap(m)) * (100 / BETA) for m in RANDOM]
        return sorted(sizes, key=lambda size: size.value)

    def finite_sample(self, method: str) -> Uncertain:
        return self.run(method).bias(method) - self.run(method).exact_bias(method)

    def finite_percent(self, methods: Iterable[str]) -> Uncertain:
        return abs(average(map(self.finite_sample, methods))) * (100 / BETA)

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
        self._write_means(1, "Controls drawn from ±30 days less ±6", RANDOM, PUBLISHED_PERCENTS)
        self._write_means(2, "Weekly controls in windows and in strata", WINDOWS | STRATA)
        run, rows = self.run("window_2"), []
        for method, controls in (WINDOWS | STRATA).items():
            exact = round(run.standardised("expected_score", method).mean(), 10) + 0.0
            score = run.mean(run.standardised("score", method))
            rows.append((_family(method), controls, score, exact))
        table = tabulate(rows, "Design", "Controls", "Mean", "Exact")
        title = "The score at the true β, over the root of the cases"
        self.table("figure-3", table, f"Figure 3. {title}; {run.n:,} replicates.")
        quantity = r"Mean of $U(\beta)/\sqrt{n}$ (units of PM)"
        self.figure("figure-3", figures.by_controls(table, 0, quantity))

    def _write_means(self, k: int, title: str, methods: dict[str, int], band: tuple = ()) -> None:
        rows = []
        for method, controls in methods.items():
            run = self.run(method)
            means = run.mean_of("estimate", method), BETA + run.exact_bias(method).value
            rows.append((_family(method), controls, *means, run.bias(method) * (100 / BETA)))
        table = tabulate(rows, "Design", "Controls", "Mean", "Exact", "Bias (%)")
        self.table(f"figure-{k}", table, f"Figure {k}. {title}; {run.n:,} replicates.")
        quantity = "Mean estimate\n(log relative risk per unit of PM)"
        self.figure(f"figure-{k}", figures.by_controls(table, BETA, quantity, band))

    def checks(self) -> Checks:
        what = "the {} size of bias, in per cent, over 1 to 10 controls"
        yield _by_series(
            "Figure 1: least bias (%)",
            "2.5",
            lambda s: s.percents()[0],
            Between(2, 3, hindsight=True),
            what=what.format("least"),
        )
        yield _by_series(
            "Figure 1: greatest bias (%)",
            "10",
            lambda s: s.percents()[-1],
            Between(9, 10, hindsight=True),
            what=what.format("greatest"),
        )
        yield _by_series(
            "Figure 1: definite bias",
            "Controls drawn from a window give a definite overlap bias, however many they are",
            lambda s: 100 * min(abs(s.overlap(method)) for method in RANDOM) / BETA,
            Between(above=1, hindsight=True),
            what="the least size of the exact overlap bias, in per cent, over 1 to 10 controls",
        )

        yield Check(
            "Figure 2: finite-sample bias",
            "Windows and strata both have a finite-sample bias",
            lambda s: least(map(s.finite_percent, (WINDOWS, STRATA))),
            Between(above=0.1, hindsight=True),
            wrong("twenty times the cases", "scenario.generator.events.total=7240", replicates=300),
            what="the size of the bias beyond the exact overlap bias, in per cent, as a mean over "
            "the four windows or the four strata, whichever is less",
        )
        short = instead("strata_3", *WINDOWS, *STRATA, name="strata of three days in place of both")
        for controls in WINDOWS.values():
            is_few = controls <= 4
            finding = "and finite-sample bias are of like size"
            yield _by_series(
                f"Figure 2: {controls} controls",
                f"With {controls} controls, overlap bias "
                f"{finding if is_few else 'exceeds finite-sample bias'}",
                partial(KingCounty.against_finite_sample, controls=controls),
                Between(1 / LIKE_SIZE, LIKE_SIZE) if is_few else Between(above=0, hindsight=True),
                what=f"the window's exact overlap bias {'over' if is_few else 'less'} the bias of "
                "strata with as many controls, both unsigned",
                control=short,
            )

        yield Check(
            "Figure 3: windows",
            "The estimating function of a window is biased",
            lambda s: min(s.scores(WINDOWS)),
            Between(above=ROUNDING),
            _NO_WINDOWS,
            what="the least size of the exact mean of U/√n",
        )
        yield identity(
            "Figure 3: strata",
            "The estimating function of strata is unbiased",
            lambda s: max(s.scores(STRATA)),
            within(ROUNDING, hindsight=True),
            instead("window_4", *STRATA, name="a window in place of the strata"),
            what="the greatest size of the exact mean of U/√n",
        )
        yield Check(
            "Section 6: recommended windows",
            "From 2 to 6 weekly controls are likely to give little bias for PM",
            KingCounty.usual_percent,
            Between(below=5, hindsight=True),
            wrong("adjacent days as controls", "scenario.methods.window_2.design.offsets=[1]"),
            what="their greatest size of exact bias, in per cent, as a mean over stand-in series",
        )


def _family(method: str) -> str:
    return method.partition("_")[0].capitalize()
