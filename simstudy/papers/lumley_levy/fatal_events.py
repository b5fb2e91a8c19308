"""Section 5 and the appendix: referents taken after a death."""

import numpy as np
import pandas as pd

from simstudy import designs
from simstudy.analysis.exact import exact_bias
from simstudy.config.api import rebuild
from simstudy.generators.sources import STAND_IN
from simstudy.papers.lumley_levy.studies import EXPOSURES, judge, simulate
from simstudy.papers.simulated import Simulated, cells
from simstudy.papers.uncertain import Uncertain
from simstudy.papers.verdicts import Verdict
from simstudy.papers.workspace import Workspace

# Λ, the daily odds of death. The formulas need TΛ to be small: at the middle one it is 0.1.
RARE, RISK, COMMON = 1e-5, 1e-4, 1e-3
ABOUT = 0.1  # relative error
WHOLE = "full_stratum"
_TREND = f"{EXPOSURES}.variables.pm.trend"


def _at(risk: float) -> str:
    return f"scenario.grid.risk=[{risk:f}]"


def reproduce(workspace: Workspace) -> list[Verdict]:
    rising = {r: simulate(workspace, "fatal_events", _at(r)) for r in (RARE, RISK, COMMON)}
    falling, level = (
        simulate(workspace, "fatal_events", _at(RISK), *overrides, methods=[WHOLE])
        for overrides in ([f"{_TREND}=-0.3"], [f"{_TREND}=0", f"+{EXPOSURES}.redraw=true"])
    )
    data = rebuild("fatal_events", 0, overrides=[_at(RISK)]).data
    covariance = np.cov(data["pm"], np.arange(len(data)), bias=True)
    correlation = covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])
    slope = covariance[0, 1] / covariance[0, 0]
    caption = (
        "Section 5. Bias from fatal events at β = 0, with a rising exposure. The paper's formula "
        "is the daily risk times −corr(z, t); the corrected one has −cov(z, t) / var(z)."
    )
    workspace.table("fatal-events", _table(rising, correlation, slope), caption, STAND_IN)

    bias = rising[RISK].bias(WHOLE)
    at_risk = f"with the whole series as referents and Λ = {RISK:g}"
    return [
        judge.zero(
            "Section 5: no trend",
            level.bias(WHOLE),
            note=f"Ours is the mean bias over stationary series, {at_risk}.",
        ),
        judge.claim(
            "Section 5: rising exposure", bias, below=0, note=f"Ours is the bias, {at_risk}."
        ),
        judge.claim(
            "Section 5: falling exposure",
            falling.bias(WHOLE),
            above=0,
            note=f"Ours is the bias, {at_risk}.",
        ),
        judge.zero(
            "Section 5: formula",
            bias / (-RISK * correlation) - 1,
            within=ABOUT,
            note=f"Ours is the bias over the formula, less one, {at_risk}.",
            if_not="The formula leaves out the scales of z and t. The appendix's own expected "
            "score gives −Λ cov(z, t) / var(z).",
        ),
        judge.zero(
            "Appendix: expected score",
            bias / (-RISK * slope) - 1,
            within=ABOUT,
            note=f"Ours is the bias over −Λ cov(z, t) / var(z), less one, {at_risk}.",
        ),
        judge.claim(
            "Section 5: rare deaths",
            abs(rising[RARE].bias(WHOLE)) / rising[RARE].spread(WHOLE),
            below=0.1,
            note=f"Ours is the size of bias in standard errors: 1,000 deaths, Λ = {RARE:g}.",
        ),
        *_trend_in_exposure(data),
    ]


def _trend_in_exposure(data: pd.DataFrame) -> list[Verdict]:
    earlier, window, strata = (
        abs(exact_bias(data, {"pm": 0.0}, "date", design, "expected").bias["pm"])
        for design in (
            designs.Unidirectional([7, 14]),
            designs.Symmetric([7, 14]),
            designs.TimeStratified(),
        )
    )
    share = "as a share of that with referents 7 and 14 days before, for fatal events."
    return [
        judge.claim(
            "Section 5: both directions",
            Uncertain(window / earlier),
            below=0.25,
            note=f"Ours is the exact bias with referents 7 and 14 days either side, {share}",
        ),
        judge.claim(
            "Section 6: trend",
            Uncertain((strata - window) / earlier),
            below=ABOUT,
            note=f"Ours is the exact bias of monthly strata beyond that of a window, {share}",
        ),
    ]


def _table(rising: dict[float, Simulated], correlation: float, slope: float) -> pd.DataFrame:
    formulas = {"Paper's formula": correlation, "Corrected formula": slope}
    return pd.DataFrame(
        {"Daily risk": risk, "Design": method}
        | cells("Bias", study.bias(method))
        | {"Exact bias": study.exact_bias(method).value}
        | {name: -risk * factor for name, factor in formulas.items() if method == WHOLE}
        for risk, study in rising.items()
        for method in (WHOLE, "time_stratified", "symmetric")
    )
