"""The estimands of one fit, as tables."""

from contextlib import suppress
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base.parts import require_number
from simstudy.data.names import find_column
from simstudy.errors import SimstudyError, require, warn
from simstudy.estimators.base import Batch, Estimates
from simstudy.estimators.pooling import Pooled, heterogeneity
from simstudy.fitting.curves import Curves
from simstudy.fitting.failures import explained
from simstudy.model.attributable import Attributable
from simstudy.model.building import SeriesModel
from simstudy.model.contrast import Contrast
from simstudy.model.contrast_estimates import read_contrasts, unit_contrasts
from simstudy.model.contrast_warnings import review, review_lags, review_minima
from simstudy.model.estimand import Estimand
from simstudy.model.fitted_response import MINIMUM, FittedResponse, NoEstimate
from simstudy.model.minimum import Minimum
from simstudy.model.response import BY_ROW, BY_UNIT, Response, listed, where_clause
from simstudy.model.targets import check_estimand, pools_jointly, read_estimand

CURVE_POINTS = 60
CHOSEN_PERCENTILES = (1, 99)
DRAWS = 20_000
NOTABLE = 0.2  # of a standard error


@dataclass(frozen=True, eq=False)
class FittedEffects:
    """Puts exposure histories through one fitted model."""

    model: SeriesModel
    batch: Batch
    estimates: Estimates
    alpha: float

    def __post_init__(self) -> None:
        require_number("alpha", self.alpha, 1e-12, 1)

    def contrast(self, contrast: Contrast) -> pd.DataFrame:
        fitted = self._fitted(contrast)
        review_minima(contrast, fitted)
        return self._contrast(self._in_numbers(contrast, fitted), fitted)

    def minimum(self, estimand: Minimum, per_unit: bool) -> pd.DataFrame:
        fitted = self._fitted(
            replace(estimand, blup=False) if per_unit else estimand, estimand.blup
        )
        self._review(estimand, fitted, per_unit)
        return self._by_unit(estimand, fitted) if per_unit else self._row(estimand, fitted)

    def attributable(self, estimand: Attributable) -> pd.DataFrame:
        fitted = self._fitted(estimand)
        self._review(estimand, fitted, estimand.per_unit)
        total = self._row(estimand, fitted, must_exist=not estimand.per_unit)
        if total.std_error[0] > 0:
            by_count = np.asarray(estimand._evaluate(fitted).by_count)[0]
            if (left_out := np.sqrt(fitted.counts @ by_count**2) / total.std_error[0]) > NOTABLE:
                warn(
                    "The limits of an attributable fraction take the counts as fixed, as is usual. "
                    f"With an effect this strong, they may need to be up to {left_out:.0%} wider."
                )
        if not estimand.per_unit:
            return total
        table = self._by_unit(estimand, fitted)
        return pd.concat([table, total.assign(unit="all")], ignore_index=True)

    def curves(self, asked: Contrast, has_points: bool) -> Curves:
        """The lag–response curves are for the values of `asked` if it `has_points`."""
        fitted = self._fitted(replace(asked, blup=False), asked.blup)
        review_minima(asked, fitted)
        response, chosen = fitted.response, self._in_numbers(asked, fitted)
        observed = response.observed[response.in_units & self.batch.calendar.usable]
        observed = observed[~np.isnan(observed)]
        if not has_points:
            others = observed[observed != chosen.versus]
            at = np.unique(np.percentile(others, CHOSEN_PERCENTILES, method="nearest"))
            chosen = replace(chosen, at=at.tolist())
        # An exposure with few values may be a factor, which has nothing between its levels.
        values = np.unique(observed)
        if len(values) > CURVE_POINTS:
            values = np.linspace(values[0], values[-1], CURVE_POINTS)
        whole = replace(chosen, at=np.unique([*values, *chosen.values]).tolist())
        overall = self._contrast(whole, fitted)
        by_lag = (self._table(replace(whole, lags=lag), fitted)[0] for lag in response.lags)
        surface = pd.concat(by_lag, ignore_index=True).rename(columns={"lags": "lag"})
        lag_response = surface[surface["at"].isin(chosen.points)].sort_values(["at", "lag"])
        tables = overall, lag_response.reset_index(drop=True), surface
        marks: dict[str, Any] = {}
        if fitted.is_by_unit and len(fitted.units) > 1:
            marks["units"] = self._unit_curves(whole, fitted)
        if asked.versus == MINIMUM:
            marks["minimum"] = self._row(Minimum(asked.exposure), fitted)
            if asked.lags is None and response.fixed == response.fixed_units and len(marks) == 1:
                sides = (Attributable(asked.exposure, side=side) for side in ("below", "above"))
                marks["attributable"] = pd.concat(self._row(side, fitted) for side in sides)
        frequency = self.batch.calendar.frequency
        return Curves(response.exposure, *tables, observed, frequency, asked.where, **marks)

    def slope(self, exposure: str) -> tuple[range, float, float] | None:
        """The lags, and the estimate and SE for a rise of 1 at them, if the model has just one.

        A lead beside lags is a negative control, and no part of the effect.
        """
        if self.batch.calendar.column(exposure).dtype.kind not in "biuf":
            return None
        fitted = self._fitted(Minimum(exposure))
        if not (response := fitted.response).is_linear:
            return None
        low, high = float(response.known.min()), float(response.known.max())
        lags, span = response.lags, None
        if lags.start < 0 < lags.stop:
            lags, span = range(lags.stop), (0, lags[-1])
        row = self._table(Contrast(exposure, high, low, span), fitted)[0]
        return lags, row.estimate[0] / (high - low), row.std_error[0] / (high - low)

    def _fitted(self, estimand: Estimand, blup: bool = False) -> FittedResponse:
        calendar, batch = self.batch.calendar, self.batch
        response = Response.of_formula(
            estimand.exposure, estimand.where, self.model.terms, calendar
        )
        response.check_where()
        blup = blup or estimand.blup
        check_estimand(estimand, response, self.model, blup)
        counts, seed = np.where(calendar.usable, batch.counts[0], 0), batch.streams.seeds("limits")
        parts = self.estimates, batch.model, 0, blup, int(seed[0]), DRAWS
        return FittedResponse(response, counts, *parts)

    def _in_numbers(self, contrast: Contrast, fitted: FittedResponse) -> Contrast:
        try:
            at = [fitted.number(value) for value in contrast.points]
            return replace(contrast, at=at, versus=fitted.number(contrast.versus))
        except NoEstimate as failure:
            raise SimstudyError(
                f"Cannot find the minimum, {self._because(*failure.args)}"
            ) from None

    def _because(self, reason: str) -> str:
        why = explained(reason, "a term that it needs", self.estimates, self.batch.calendar)
        return f"because {why}."

    def _contrast(self, contrast: Contrast, fitted: FittedResponse) -> pd.DataFrame:
        response = fitted.response
        by_unit = fitted.is_by_unit and not pools_jointly(self.model)
        rows = contrast._rows(response, by_unit)
        self._review_where(response, fitted.is_by_unit)
        review_lags(contrast, response.lags)
        label = f"The contrast of {contrast.exposure}"
        review(contrast, response, rows, response.calendar, label)
        table, reasons = self._table(contrast, fitted)
        if (has_failed := reasons != "ok").any():
            where = f"the contrast at {listed(table['at'][has_failed])}"
            problem = f"{where}, {self._because(reasons[has_failed][0])}"
            require(not (has_failed | rows.is_flat[0]).all(), f"Cannot estimate {problem}")
            warn(f"No estimate for {problem}")
        return table

    def _review(self, estimand: Estimand, fitted: FittedResponse, per_unit: bool) -> None:
        calendar = self.batch.calendar
        require(not per_unit or calendar.unit_columns, "per_unit needs a fit with a unit column.")
        self._review_where(fitted.response, fitted.is_by_unit or not estimand._is_of_curve)
        label = f"The {type(estimand).__name__.lower()}{' fraction' * hasattr(estimand, 'side')}"
        has_numbers = not all(isinstance(value, str) for value in estimand.values)
        for k, own in enumerate(fitted.units.values() if per_unit else [fitted]):
            if has_numbers or k == 0:  # a unit's percentiles lie within its range
                review(estimand, own.response, None, calendar, f"{label} of {estimand.exposure}")
            review_minima(estimand, own)

    def _review_where(self, response: Response, is_by_unit: bool) -> None:
        if not response.where:
            return
        calendar, modifiers, known = self.batch.calendar, response.variables, response.known
        unfixed = replace(response, where={}).contrast([known.max()], known.min())
        if is_by_unit or {BY_ROW, BY_UNIT} & set(unfixed.averaged_over):
            modifiers += calendar.unit_columns
        for name in response.where:
            if find_column(name, calendar.names()) not in modifiers:
                warn(
                    f"In this model {response.exposure} does not interact with {name}, so its "
                    "curve is the same whatever the value."
                )

    def _row(
        self, estimand: Minimum | Attributable, fitted: FittedResponse, must_exist: bool = True
    ) -> pd.DataFrame:
        estimate, std_error, status, more = read_estimand(estimand, fitted, self.alpha)
        if status.item() not in ("ok", "flat_curve"):  # the second has had its warning
            place = where_clause(fitted.response.fixed_units)
            problem = f"No estimate{f' {place}' * bool(place)}, {self._because(status.item())}"
            require(not must_exist, problem)
            warn(problem)
        row: dict[str, Any] = {"estimate": estimate.item(), "std_error": std_error.item()}
        row |= {end: more[end].item() if more else np.nan for end in ("lower", "upper")}
        if isinstance(estimand, Minimum):
            below = 100 * np.mean(fitted.response.known <= row["estimate"])
            return pd.DataFrame([row | {"percentile": below if more else np.nan}])
        has_one = more and not (estimand.per_unit and len(fitted.units) > 1)
        versus = fitted.number(estimand.versus) if has_one else np.nan
        number = row["estimate"] * fitted.counts[fitted.response.in_units].sum()
        return pd.DataFrame([{"side": estimand.side, "versus": versus, **row, "number": number}])

    def _by_unit(self, estimand: Minimum | Attributable, fitted: FittedResponse) -> pd.DataFrame:
        each = (self._row(estimand, own, must_exist=False) for own in fitted.units.values())
        table = pd.concat(each, ignore_index=True)
        table.insert(0, "unit", self._names(fitted))
        return table

    def _names(self, fitted: FittedResponse) -> np.ndarray:
        calendar = self.batch.calendar
        return calendar.unit_labels()[np.searchsorted(calendar.unit, list(fitted.units))]

    def _unit_curves(self, contrast: Contrast, fitted: FittedResponse) -> pd.DataFrame:
        tables = []
        for name, own in zip(self._names(fitted), fitted.units.values(), strict=True):
            known = own.response.known
            if at := [x for x in contrast.points if known.min() <= x <= known.max()]:
                table = self._table(replace(contrast, at=at), own, of_unit=True)[0]
                tables.append(table.assign(unit=name)[["unit", *table]])
        return pd.concat(tables, ignore_index=True)

    def _table(
        self, contrast: Contrast, fitted: FittedResponse, of_unit: bool = False
    ) -> tuple[pd.DataFrame, np.ndarray]:
        """`of_unit` is for a single unit of a pooled fit, which need not read the others."""
        is_joint, more = pools_jointly(self.model) or of_unit, dict[str, Any]()
        rows = contrast._rows(fitted.response, fitted.is_by_unit and not is_joint)
        if is_joint:
            reading = read_estimand(contrast, fitted)
            more = dict.fromkeys(["tau_squared", "i_squared"] * (not of_unit), np.nan)
            with suppress(NoEstimate):
                if more and (normal := fitted.coefficients(contrast.span)).pool:
                    reduced = rows.matrix @ normal.lift
                    more["tau_squared"] = (reduced @ normal.pool.between * reduced).sum(axis=1)
                    more["i_squared"] = normal.pool.i_squared
        else:
            reading = read_contrasts(rows, self.estimates, self.batch)
            if isinstance(self.estimates, Pooled):
                tau_squared, i_squared = heterogeneity(*unit_contrasts(rows, self.estimates))
                more = {"tau_squared": tau_squared[0], "i_squared": i_squared[0]}
        estimate, std_error = reading.estimate[0], reading.std_error[0]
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
        if rows.averaged_over:
            more["averaged_over"] = " and ".join(rows.averaged_over)
        return pd.DataFrame(columns | more), reading.status[0]
