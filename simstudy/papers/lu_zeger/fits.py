"""One series, fitted by simstudy and by the paper's equations written plainly."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.designs import Design, FullStratum, Symmetric, TimeStratified, Unidirectional
from simstudy.estimators import TimeSeries
from simstudy.fitting.api import fit
from simstudy.fitting.result import Fit
from simstudy.model.exact_bias import ExactBias, exact_bias
from simstudy.papers.checks import Study
from simstudy.papers.lu_zeger import independent
from simstudy.papers.workspace import Workspace, once

TERMS = ["pm10", "tmean"]
FORMULA = f"deaths ~ {' + '.join(TERMS)}"
DESIGNS: dict[str, Design] = {
    "time-stratified": TimeStratified(),
    "symmetric": Symmetric([7, 14]),
    "adjacent days": Symmetric([1]),
    "unidirectional": Unidirectional([7, 14]),
}
BETA = {"pm10": 0.002}  # as in the scenario `overdispersion`
# A regression with a dummy for each stratum of the whole series takes seconds.
DAYS_WITH_DUMMIES = 730


class ValenciaFit(NamedTuple):
    beta: np.ndarray
    std_error: np.ndarray
    table: pd.DataFrame  # the diagnostics, by day


@once
def load_days(workspace: Workspace) -> pd.DataFrame:
    """Valencia's deaths, or their stand-in."""
    days = workspace.cell(
        "overdispersion", data=workspace.data
    ).generator.exposures.calendar.columns
    days = days.assign(deaths=days["allage1"] + days["allage2"])
    return days[["date", "deaths", *TERMS]].reset_index(drop=True)


@once
def _ours(workspace: Workspace, design: Any, estimator: Any, n_days: int | None) -> ValenciaFit:
    design = DESIGNS.get(design, design)
    found: Fit = fit(load_days(workspace)[:n_days], FORMULA, "date", None, design, estimator)
    table = found.diagnostics().table
    return ValenciaFit(found.params[TERMS].to_numpy(), found.bse[TERMS].to_numpy(), table)


@once
def _by_case(workspace: Workspace, design: str) -> independent.Estimate:
    days = load_days(workspace)
    windows = independent.reference_windows(days["date"], design)
    return independent.logit_by_case(days["deaths"].to_numpy(), days[TERMS].to_numpy(), windows)


@once
def _with_dummies(workspace: Workspace) -> Any:
    days = load_days(workspace).head(DAYS_WITH_DUMMIES)
    stratum = independent.strata(days["date"])
    x = np.column_stack([days[TERMS], np.eye(stratum.max() + 1)[stratum]])
    return independent.poisson_regression(days["deaths"].to_numpy(float), x)


@dataclass(frozen=True)
class ValenciaFits(Study):
    """Swaps change simstudy's fits, and never the plain ones."""

    is_baseline_smooth: bool = True

    @property
    def days(self) -> pd.DataFrame:
        return load_days(self.workspace)

    def ours(self, design: str, estimator: str = "conditional_poisson") -> ValenciaFit:
        return _ours(self.workspace, self.used(design), self.used(estimator), None)

    def spline(self, df_per_year: float, n_days: int | None = None) -> ValenciaFit:
        estimator = TimeSeries(df_per_year=df_per_year, weekday=False)
        return _ours(self.workspace, FullStratum(), estimator, n_days)

    def by_case(self, design: str) -> independent.Estimate:
        return _by_case(self.workspace, design)

    def with_offset(self, design: str) -> np.ndarray:
        """A GLM's estimate, given the baseline that our fit implies."""
        counts, x = self.days["deaths"].to_numpy(float), self.days[TERMS].to_numpy()
        offset = self.ours(design).table["baseline"].to_numpy()
        return independent.poisson_regression(counts, x, offset).params

    def gaps_from_dummies(self) -> dict[str, float]:
        """Between our time-stratified fit and a GLM with a dummy for each stratum."""
        method = self.used("time-stratified"), self.used("quasi_poisson")
        ours, glm = _ours(self.workspace, *method, DAYS_WITH_DUMMIES), _with_dummies(self.workspace)
        beta, error = glm.params[: len(TERMS)], glm.bse[: len(TERMS)]
        theirs = [glm.resid_pearson, glm.resid_deviance, glm.get_hat_matrix_diag()]
        gaps = {
            "estimate": (ours.beta - beta) / error,
            "error": ours.std_error / (error * np.sqrt(glm.pearson_chi2 / glm.df_resid)) - 1,
            "diagnostics": ours.table[["pearson", "deviance", "leverage"]].to_numpy().T - theirs,
        }
        return {name: np.abs(gap).max() for name, gap in gaps.items()}

    def gap_from_running_mean(self, design: str) -> float:
        ours, windows = self.ours(design), independent.reference_windows(self.days["date"], design)
        risk = np.exp(self.days[TERMS].to_numpy() @ ours.beta)
        plain = independent.log_baseline(self.days["deaths"].to_numpy(), risk, windows)
        return np.abs(ours.table["baseline"].to_numpy() - plain).max()

    def at_mean_exposure(self, fitted: ValenciaFit) -> pd.Series:
        x = self.days[TERMS]
        return fitted.table["fitted"] / np.exp((x - x.mean()) @ fitted.beta)

    def bias_in_errors(self, design: str, part: str) -> float:
        """With a fitted spline as the true baseline."""
        smooth = self.at_mean_exposure(self.spline(7)).to_numpy()
        baseline = smooth if self.is_baseline_smooth else np.full(len(smooth), smooth.mean())
        exact: ExactBias = exact_bias(self.days, BETA, "date", DESIGNS[self.used(design)], baseline)
        return abs(getattr(exact, part)["pm10"] / exact.std_error["pm10"])
