"""Contrasts of a fit, as tables and curves."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base.parts import require_number
from simstudy.data.names import find_column
from simstudy.errors import SimstudyError, warn
from simstudy.estimators.base import Batch, Estimates
from simstudy.estimators.pooling import Pooled, heterogeneity
from simstudy.formula.terms import Terms, evaluate_one
from simstudy.model.contrast import Contrast, listed, where_clause
from simstudy.model.contrast_estimates import read_contrasts, unit_contrasts
from simstudy.model.contrast_rows import (
    BY_ROW,
    ContrastRows,
    in_chosen_units,
    is_linear,
    require_columns,
    through_formula,
)
from simstudy.model.contrast_warnings import review, review_lags
from simstudy.model.failed_fits import why_not

CURVE_POINTS = 60
CHOSEN_PERCENTILES = (1, 99)


@dataclass(frozen=True, eq=False, repr=False)
class Curves:
    """An exposure's fitted effect. Each table has the columns of `Fit.contrast`.

    `exposure_response` runs along the exposure's range. `lag_response` has a row for each `lag`
    and chosen value, and `surface` for each lag along the whole range. `observed` holds the values
    of `exposure` in the periods that were used, and `frequency` is the length of a lag.
    `where` has the columns that were fixed; if it names a unit, the range is that unit's.
    """

    exposure: str
    exposure_response: pd.DataFrame
    lag_response: pd.DataFrame
    surface: pd.DataFrame
    observed: np.ndarray
    frequency: str | None
    where: Mapping[str, Any]

    def plot(self) -> Any:
        """A matplotlib figure. A model with one lag has only the first of the three curves."""
        from simstudy.reporting.figures.fitted_curves import plot_fitted_curves

        tables = self.exposure_response, self.lag_response, self.surface
        place = where_clause(self.where)
        return plot_fitted_curves(self.exposure, *tables, self.observed, self.frequency, place)

    def __repr__(self) -> str:
        return repr(self.exposure_response)

    def _repr_html_(self) -> str | None:
        return self.exposure_response._repr_html_()


@dataclass(frozen=True, eq=False)
class FittedEffects:
    """Puts exposure histories through one fitted model."""

    terms: Terms
    batch: Batch
    estimates: Estimates
    alpha: float

    def __post_init__(self) -> None:
        require_number("alpha", self.alpha, 1e-12, 1)

    def contrast(self, contrast: Contrast) -> pd.DataFrame:
        require_columns(contrast, self.batch.calendar)
        rows = self._rows(contrast)
        self._review_where(contrast)
        review_lags(contrast, rows.lags)
        review(contrast, rows, self.batch.calendar, f"The contrast of {contrast.exposure}")
        table, reasons = self._table(contrast, rows)
        has_failed = reasons != "ok"
        if has_failed.any():
            why = why_not(reasons[has_failed][0], "a term that it needs")
            problem = f"the contrast at {listed(table['at'][has_failed])}, because {why}."
            if (has_failed | rows.is_flat[0]).all():
                raise SimstudyError(f"Cannot estimate {problem}")
            warn(f"No estimate for {problem}")
        return table

    def curves(self, exposure: str, versus: float, at: Any, lags: Any, where: Any) -> Curves:
        calendar = self.batch.calendar
        chosen = Contrast(exposure, versus if at is None else at, versus, lags, where or {})
        is_used = calendar.usable & in_chosen_units(chosen, calendar)
        observed = evaluate_one(exposure, calendar)[is_used]
        observed = observed[~np.isnan(observed)]
        if at is None:
            others = observed[observed != versus]
            at = np.unique(np.percentile(others, CHOSEN_PERCENTILES, method="nearest"))
            chosen = replace(chosen, at=at)
        # An exposure with few values may be a factor, which has nothing between its levels.
        values = np.unique(observed)
        if len(values) > CURVE_POINTS:
            values = np.linspace(values[0], values[-1], CURVE_POINTS)
        whole = replace(chosen, at=np.unique([*values, *chosen.points, chosen.versus]).tolist())
        overall, by_lag = self.contrast(whole), []
        column = find_column(exposure, calendar.names())
        for lag in self.terms.lags(column):
            one = replace(whole, lags=lag)
            by_lag.append(self._table(one, self._rows(one))[0].rename(columns={"lags": "lag"}))
        surface = pd.concat(by_lag, ignore_index=True)
        lag_response = surface[surface["at"].isin(chosen.points)].sort_values(["at", "lag"])
        tables = overall, lag_response.reset_index(drop=True), surface
        return Curves(column, *tables, observed, calendar.frequency, chosen.where)

    def slope(self, exposure: str) -> tuple[range, float, float] | None:
        """The lags, and the estimate and SE for a rise of 1 at them, if the model has just one.

        A lead beside lags is a negative control, and no part of the effect.
        """
        calendar = self.batch.calendar
        is_numeric = calendar.column(exposure).dtype.kind in "biuf"
        if not is_numeric or not is_linear(exposure, self.terms, calendar):
            return None
        observed = evaluate_one(exposure, calendar)
        low, high = float(np.nanmin(observed)), float(np.nanmax(observed))
        lags, span = self.terms.lags(exposure), None
        if lags.start < 0 < lags.stop:
            lags, span = range(lags.stop), (0, lags[-1])
        rows = self._rows(Contrast(exposure, high, low, span))
        estimate, std_error, _ = read_contrasts(rows, self.estimates, self.batch)
        return lags, estimate.item() / (high - low), std_error.item() / (high - low)

    def _review_where(self, contrast: Contrast) -> None:
        if not contrast.where:
            return
        calendar = self.batch.calendar
        modifiers = self.terms.reading(contrast.exposure).variables
        has_own_knots = BY_ROW in self._rows(replace(contrast, where={})).averaged_over
        if has_own_knots or isinstance(self.estimates, Pooled):
            modifiers += calendar.unit_columns
        for name in contrast.where:
            if find_column(name, calendar.names()) not in modifiers:
                warn(
                    f"In this model {contrast.exposure} does not interact with {name}, so the "
                    "contrast is the same whatever its value."
                )

    def _rows(self, contrast: Contrast) -> ContrastRows:
        by_unit = isinstance(self.estimates, Pooled)
        return through_formula(contrast, self.terms, self.batch.calendar, by_unit)

    def _table(self, contrast: Contrast, rows: ContrastRows) -> tuple[pd.DataFrame, np.ndarray]:
        reading = read_contrasts(rows, self.estimates, self.batch)
        estimate, std_error, reasons = (each[0] for each in reading)
        margin = NormalDist().inv_cdf(1 - self.alpha / 2) * std_error
        lags = "all" if contrast.lags is None else contrast.lags
        with np.errstate(over="ignore"):
            columns = {
                "at": contrast.points,
                "versus": contrast.versus,
                "lags": "{} to {}".format(*lags) if isinstance(lags, tuple) else lags,
                "estimate": estimate,
                "std_error": std_error,
                "relative_risk": np.exp(estimate),
                "lower": np.exp(estimate - margin),
                "upper": np.exp(estimate + margin),
            }
        if isinstance(self.estimates, Pooled):
            tau_squared, i_squared = heterogeneity(*unit_contrasts(rows, self.estimates))
            columns |= {"tau_squared": tau_squared[0], "i_squared": i_squared[0]}
        if rows.averaged_over:
            columns["averaged_over"] = " and ".join(rows.averaged_over)
        return pd.DataFrame(columns), reasons
