"""Overlap bias removed (section 3.2), and passed on to another covariate (section 4)."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from simstudy.papers.checks import Check
from simstudy.papers.lumley_levy.studies import MadeUp, in_place_of
from simstudy.papers.simulated import Simulated, with_mcse
from simstudy.papers.uncertain import Uncertain
from simstudy.papers.verdicts import ROUNDING, SUBSTITUTE, Between, within

METHODS = ("uncorrected", "direct", "bootstrap")


@dataclass(frozen=True)
class Corrections(MadeUp):
    seconds = 3

    @property
    def corrected(self) -> Simulated:
        return self.simulate("king_county_corrected")

    def left(self, method: str) -> Uncertain:
        return self.corrected.bias(method, scores_of="uncorrected")

    def removed(self, method: str) -> Uncertain:
        plain, own = (self.corrected.column("estimate", m) for m in ("uncorrected", method))
        return self.corrected.mean(plain - own)

    def write(self) -> None:
        study = self.corrected
        table = pd.DataFrame(
            {"Estimator": method}
            | with_mcse("Bias", self.left(method))
            | with_mcse("Removed", self.removed(method))
            | {"Empirical SE": study.spread(method)}
            for method in METHODS
        )
        caption = (
            "Section 3.2. Corrections for eight weekly controls, whose exact overlap bias is "
            f"{study.exact_bias('uncorrected').value:.4f}; {study.n:,} replicates."
        )
        self.workspace.table("corrections", table, caption, self.inputs)
        study = self.simulate("null_covariate")
        table = pd.DataFrame(
            {"Design": method, "Term": term, "True value": study.truth(method, term)}
            | with_mcse("Bias", study.bias(method, term))
            | with_mcse("Overlap bias", study.exact_bias(method, term))
            for method in ("window_8", "strata_9")
            for term in ("pm", "temperature")
        )
        caption = f"Section 4. A covariate with no effect, correlated with PM; {study.n:,} series."
        self.workspace.table("null-covariate", table.round(10), caption, self.inputs)

    def checks(self) -> Iterator[Check]:
        uncorrected = in_place_of("no correction", "uncorrected", METHODS)
        yield Check(
            "Section 3.2: direct computation",
            "The bias of a window can be computed and removed",
            lambda s: s.removed("direct") / s.corrected.exact_bias("uncorrected") - 1,
            within(0.1),
            uncorrected,
            kind=SUBSTITUTE,
            what="the mean correction over the exact overlap bias, less one",
            hindsight=True,
        )
        yield Check(
            "Section 3.2: bootstrap",
            "A parametric bootstrap removes the bias of a window",
            lambda s: s.left("bootstrap") / s.left("uncorrected"),
            within(0.25),
            uncorrected,
            kind=SUBSTITUTE,
            what="the share of the bias that is left",
            hindsight=True,
        )
        yield Check(
            "Section 4: null covariate",
            "Bias can pass to a correlated covariate that has no effect",
            lambda s: abs(s.simulate("null_covariate").exact_bias("window_8", "temperature")),
            Between(above=ROUNDING),
            in_place_of("strata in place of the window", "strata_9", ["window_8"]),
            kind=SUBSTITUTE,
            what="the size of the exact overlap bias of temperature, which is our choice of "
            "covariate, as a mean over series",
            hindsight=True,
        )
