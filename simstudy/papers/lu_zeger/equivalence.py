"""Conditional logistic regression and log-linear regression give one estimate."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis.fitting import fit
from simstudy.analysis.result import Fit
from simstudy.papers.lu_zeger import independent
from simstudy.papers.lu_zeger.series import DESIGNS, FORMULA, TERMS
from simstudy.papers.verdicts import Verdict, no_difference
from simstudy.papers.workspace import Workspace

CONVERGENCE = 1e-5  # in standard errors, or as a share of one
# A regression with a dummy for each stratum of the whole series takes seconds.
DAYS_WITH_DUMMIES = 730
_IN_ERRORS = "Largest gap in standard errors"


def reproduce(
    workspace: Workspace, days: pd.DataFrame, fits: dict[str, Fit], tables: dict[str, pd.DataFrame]
) -> list[Verdict]:
    counts, x, inputs = days["deaths"].to_numpy(float), days[TERMS].to_numpy(), workspace.inputs
    lines, verdicts = [], []
    for name, ours in fits.items():
        windows = independent.reference_windows(days["date"], name)
        logit = independent.logit_by_case(counts, x, windows)
        offset = tables[name]["baseline"].to_numpy()
        log_linear = independent.poisson_regression(counts, x, offset).params
        lines.append([name, ours.params.iloc[0], logit.beta[0], log_linear[0]])
        lines[-1] += [ours.bse.iloc[0], logit.std_error[0]]
        verdicts += [
            _agree(
                f"{name} estimate",
                "A matched set for each case gives the estimate that daily counts give",
                (ours.params - logit.beta) / logit.std_error,
                inputs,
                f"{_IN_ERRORS} from a plain conditional logistic fit.",
            ),
            _agree(
                f"{name} log-linear",
                "The case-crossover estimate solves the log-linear equation with its baseline",
                (log_linear - logit.beta) / logit.std_error,
                inputs,
                f"{_IN_ERRORS} between the plain fit and a GLM with our baseline as its offset.",
            ),
            _agree(
                f"{name} standard error",
                "Case-crossover standard errors assume Poisson variance",
                ours.bse / logit.std_error - 1,
                inputs,
                "Largest relative gap between the plain fit's and the conditional Poisson's.",
            ),
        ]
    columns = ["simstudy", "one set per case", "GLM with offset", "SE, simstudy", "SE, per case"]
    table = pd.DataFrame([[name, *(f"{v:.8f}" for v in values)] for name, *values in lines])
    caption = (
        "Log relative risk of death per µg/m³ of PM10, adjusted for temperature: by simstudy, by "
        "conditional logistic regression with one matched set per case, and by Poisson regression "
        "with the design's implied baseline as its offset."
    )
    workspace.table("equivalence", table.set_axis(["design", *columns], axis=1), caption, inputs)
    return [*verdicts, *_stratum_dummies(days.head(DAYS_WITH_DUMMIES), inputs)]


def _stratum_dummies(days: pd.DataFrame, inputs: str) -> Iterator[Verdict]:
    ours = fit(days, FORMULA, "date", None, DESIGNS["time-stratified"], "quasi_poisson")
    stratum = independent.strata(days["date"])
    x = np.column_stack([days[TERMS], np.eye(stratum.max() + 1)[stratum]])
    glm = independent.poisson_regression(days["deaths"].to_numpy(float), x)
    beta, std_error = glm.params[: len(TERMS)], glm.bse[: len(TERMS)]
    against = f"a GLM with stratum dummies, on the first {len(days)} days"
    yield _agree(
        "stratum dummies",
        "The time-stratified design is Poisson regression with a dummy for each stratum",
        (ours.params - beta) / std_error,
        inputs,
        f"{_IN_ERRORS} from {against}.",
    )
    yield _agree(
        "quasi-likelihood standard error",
        "The time series standard error differs by allowing for overdispersion",
        ours.bse / (std_error * np.sqrt(glm.pearson_chi2 / glm.df_resid)) - 1,
        inputs,
        f"Largest relative gap from {against}, scaled by its dispersion.",
    )
    theirs = [glm.resid_pearson, glm.resid_deviance, glm.get_hat_matrix_diag()]
    yield _agree(
        "diagnostics",
        "Log-linear diagnostics apply to a case-crossover fit",
        ours.diagnostics().table[["pearson", "deviance", "leverage"]].to_numpy().T - theirs,
        inputs,
        f"Largest gap in a residual or leverage from {against}.",
    )


def _agree(item: str, statement: str, gaps: Any, inputs: str, note: str) -> Verdict:
    largest = np.abs(np.asarray(gaps)).max()
    return no_difference(item, statement, largest, inputs, within=CONVERGENCE, note=note)
