"""Log-linear diagnostics for any design (Lu and Zeger 2007)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simstudy.data.calendar import Calendar
from simstudy.errors import require_choice
from simstudy.estimators.base import Batch
from simstudy.formula.terms import find_term
from simstudy.likelihood.fitted import FittedSets, deviance_residuals
from simstudy.model.information_criteria import autocorrelation


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """A fit's residuals and influence, from `Fit.diagnostics`.

    Both tables have a row for each row of the data, with its index, in order of unit and time.

    Attributes
    ----------
    table : DataFrame
        `time`, `unit`, `count`, `fitted`, the implied log `baseline`, the `pearson` and `deviance`
        residuals, and `leverage`.
    influence : DataFrame
        For each term, how far the period's count moves its estimate.

    Examples
    --------
    >>> from simstudy.fitting.example import heat_fit
    >>> diagnostics = heat_fit().diagnostics()
    >>> diagnostics.autocorrelation(lags=2).round(2).tolist()
    [-0.02, -0.01]
    >>> diagnostics.plot("pm10").savefig("diagnostics.png")
    """

    table: pd.DataFrame
    influence: pd.DataFrame
    _calendar: Calendar

    def autocorrelation(self, lags: int = 28) -> pd.Series:
        """Give the autocorrelation of the Pearson residuals, by time within units.

        Periods of one matched set are negatively correlated by construction, so in a
        time-stratified fit look past lags 7, 14, 21 and 28.

        Parameters
        ----------
        lags : int
            The longest lag.

        Returns
        -------
        Series
            The correlation at each lag.
        """
        found = autocorrelation(self.table["pearson"].to_numpy()[None], self._calendar, lags)
        return pd.Series(found[0], pd.RangeIndex(1, lags + 1, name="lag"))

    def plot(self, term: str | None = None) -> Any:
        """Draw the baseline, the residuals, their autocorrelation and each period's influence.

        Parameters
        ----------
        term : str, optional
            The term whose influence is shown. By default, the first.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from simstudy.reporting.figures.diagnostics import plot_diagnostics

        term = term or self.influence.columns[0]
        term = find_term(term, self.influence.columns) or term
        require_choice("term", term, self.influence.columns)
        return plot_diagnostics(self.table, self.autocorrelation(), self.influence[term])

    def __repr__(self) -> str:
        return repr(self.table)

    def _repr_html_(self) -> str | None:
        return self.table._repr_html_()


def diagnose(
    batch: Batch, fitted: FittedSets, params: pd.Series, is_baseline: np.ndarray
) -> Diagnostics:
    """`is_baseline` marks the terms for trend and season that a design or estimator added."""
    calendar, sets, counts = batch.calendar, batch.sets, batch.counts[0]
    in_a_set = np.bincount(sets.members, minlength=sets.n_rows) > 0
    mean = np.where(in_a_set, fitted.fitted_counts(batch.cases), np.nan)
    leverage, influence = _influence(batch, fitted)
    with np.errstate(divide="ignore", invalid="ignore"):
        columns = {
            "time": calendar.period if calendar.dates is None else calendar.dates,
            "unit": calendar.unit_labels(),
            "count": np.where(in_a_set, counts, np.nan),
            "fitted": mean,
            "baseline": np.log(mean) - fitted.eta + batch.x[0] @ (fitted.beta * is_baseline),
            "pearson": (counts - mean) / np.sqrt(mean),
            "deviance": np.where(mean > 0, deviance_residuals(counts, mean), np.nan),
            "leverage": np.where(sets.can_be_case, leverage, np.nan),
        }
    influence[~sets.can_be_case] = np.nan
    influence[:, params.isna().to_numpy()] = np.nan
    index = calendar.columns.index
    return Diagnostics(
        pd.DataFrame(columns, index), pd.DataFrame(influence, index, params.index), calendar
    )


def _influence(batch: Batch, fitted: FittedSets) -> tuple[np.ndarray, np.ndarray]:
    """Leverages and one-step changes in β; for strata, those of the GLM with their dummies."""
    at, chance, counts = batch.sets.case_members, fitted.case_probability, batch.counts[0]
    mean = fitted.fitted_within_sets(counts)[at]
    information = fitted.information(batch.cases)
    scale = np.sqrt(np.maximum(np.diag(information), 1e-300))
    scales = np.outer(scale, scale)
    inverse = np.linalg.pinv(information / scales, rcond=1e-11) / scales
    pull, leverage = fitted.deviation @ inverse, fitted.leverage(counts, inverse)
    surprise = (counts[fitted.case_rows] - mean) / np.maximum(1 - leverage, 1e-9)
    return fitted.by_row(chance * leverage), fitted.by_row((chance * surprise)[:, None] * pull)
