"""Figure 4 and the text around it: the exact bias of the score over many simulated series."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from simstudy.generators import MovingAverage
from simstudy.papers.checks import Checks, claim, instead, wrong
from simstudy.papers.lumley_levy import figures
from simstudy.papers.simulated import Simulated
from simstudy.papers.study import EXPOSURES, Study
from simstudy.papers.uncertain import Uncertain, largest_size, mean
from simstudy.papers.verdicts import ROUNDING, Between, within

WINDOWS = {
    "days_8_to_30": "8–30 days",
    "days_18_to_30": "18–30 days",
    "days_28_to_30": "28–30 days",
    "weeks_4": "1–4 weeks",
    "weeks_2": "1–2 weeks",
    "weeks_1": "1 week",
    "days_2": "1–2 days",
    "days_1": "1 day",
}
WEEKLY = [window for window in WINDOWS if window.startswith("weeks")]
OTHERS = [window for window in WINDOWS if window not in WEEKLY]
DISTANT = [window for window in WINDOWS if window.endswith("30")]
SERIES, MORE_SERIES = 50, 500  # the paper's, and enough to settle what it says of them
LONGER = 16  # times the paper's 1,000 days

_SAME_SPREAD = MovingAverage.sd * math.hypot(*MovingAverage.coefficients)
_NO_MEMORY = (f"{EXPOSURES}.coefficients=[1]", f"{EXPOSURES}.sd={_SAME_SPREAD:.4f}")
SETTINGS = {
    "published": ((), MORE_SERIES),
    "β = 0.5": (("beta=0.5",), SERIES),
    "β = 0": (("beta=0",), SERIES),
    "β = 2": (("beta=2",), SERIES),
    "Independent days": (_NO_MEMORY, MORE_SERIES),
}

_AUTOCORRELATED = wrong("autocorrelated days", swaps={"Independent days": "published"})


class MovingAverages(Study):
    seconds = 2

    def series(self, setting: str = "published") -> Simulated:
        overrides, count = SETTINGS[self.used(setting)]
        return self.simulate("moving_average", *overrides, replicates=count)

    def size(self, setting: str = "published", windows: Iterable[str] = WINDOWS) -> Uncertain:
        return self.series(setting).score_size(windows)

    def scale(self) -> Uncertain:
        study = self.series()
        in_estimate = np.array([study.column("expected_bias", window) for window in WINDOWS])
        return study.mean((in_estimate / _biases(study)).mean(axis=0))

    def windows_with_both_signs(self) -> Uncertain:
        """In a study of the paper's size, as a mean over several such studies."""
        biases = _biases(self.series())
        studies = np.array_split(biases, max(1, biases.shape[1] // SERIES), axis=1)
        counts = [np.sum((each.min(axis=1) < 0) & (each.max(axis=1) > 0)) for each in studies]
        return mean(np.array(counts, float), "studies")

    def imbalance(self) -> Uncertain:
        study = self.series("Independent days")
        return largest_size(study.share(each > 0) - 0.5 for each in _biases(study))

    def order(self) -> Uncertain:
        overrides = SETTINGS[self.used("Independent days")][0]
        # The days grow in number, and the events do not.
        days = f"{EXPOSURES}.timeline.periods={1000 * LONGER}"
        longer = (*overrides, days, "scenario.generator.events.total=100")
        long = self.simulate("moving_average", *longer, methods=["days_1"], replicates=100)
        short = self.size("Independent days", ["days_1"])
        return long.score_size(["days_1"]) / short * math.sqrt(LONGER)

    def write(self) -> None:
        study = replace(self.series(), n=min(SERIES, self.series().n))
        caption = "Exact bias of the score over the root of the cases, across simulated series."
        self.table("figure-4", _quartiles(study), f"Figure 4. {caption}")
        boxes = dict(zip(WINDOWS.values(), _biases(study), strict=True))
        self.figure("figure-4", figures.score_bias(boxes))
        others = {s: _quartiles(self.series(s)) for s in ("β = 0.5", "β = 0", "Independent days")}
        table = pd.concat(others, names=["Setting"]).reset_index(0)
        self.table("other-series", table, f"Section 4. {caption}")

    def checks(self) -> Checks:
        yield claim(
            "Figure 4: scale",
            "The bias of the estimate is some ten times that of the standardised score",
            MovingAverages.scale,
            Between(5, 20),
            wrong(
                "1,000 cases in place of 100", "scenario.generator.events.total=1000", replicates=20
            ),
            what="the ratio of the exact biases, as a mean over windows and series",
        )
        yield claim(
            "Figure 4: weekly controls",
            "Controls over 1, 2 or 4 weeks usually give little bias",
            lambda s: s.size(windows=WEEKLY) / s.size(windows=OTHERS),
            Between(below=1),
            instead("days_28_to_30", *WEEKLY, name="days 28 to 30 in their place"),
            what="their mean size of bias over that of the other five windows",
        )
        yield claim(
            "Figure 4: direction",
            "For most windows the bias can have either sign",
            MovingAverages.windows_with_both_signs,
            Between(above=len(WINDOWS) / 2, hindsight=True),
            instead("days_1", *WINDOWS, name="adjacent days in place of every window"),
            what=f"how many of the eight show both signs in {SERIES} series, as a mean over such "
            "sets",
            why="Windows that hold neighbouring days have a bias of one sign in nearly every "
            "series.",
        )
        yield claim(
            "Section 4: autocorrelation",
            "The bias is of the order of β times the mean correlation of a case with its referents",
            lambda s: s.series().mean(_biases(s.series(), DISTANT).mean(axis=0)),
            within(0.003, hindsight=True),
            instead("days_1", *DISTANT, name="adjacent days in place of the distant ones"),
            what="the mean bias of U/√n for the windows from 8, 18 and 28 to 30 days, whose "
            "referents are uncorrelated with the case",
            why="Referents that are correlated with each other give bias even if none is "
            "correlated with the case: to first order the expected score is β times var(m) − "
            "cov(z, m), where m is the window's mean.",
        )

        strata = "+scenario.methods.strata={design:time_stratified}"
        yield claim(
            "Section 4: independent days, bias",
            "Some bias is left when days are independent",
            lambda s: s.size("Independent days"),
            Between(above=ROUNDING),
            wrong("strata in place of the windows", strata, swaps=dict.fromkeys(WINDOWS, "strata")),
            what="the mean size of the bias of U/√n",
        )
        yield claim(
            "Section 4: independent days, size",
            "The bias is small when days are independent",
            lambda s: s.size("Independent days") / s.size(),
            Between(below=0.5, hindsight=True),
            _AUTOCORRELATED,
            what="the mean size of bias over that in Figure 4, at the same spread of PM",
        )
        yield claim(
            "Section 4: independent days, sign",
            "With independent days, both signs of bias are equally likely",
            MovingAverages.imbalance,
            Between(below=0.15, hindsight=True),
            _AUTOCORRELATED,
            what="the largest gap, over the windows, between the share of positive biases and a "
            "half",
        )
        yield claim(
            "Section 4: independent days, order",
            "With independent days, bias falls faster than 1/√T",
            MovingAverages.order,
            Between(below=0.5),
            _AUTOCORRELATED,
            what=f"√T times the mean size of bias for {LONGER:,},000 days, over that for 1,000, "
            "with referents a day either side",
            why="The bias is a mean of T terms of mean zero, so it falls as 1/√T and no faster.",
        )

        yield claim(
            "Section 4: smaller effect",
            "A smaller coefficient gives a smaller bias",
            lambda s: s.size("β = 0.5") / s.size(),
            Between(below=1),
            wrong("β = 2 in place of 0.5", swaps={"β = 0.5": "β = 2"}),
            what="the mean size of bias at β = 0.5 over that at β = 1",
        )
        yield claim(
            "Section 4: no effect",
            "A coefficient of zero gives no bias",
            lambda s: s.size("β = 0") / s.size(),
            within(ROUNDING),
            wrong("β = 0.5 in place of 0", swaps={"β = 0": "β = 0.5"}),
            what="the mean size of the exact bias at β = 0 over that at β = 1",
            why="The paper ignores the ends of the series, where windows are cut short. Their "
            "bias is zero on average over series, but not for any one.",
        )


def _biases(study: Simulated, windows: Iterable[str] = WINDOWS) -> np.ndarray:
    """(windows, series)."""
    return np.array([study.standardised("expected_score", window) for window in windows])


def _quartiles(study: Simulated) -> pd.DataFrame:
    biases = _biases(study)
    names = ["Least", "Lower quartile", "Median", "Upper quartile", "Greatest"]
    table = pd.DataFrame(np.quantile(biases, np.linspace(0, 1, 5), axis=1).T, columns=names)
    table.insert(0, "Referents either side", list(WINDOWS.values()))
    return table.assign(**{"Share positive": (biases > 0).mean(axis=1), "Series": study.n})
