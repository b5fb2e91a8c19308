"""Section 3.3: two series of five binary exposures, worked by the general code."""

from math import log
from operator import methodcaller

import pandas as pd

from simstudy import designs
from simstudy.fitting.api import fit
from simstudy.model.exact_bias import ExactBias, exact_bias
from simstudy.model.exchangeability import exchangeability
from simstudy.papers.checks import Checks, identity, wrong
from simstudy.papers.study import Study
from simstudy.papers.verdicts import ROUNDING, Between, Exactly, Printed, within
from simstudy.papers.whitaker.published import EXAMPLES

DESIGNS: dict[str, designs.Design] = {
    "SBI": designs.Symmetric([1]),
    "ASSBI": designs.SemiSymmetric(1, adjusted=True),
    "weighted": designs.ExchangeabilityWeighted(designs.Symmetric([1])),
    "full-stratum": designs.FullStratum(),
    "time-stratified": designs.Blocks(3),
    "semi-symmetric": designs.SemiSymmetric(1),
    "unidirectional": designs.Unidirectional([1]),
}
COHORT_SAMPLING = ("full-stratum", "time-stratified", "semi-symmetric")
BETAS = (-1.5, -0.7, 0.0, 0.7, 1.5)
SHOWN_BETA = 0.7  # the page's caption says so too
UNBALANCED = "01011"


class BinarySeries(Study):
    def counts(self, series: str, design: str) -> str:
        found = exchangeability(_frame(self.used(series))["x"], DESIGNS[design])
        z = found.counts.set_index(["M", "m0"])[["z0", "z1"]]
        z = z.reindex(EXAMPLES[series, design].sets, fill_value=0)
        z0, z1 = (", ".join(f"{count:g}" for count in z[name]) for name in z)
        return f"z0 = {z0}; z1 = {z1}; {'' if found.is_exchangeable else 'not '}exchangeable"

    def exact(self, series: str, design: str, beta: float = SHOWN_BETA) -> ExactBias:
        chosen = DESIGNS[self.used(design)]
        return exact_bias(_frame(self.used(series)), {"x": beta}, "period", chosen)

    def score(self, series: str, design: str, beta: float = SHOWN_BETA) -> float:
        return self.exact(series, design, beta).expected_score["x"]

    def largest_score(self, *names: str) -> float:
        return max(abs(self.score(UNBALANCED, name, beta)) for name in names for beta in BETAS)

    def weighted_gap(self, cases: list[int]) -> float:
        data, design = _frame(UNBALANCED).assign(cases=cases), DESIGNS[self.used("weighted")]
        estimate = fit(data, "cases ~ x", "period", None, design, "conditional_logit").params["x"]
        return abs(estimate - log(cases[3] / cases[2]))

    def fading(self) -> float:
        long, short = (self.exact(UNBALANCED * copies, "ASSBI").bias["x"] for copies in (100, 1))
        return abs(long / short)

    def write(self) -> None:
        rows: list[tuple] = []
        for key, example in EXAMPLES.items():
            scores = map(_places, (self.score(*key), example.expected_score(SHOWN_BETA)))
            rows.append((*key, "counts of matched sets", self.counts(*key), example.counts))
            rows.append((*key, f"expected score per event at β = {SHOWN_BETA}", *scores))
        table = pd.DataFrame(rows, columns=["series", "design", "quantity", "ours", "published"])
        caption = "Section 3.3 of Whitaker et al. (2007), which needs no data file."
        self.table("section-3-3", table, caption)

    def checks(self) -> Checks:
        other = wrong("the paper's other series", swaps={"10010": "01011", "01011": "10010"})
        for (series, design), example in EXAMPLES.items():
            item, text = f"3.3 {series} {design}", _places(example.expected_score(SHOWN_BETA))
            counts, score = (methodcaller(name, series, design) for name in ("counts", "score"))
            yield identity(f"{item} counts", example.counts, counts, Exactly(example.counts), other)
            yield identity(f"{item} expected score", text, score, Printed(text), other)
        unweighted = wrong("the likelihood without its weights", swaps={"weighted": "SBI"})
        largest = f"the largest size of expected score for {UNBALANCED}, at five β from −1.5 to 1.5"
        yield identity(
            "3.3 weighted estimate",
            "The weighted likelihood's estimate is log(n4/n3)",
            lambda s: max(map(s.weighted_gap, ([3, 5, 7, 11, 13], [40, 1, 9, 2, 6]))),
            within(1e-6),
            unweighted,
            what="the larger gap for two sets of counts",
        )
        yield identity(
            "3.3 weighted score",
            "The weighted likelihood has no overlap bias",
            lambda s: s.largest_score("weighted"),
            within(ROUNDING),
            unweighted,
            what=largest,
        )
        yield identity(
            "overlap bias cohort sampling",
            "The full-stratum, time-stratified and semi-symmetric designs have no overlap bias",
            lambda s: s.largest_score(*COHORT_SAMPLING),
            within(ROUNDING),
            wrong("ASSBI in place of the semi-symmetric design", swaps={"semi-symmetric": "ASSBI"}),
            what=largest,
        )
        yield identity(
            "overlap bias unidirectional",
            "Maclure's unidirectional design can have overlap bias",
            lambda s: s.largest_score("unidirectional"),
            Between(above=ROUNDING),
            wrong("time strata in its place", swaps={"unidirectional": "time-stratified"}),
            what=largest,
        )
        yield identity(
            "overlap bias ASSBI long series",
            "The adjusted semi-symmetric design's bias fades as the series lengthens",
            BinarySeries.fading,
            Between(below=0.1),
            wrong("the symmetric design in its place", swaps={"ASSBI": "SBI"}),
            what=f"the bias for {UNBALANCED} repeated 100 times, as a share of that for one copy",
        )


def _places(score: float) -> str:
    return f"{round(score, 8) + 0.0:.8f}"


def _frame(series: str) -> pd.DataFrame:
    return pd.DataFrame({"period": range(len(series)), "x": [int(digit) for digit in series]})
