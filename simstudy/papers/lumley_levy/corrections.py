"""Overlap bias removed (section 3.2), and passed on to another covariate (section 4)."""

from itertools import product

from simstudy.papers.checks import Check, Checks, instead
from simstudy.papers.simulated import Simulated, tabulate
from simstudy.papers.study import Study
from simstudy.papers.uncertain import Uncertain
from simstudy.papers.verdicts import ROUNDING, Between, within

METHODS = ("uncorrected", "direct", "bootstrap")


class Corrections(Study):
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
        run = self.corrected
        rows: list[tuple] = [(m, self.left(m), self.removed(m), run.spread(m)) for m in METHODS]
        table = tabulate(rows, "Estimator", "Bias", "Removed", "Empirical SE")
        caption = (
            "Section 3.2. Corrections for eight weekly controls, whose exact overlap bias is "
            f"{run.exact_bias('uncorrected').value:.4f}; {run.n:,} replicates."
        )
        self.table("corrections", table, caption)

        run = self.simulate("null_covariate")
        keys = product(("window_8", "strata_9"), ("pm", "temperature"))
        rows = [(*key, run.truth(*key), run.bias(*key), run.exact_bias(*key)) for key in keys]
        table = tabulate(rows, "Design", "Term", "True value", "Bias", "Overlap bias")
        caption = f"Section 4. A covariate with no effect, correlated with PM; {run.n:,} series."
        self.table("null-covariate", table.round(10), caption)

    def checks(self) -> Checks:
        uncorrected = instead("uncorrected", *METHODS, name="no correction")
        yield Check(
            "Section 3.2: direct computation",
            "The bias of a window can be computed and removed",
            lambda s: s.removed("direct") / s.corrected.exact_bias("uncorrected") - 1,
            within(0.1, hindsight=True),
            uncorrected,
            what="the mean correction over the exact overlap bias, less one",
        )
        yield Check(
            "Section 3.2: bootstrap",
            "A parametric bootstrap removes the bias of a window",
            lambda s: s.left("bootstrap") / s.left("uncorrected"),
            within(0.25, hindsight=True),
            uncorrected,
            what="the share of the bias that is left",
        )
        yield Check(
            "Section 4: null covariate",
            "Bias can pass to a correlated covariate that has no effect",
            lambda s: abs(s.simulate("null_covariate").exact_bias("window_8", "temperature")),
            Between(above=ROUNDING, hindsight=True),
            instead("strata_9", "window_8", name="strata in place of the window"),
            what="the size of the exact overlap bias of temperature, which is our choice of "
            "covariate, as a mean over series",
        )
