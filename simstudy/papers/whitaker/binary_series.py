"""Section 3.3: two series of five binary exposures, worked by the general code."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from operator import methodcaller

import pandas as pd

from simstudy import designs
from simstudy.fitting.api import fit
from simstudy.model.exact_bias import ExactBias, exact_bias
from simstudy.model.exchangeability import exchangeability
from simstudy.papers.checks import Check, Study, wrong
from simstudy.papers.paper import PaperLayout
from simstudy.papers.verdicts import IDENTITY, ROUNDING, Between, Exactly, Printed, within
from simstudy.papers.whitaker import published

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
SHOWN_BETA = 0.7
UNBALANCED = "01011"

LAYOUT = PaperLayout(
    "Section 3.3",
    "Two series of binary exposures under the symmetric (SBI) and adjusted semi-symmetric (ASSBI) "
    "designs. z0 counts the matched sets whose case is unexposed, and z1 those whose case is "
    "exposed, with one number for each make-up of set (its size, and how many of its periods are "
    "unexposed). From them the paper tells whether the exposures are exchangeable, which rules "
    f"out overlap bias. The published score is the paper's closed form at β = {SHOWN_BETA}.",
    ["Series", "Design"],
    ["Counts of matched sets", "Expected score"],
    [
        (key, [f"3.3 {' '.join(key)} {part}" for part in ("counts", "expected score")])
        for key in published.EXAMPLES
    ],
)

_check = partial(Check, kind=IDENTITY)


@dataclass(frozen=True)
class BinarySeries(Study):
    def counts(self, series: str, design: str) -> str:
        found = exchangeability(_frame(self.used(series))["x"], DESIGNS[design])
        sets = list(published.EXAMPLES[series, design].z)
        z = found.counts.set_index(["M", "m0"])[["z0", "z1"]].reindex(sets, fill_value=0)
        return _written(z.to_numpy(), found.is_exchangeable)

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
        return abs(estimate - published.weighted_estimate(cases))

    def write(self) -> None:
        rows = [
            (*key, quantity, *both)
            for key, example in published.EXAMPLES.items()
            for quantity, both in {
                "counts of matched sets": (self.counts(*key), _published_counts(example)),
                f"expected score per event at β = {SHOWN_BETA}": (
                    _places(self.score(*key)),
                    _places(example.expected_score(SHOWN_BETA)),
                ),
            }.items()
        ]
        table = pd.DataFrame(rows, columns=["series", "design", "quantity", "ours", "published"])
        caption = "Section 3.3 of Whitaker et al. (2007), which needs no data file."
        self.workspace.table("section-3-3", table, caption, self.inputs)

    def checks(self) -> Iterator[Check]:
        other = wrong("the paper's other series", swaps={"10010": "01011", "01011": "10010"})
        for key, example in published.EXAMPLES.items():
            item, counts = f"3.3 {' '.join(key)}", _published_counts(example)
            score = _places(example.expected_score(SHOWN_BETA))
            for part, text, measure, rule in (
                ("counts", counts, "counts", Exactly(counts)),
                ("expected score", score, "score", Printed(score)),
            ):
                yield _check(f"{item} {part}", text, methodcaller(measure, *key), rule, other)
        unweighted = wrong("the likelihood without its weights", swaps={"weighted": "SBI"})
        largest = f"the largest size of expected score for {UNBALANCED}, at five β from −1.5 to 1.5"
        yield _check(
            "3.3 weighted estimate",
            "The weighted likelihood's estimate is log(n4/n3)",
            lambda s: max(map(s.weighted_gap, ([3, 5, 7, 11, 13], [40, 1, 9, 2, 6]))),
            within(1e-6),
            unweighted,
            what="the larger gap for two sets of counts",
        )
        yield _check(
            "3.3 weighted score",
            "The weighted likelihood has no overlap bias",
            lambda s: s.largest_score("weighted"),
            within(ROUNDING),
            unweighted,
            what=largest,
        )
        yield _check(
            "overlap bias cohort sampling",
            "The full-stratum, time-stratified and semi-symmetric designs have no overlap bias",
            lambda s: s.largest_score(*COHORT_SAMPLING),
            within(ROUNDING),
            wrong("ASSBI in place of the semi-symmetric design", swaps={"semi-symmetric": "ASSBI"}),
            what=largest,
        )
        yield _check(
            "overlap bias unidirectional",
            "Maclure's unidirectional design can have overlap bias",
            lambda s: s.largest_score("unidirectional"),
            Between(above=ROUNDING),
            wrong("time strata in its place", swaps={"unidirectional": "time-stratified"}),
            what=largest,
        )
        yield _check(
            "overlap bias ASSBI long series",
            "The adjusted semi-symmetric design's bias fades as the series lengthens",
            lambda s: abs(
                s.exact(UNBALANCED * 100, "ASSBI").bias["x"]
                / s.exact(UNBALANCED, "ASSBI").bias["x"]
            ),
            Between(below=0.1),
            wrong("the symmetric design in its place", swaps={"ASSBI": "SBI"}),
            what=f"the bias for {UNBALANCED} repeated 100 times, as a share of that for one copy",
        )


def _written(z: Iterable[Sequence[float]], is_exchangeable: bool) -> str:
    z0, z1 = (", ".join(f"{count:g}" for count in counts) for counts in zip(*z, strict=True))
    return f"z0 = {z0}; z1 = {z1}; {'' if is_exchangeable else 'not '}exchangeable"


def _published_counts(example: published.Example) -> str:
    return _written(example.z.values(), example.is_exchangeable)


def _places(score: float) -> str:
    return f"{round(score, 8) + 0.0:.8f}"


def _frame(series: str) -> pd.DataFrame:
    return pd.DataFrame({"period": range(len(series)), "x": [int(digit) for digit in series]})
