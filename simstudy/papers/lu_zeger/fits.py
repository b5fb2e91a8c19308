"""One series, fitted by simstudy and by the paper's equations written plainly."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.designs import Design, FullStratum, Symmetric, TimeStratified, Unidirectional
from simstudy.estimators import TimeSeries
from simstudy.fitting.api import fit
from simstudy.model.exact_bias import exact_bias
from simstudy.papers.lu_zeger import independent
from simstudy.papers.study import Study, Workspace, once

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
    days = workspace.cell("overdispersion").generator.exposures.calendar.columns
    days = days.assign(deaths=days["allage1"] + days["allage2"])
    return days[["date", "deaths", *TERMS]].reset_index(drop=True)


@dataclass(frozen=True)
class ValenciaFits(Study):
    """Swaps change simstudy's fits, and never the plain ones."""

    is_baseline_smooth: bool = True
    n_days: int | None = None  # for the most flexible spline

    @property
    def days(self) -> pd.DataFrame:
        return load_days(self.workspace)

    @once
    def fitted(self, design: Design, estimator: Any, n_days: int | None) -> ValenciaFit:
        found = fit(self.days[:n_days], FORMULA, "date", None, design, estimator)
        table = found.diagnostics().table
        return ValenciaFit(found.params[TERMS].to_numpy(), found.bse[TERMS].to_numpy(), table)

    def ours(self, design: str) -> ValenciaFit:
        return self.fitted(DESIGNS[self.used(design)], self.used("conditional_poisson"), None)

    def spline(self, df_per_year: float, n_days: int | None = None) -> ValenciaFit:
        estimator = TimeSeries(df_per_year=df_per_year, weekday=False)
        return self.fitted(FullStratum(), estimator, n_days)

    @once
    def by_case(self, design: str) -> independent.Estimate:
        windows = independent.reference_windows(self.days["date"], design)
        counts, x = self.days["deaths"].to_numpy(), self.days[TERMS].to_numpy()
        return independent.logit_by_case(counts, x, windows)

    def with_offset(self, design: str) -> np.ndarray:
        """A GLM's estimate, given the baseline that our fit implies."""
        counts, x = self.days["deaths"].to_numpy(float), self.days[TERMS].to_numpy()
        offset = self.ours(design).table["baseline"].to_numpy()
        return independent.poisson_regression(counts, x, offset).params

    def gap_from_plain(self, beta_of: Callable[[str], np.ndarray]) -> float:
        """The largest over the designs, in standard errors."""
        gaps = [(beta_of(d) - self.by_case(d).beta) / self.by_case(d).std_error for d in DESIGNS]
        return np.abs(gaps).max()

    def gap_in_errors(self) -> float:
        gaps = [self.ours(d).std_error / self.by_case(d).std_error - 1 for d in DESIGNS]
        return np.abs(gaps).max()

    @once
    def gaps_from_dummies(self) -> dict[str, float]:
        """Between our time-stratified fit and a GLM with a dummy for each stratum."""
        days, design = self.days.head(DAYS_WITH_DUMMIES), DESIGNS[self.used("time-stratified")]
        ours = self.fitted(design, self.used("quasi_poisson"), DAYS_WITH_DUMMIES)
        stratum = independent.strata(days["date"])
        x = np.column_stack([days[TERMS], np.eye(stratum.max() + 1)[stratum]])
        glm = independent.poisson_regression(days["deaths"].to_numpy(float), x)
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

    def range_in_strata(self) -> float:
        baseline = self.ours("time-stratified").table["baseline"]
        return baseline.groupby(independent.strata(self.days["date"])).agg(np.ptp).max()

    def ratio_of_errors(self) -> float:
        fits = (self.spline(2.3), self.spline(7), self.spline(21, self.n_days))
        errors = [each.std_error[0] for each in fits]
        return max(errors) / min(errors)

    def at_mean_exposure(self, fitted: ValenciaFit) -> pd.Series:
        x = self.days[TERMS]
        return fitted.table["fitted"] / np.exp((x - x.mean()) @ fitted.beta)

    def bias_in_errors(self, design: str, part: str) -> float:
        """With a fitted spline as the true baseline."""
        smooth = self.at_mean_exposure(self.spline(7)).to_numpy()
        baseline = smooth if self.is_baseline_smooth else np.full(len(smooth), smooth.mean())
        exact = exact_bias(self.days, BETA, "date", DESIGNS[self.used(design)], baseline)
        return abs(getattr(exact, part)["pm10"] / exact.std_error["pm10"])
