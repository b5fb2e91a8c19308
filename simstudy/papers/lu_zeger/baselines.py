"""Each design is a model of the baseline S_t, and errs where the baseline does not fit it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from simstudy.analysis.exact import ExactBias, exact_bias
from simstudy.analysis.fitting import fit
from simstudy.analysis.result import Fit
from simstudy.estimators import TimeSeries
from simstudy.papers.lu_zeger import figures, independent
from simstudy.papers.lu_zeger.series import DESIGNS, FORMULA, TERMS
from simstudy.papers.verdicts import Verdict, claim, no_difference
from simstudy.papers.workspace import Workspace

BETA = {"pm10": 0.002}  # as in the scenario `overdispersion`
DF_PER_YEAR = (2.3, 7, 21)
ROUNDING = 1e-7


def reproduce(
    workspace: Workspace, days: pd.DataFrame, fits: dict[str, Fit], tables: dict[str, pd.DataFrame]
) -> list[Verdict]:
    inputs = workspace.inputs
    splines = {
        df: fit(days, FORMULA, "date", estimator=TimeSeries(df_per_year=df, weekday=False))
        for df in DF_PER_YEAR
    }
    smooth = _at_mean_exposure(days, splines[7], splines[7].diagnostics().table)
    rates = {name: _at_mean_exposure(days, fits[name], tables[name]) for name in fits}
    workspace.figure("baselines", figures.baselines(days, rates, smooth), inputs)
    errors = [each.bse["pm10"] for each in splines.values()]
    return [
        *_shapes(days, fits, tables, inputs),
        *_biases(days, smooth, inputs),
        claim(
            "spline degrees of freedom",
            "The standard error changes little from 2.3 to 21 degrees of freedom a year",
            np.max(errors) / np.min(errors),
            inputs,
            below=1.25,
            note="Largest over smallest, on this series; the paper cites a study of others.",
        ),
    ]


def _at_mean_exposure(days: pd.DataFrame, fitted: Fit, table: pd.DataFrame) -> pd.Series:
    return table["fitted"] / np.exp((days[TERMS] - days[TERMS].mean()) @ fitted.params[TERMS])


def _shapes(
    days: pd.DataFrame, fits: dict[str, Fit], tables: dict[str, pd.DataFrame], inputs: str
) -> Iterator[Verdict]:
    by_stratum = tables["time-stratified"]["baseline"].groupby(independent.strata(days["date"]))
    yield no_difference(
        "time-stratified baseline",
        "The time-stratified design models the baseline as a step function",
        (by_stratum.max() - by_stratum.min()).max(),
        inputs,
        within=ROUNDING,
        note="Largest range of the implied log baseline within a stratum.",
    )
    for name in ("symmetric", "adjacent days"):
        risk = np.exp(days[TERMS] @ fits[name].params).to_numpy()
        windows = independent.reference_windows(days["date"], name)
        running_mean = independent.log_baseline(days["deaths"].to_numpy(), risk, windows)
        yield no_difference(
            f"{name} baseline",
            "A symmetric design models the baseline as a weighted running mean",
            np.abs(tables[name]["baseline"].to_numpy() - running_mean).max(),
            inputs,
            within=ROUNDING,
            note="Largest gap between the implied log baseline and equation 2.7 written plainly.",
        )


def _biases(days: pd.DataFrame, smooth: pd.Series, inputs: str) -> Iterator[Verdict]:
    def in_errors(result: ExactBias, part: pd.Series) -> float:
        return abs(part["pm10"] / result.std_error["pm10"])

    steps, windows = (
        exact_bias(days, BETA, "date", DESIGNS[name], smooth.to_numpy())
        for name in ("time-stratified", "symmetric")
    )
    yield claim(
        "step function bias",
        "Steps can bias the estimate when the true baseline is smooth",
        in_errors(steps, steps.confounding_bias),
        inputs,
        above=ROUNDING,
        note="Exact absolute bias in standard errors, with a fitted spline as the true baseline.",
    )
    note = "Exact absolute bias in standard errors, with a level baseline."
    yield claim(
        "symmetric overlap bias",
        "Windows that depend on the event's time give overlap bias",
        in_errors(windows, windows.overlap_bias),
        inputs,
        above=ROUNDING,
        note=note,
    )
    yield no_difference(
        "time-stratified overlap bias",
        "Strata fixed in advance give no overlap bias",
        in_errors(steps, steps.overlap_bias),
        inputs,
        within=ROUNDING,
        note=note,
    )
