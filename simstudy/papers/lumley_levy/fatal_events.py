"""Section 5 and the appendix: referents taken after a death."""

from functools import partial

import numpy as np
import pandas as pd

from simstudy import designs
from simstudy.model.exact_bias import exact_bias
from simstudy.papers.checks import Check, Checks, instead, wrong
from simstudy.papers.simulated import Simulated, tabulate
from simstudy.papers.study import EXPOSURES, Study, first_replicate, once
from simstudy.papers.uncertain import Uncertain
from simstudy.papers.verdicts import Between, within

# Λ, the daily odds of death. The formulas need TΛ to be small: at the middle one it is 0.1.
RARE, RISK, COMMON = 1e-5, 1e-4, 1e-3
ABOUT = 0.1  # relative error
WHOLE = "full_stratum"
_TREND = f"{EXPOSURES}.variables.pm.trend"
TRENDS = {"falling": (f"{_TREND}=-0.3",), "level": (f"{_TREND}=0", f"+{EXPOSURES}.redraw=true")}
DESIGNS: dict[str, designs.Design] = {
    "earlier": designs.Unidirectional([7, 14]),
    "window": designs.Symmetric([7, 14]),
    "strata": designs.TimeStratified(),
}
_AT_RISK = f"scenario.grid.risk=[{RISK:f}]"


class FatalEvents(Study):
    seconds = 2

    def by_risk(self) -> dict[float, Simulated]:
        """With a rising exposure."""
        return {cell.parameters["risk"]: cell for cell in self.cells("fatal_events")}

    def run(self, trend: str = "rising", risk: float = RISK) -> Simulated:
        if self.used(trend) == "rising":
            return self.by_risk()[self.swaps.get(risk, risk)]
        return self.simulate("fatal_events", _AT_RISK, *TRENDS[self.used(trend)], methods=[WHOLE])

    def bias(self, trend: str = "rising") -> Uncertain:
        return self.run(trend).bias(WHOLE)

    @once
    def data(self) -> pd.DataFrame:
        return first_replicate(self.cell("fatal_events", _AT_RISK)).to_frame()

    def formulas(self) -> dict[str, float]:
        """The bias for each unit of Λ."""
        pm = self.data()["pm"]
        (var_z, cov), (_, var_t) = np.cov(pm, np.arange(len(pm)))
        return {"Paper's formula": -cov / np.sqrt(var_z * var_t), "Corrected formula": -cov / var_z}

    def share_of_earlier(self, design: str) -> float:
        own, earlier = (
            exact_bias(self.data(), {"pm": 0.0}, "date", DESIGNS[name], "expected").bias["pm"]
            for name in (self.used(design), "earlier")
        )
        return abs(own / earlier)

    def write(self) -> None:
        rows, formulas = [], self.formulas()
        for risk, run in self.by_risk().items():
            for method in (WHOLE, "time_stratified", "symmetric"):
                biases = [risk * each if method == WHOLE else np.nan for each in formulas.values()]
                rows.append((risk, method, run.bias(method), run.exact_bias(method).value, *biases))
        table = tabulate(rows, "Daily risk", "Design", "Bias", "Exact bias", *formulas)
        caption = (
            "Section 5. Bias from fatal events at β = 0, with a rising exposure. The paper's "
            "formula is the daily risk times −corr(z, t); the corrected one has "
            "−cov(z, t) / var(z)."
        )
        self.table("fatal-events", table, caption)

    def checks(self) -> Checks:
        setting = f"with the whole series as referents and Λ = {RISK:g}"
        check = partial(Check, what=f"the bias, {setting}")
        reversed_trend = wrong(
            "the opposite trend", swaps={"rising": "falling", "falling": "rising"}
        )
        yield check(
            "Section 5: no trend",
            "Fatal events give next to no bias if the exposure is stationary",
            lambda s: s.bias("level"),
            within(0.002, hindsight=True),
            wrong("a rising exposure", swaps={"level": "rising"}),
        )
        yield check(
            "Section 5: rising exposure",
            "Fatal events bias the estimate down if the exposure rises",
            lambda s: s.bias("rising"),
            Between(below=0),
            reversed_trend,
        )
        yield check(
            "Section 5: falling exposure",
            "Fatal events bias the estimate up if the exposure falls",
            lambda s: s.bias("falling"),
            Between(above=0),
            reversed_trend,
        )

        common = wrong(f"a daily risk of {COMMON:g}", swaps={RARE: COMMON, RISK: COMMON})
        check = partial(Check, control=common)
        about_one = Between(1 - ABOUT, 1 + ABOUT, hindsight=True)
        yield check(
            "Section 5: formula",
            "At β = 0, fatal events give a bias of about −Λρ",
            lambda s: s.bias() / (RISK * s.formulas()["Paper's formula"]),
            about_one,
            what=f"how many times the formula's value the bias is, {setting}",
            why="The formula leaves out the scales of z and t, so can be out by any factor. The "
            "appendix's own expected score gives −Λ cov(z, t) / var(z).",
        )
        yield check(
            "Appendix: expected score",
            "At β = 0, fatal events give an expected score of −Λ cov(z, t)",
            lambda s: s.bias() / (RISK * s.formulas()["Corrected formula"]),
            about_one,
            what=f"how many times −Λ cov(z, t) / var(z) the bias is, {setting}",
        )
        yield check(
            "Section 5: rare deaths",
            "The bias from fatal events is very small if deaths are rare",
            lambda s: abs(s.run(risk=RARE).bias(WHOLE)) / s.run(risk=RARE).spread(WHOLE),
            Between(below=0.1),
            what=f"the size of the bias in standard errors, for 1,000 deaths and Λ = {RARE:g}",
        )

        earlier = "as a share of that with referents 7 and 14 days before, for fatal events"
        yield Check(
            "Section 5: both directions",
            "Referents on both sides leave far less bias from a trend than earlier referents alone",
            lambda s: s.share_of_earlier("window"),
            Between(below=0.25),
            instead("earlier", "window", name="earlier referents in their place"),
            what=f"the exact bias with referents 7 and 14 days either side, {earlier}",
        )
        yield Check(
            "Section 6: trend",
            "Strata withstand a trend in the exposure as well as windows do",
            lambda s: s.share_of_earlier("strata") - s.share_of_earlier("window"),
            Between(below=ABOUT),
            instead("earlier", "strata", name="earlier referents in place of strata"),
            what=f"the exact bias of monthly strata beyond that of a window, {earlier}",
        )
