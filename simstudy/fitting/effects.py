"""The estimands of one fit, as tables."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base.parts import require_number
from simstudy.errors import SimstudyError, require, warn
from simstudy.estimators.base import Batch, Estimates, Estimator, cautions_of
from simstudy.estimators.pooling import Pooled, heterogeneity
from simstudy.fitting.coefficients import wald
from simstudy.fitting.curves import Curves
from simstudy.fitting.failures import explained
from simstudy.model.attributable import Attributable
from simstudy.model.building import SeriesModel
from simstudy.model.contrast import Contrast
from simstudy.model.contrast_estimates import read_contrasts, unit_contrasts
from simstudy.model.contrast_warnings import review, review_lags, review_minima, review_where
from simstudy.model.estimand import Estimand
from simstudy.model.fitted_response import MINIMUM, USUAL_RANGE, FittedResponse, NoEstimate
from simstudy.model.minimum import Minimum
from simstudy.model.response import Response, listed, where_clause
from simstudy.model.targets import check_estimand, pools_jointly, read_estimand

Value = float | str  # of an exposure: a number, a percentile such as "99%", or "minimum"
Where = Mapping[str, float | str] | None

CURVE_POINTS = 60
CHOSEN_PERCENTILES = (1, 99)
DRAWS = 20_000
NOTABLE = 0.2  # of a standard error


class FittedEffects:
    """The part of a `Fit` that puts exposure histories through its model."""

    estimator: Estimator
    _model: SeriesModel
    _batch: Batch
    _estimates: Estimates

    def contrast(
        self,
        exposure: str,
        at: Value | Sequence[Value],
        versus: Value,
        lags: int | Sequence[int] | None = None,
        where: Where = None,
        alpha: float = 0.05,
        *,
        blup: bool = False,
    ) -> pd.DataFrame:
        """Give the relative risk at some values of an exposure, whatever its terms.

        Parameters
        ----------
        exposure : str
            The column's name.
        at : float, str or list
            Each a number, a percentile such as "99%", or "minimum".
        versus : float or str
            The reference, given in the same way.
        lags : int or pair of int, optional
            Raise the exposure at one lag only, or over a range such as (0, 3). By default, at all.
        where : mapping, optional
            Values for the columns that the exposure interacts with, or the unit to look at, as in
            {"city": "north"}. The effect is averaged over any others.
        alpha : float
            The confidence is 1 − `alpha`.
        blup : bool
            Use that unit's best linear unbiased prediction, and not its own fit. It needs
            `TwoStage(pooling="reml")`.

        Returns
        -------
        DataFrame
            A row for each value. `estimate` and `std_error` are of the log rate ratio, and `lower`
            and `upper` are the limits of `relative_risk`. A two-stage fit adds the units'
            `tau_squared` and `i_squared`.

        Examples
        --------
        >>> from simstudy.fitting.example import heat_fit
        >>> heat_fit().contrast("temp", ["1%", "99%"], "minimum").relative_risk.round(2).tolist()
        [1.38, 1.14]
        """
        contrast = Contrast(exposure, at, versus, lags, where or {}, blup)
        fitted = self._fitted(contrast, alpha)
        return self._reviewed_contrast(_in_numbers(contrast, fitted), fitted)

    def minimum(
        self,
        exposure: str,
        between: Sequence[Value] = USUAL_RANGE,
        where: Where = None,
        alpha: float = 0.05,
        *,
        blup: bool = False,
        per_unit: bool = False,
    ) -> pd.DataFrame:
        """Find the value of an exposure at which its cumulative risk is lowest.

        It warns if that is at an end of the range, or if the curve may well be flat.

        Parameters
        ----------
        exposure : str
            The column's name.
        between : pair of float or str
            The range to search, as numbers or percentiles.
        where, alpha, blup
            As in `contrast`.
        per_unit : bool
            Give a row for each unit.

        Returns
        -------
        DataFrame
            One row: `estimate`, `std_error`, `lower`, `upper`, and the estimate's `percentile`.
            The limits come from 20,000 normal draws of the coefficients, fixed by the fit's seed.

        Examples
        --------
        >>> from simstudy.fitting.example import heat_fit
        >>> heat_fit().minimum("temp").round(1)
           estimate  std_error  lower  upper  percentile
        0      16.7        0.8   15.0   18.0        64.9
        """
        minimum = Minimum(exposure, between, where or {}, blup)
        fitted = self._fitted(minimum, alpha, for_each_unit=per_unit)
        _review(minimum, fitted, per_unit, "The minimum")
        return _by_unit(minimum, fitted) if per_unit else _row(minimum, fitted)

    def attributable(
        self,
        exposure: str,
        versus: Value = MINIMUM,
        side: str = "all",
        where: Where = None,
        alpha: float = 0.05,
        *,
        blup: bool = False,
        per_unit: bool = False,
    ) -> pd.DataFrame:
        """Give the fraction of events that is attributable to an exposure.

        These are the events that would not have happened had the exposure stayed at `versus`: the
        backward fraction of Gasparrini and Leone (2014), over the periods that were used.

        Parameters
        ----------
        exposure : str
            The column's name.
        versus : float or str
            A number, a percentile such as "50%", or "minimum".
        side : {"all", "below", "above"}
            Count all exposures, or only those on one side of `versus`, as for cold or heat.
        where : mapping, optional
            The unit whose events are counted, as in {"city": "north"}. By default, all.
        alpha, blup
            As in `contrast`.
        per_unit : bool
            Give each unit a row, and its own minimum or percentile. A last row has their total.

        Returns
        -------
        DataFrame
            One row: the fraction as `estimate`, with `std_error`, `lower` and `upper`, and the
            `number` of events. The limits come from 20,000 normal draws of the coefficients.

        Examples
        --------
        >>> from simstudy.fitting.example import heat_fit
        >>> heat_fit().attributable("temp", side="below").round(3)
            side  versus  estimate  std_error  lower  upper    number
        0  below  16.742      0.04      0.005   0.03   0.05  6430.544
        """
        fraction = Attributable(exposure, versus, side, where or {}, blup, per_unit)
        fitted = self._fitted(fraction, alpha)
        _review(fraction, fitted, per_unit, "The attributable fraction")
        total = _row(fraction, fitted, must_exist=not per_unit)
        if total.std_error[0] > 0:
            by_count = np.asarray(fraction._evaluate(fitted).by_count)[0]
            if (left_out := np.sqrt(fitted.counts @ by_count**2) / total.std_error[0]) > NOTABLE:
                warn(
                    "The limits of an attributable fraction take the counts as fixed, as is usual. "
                    f"With an effect this strong, they may need to be up to {left_out:.0%} wider."
                )
        if not per_unit:
            return total
        return pd.concat([_by_unit(fraction, fitted), total.assign(unit="all")], ignore_index=True)

    def curves(
        self,
        exposure: str,
        versus: Value = MINIMUM,
        at: Value | Sequence[Value] | None = None,
        lags: int | Sequence[int] | None = None,
        where: Where = None,
        alpha: float = 0.05,
        *,
        blup: bool = False,
    ) -> Curves:
        """Give an exposure's effect along its range, by lag, and by both, ready to plot.

        Parameters
        ----------
        exposure, versus, where, alpha
            As in `contrast`.
        at : float, str or list, optional
            The values whose effect is shown by lag. By default, the 1st and 99th percentiles.
        lags : int or pair of int, optional
            The lags that the exposure–response curve adds up. By default, all.
        blup : bool
            After pooling by REML, give the units' predicted curves in place of their own.

        Returns
        -------
        Curves

        Examples
        --------
        >>> from simstudy.fitting.example import heat_fit
        >>> heat_fit().curves("temp", versus="minimum").plot().savefig("curves.png")
        """
        asked = Contrast(exposure, versus if at is None else at, versus, lags, where or {}, blup)
        fitted = self._fitted(asked, alpha, for_each_unit=True)
        response, chosen = fitted.response, _in_numbers(asked, fitted)
        observed = response.observed[response.in_units & response.calendar.usable]
        observed = observed[~np.isnan(observed)]
        points = list(chosen.points)
        if at is None:
            others = observed[observed != chosen.versus]
            points = np.percentile(others, CHOSEN_PERCENTILES, method="nearest").tolist()
        # An exposure with few values may be a factor, which has nothing between its levels.
        values = np.unique(observed)
        if len(values) > CURVE_POINTS:
            values = np.linspace(values[0], values[-1], CURVE_POINTS)
        whole = replace(chosen, at=np.unique([*values, *points, chosen.versus]).tolist())
        overall = self._reviewed_contrast(whole, fitted)
        by_lag = (self._contrast(replace(whole, lags=lag), fitted)[0] for lag in response.lags)
        surface = pd.concat(by_lag, ignore_index=True).rename(columns={"lags": "lag"})
        lag_response = surface[surface["at"].isin(points)].sort_values(["at", "lag"])
        tables = overall, lag_response.reset_index(drop=True), surface
        marks: dict[str, Any] = {}
        if fitted.is_by_unit and len(fitted.units) > 1:
            marks["units"] = self._unit_curves(whole, fitted)
        if versus == MINIMUM:
            marks["minimum"] = _row(Minimum(exposure), fitted)
            if lags is None and response.fixed == response.fixed_units and "units" not in marks:
                sides = (Attributable(exposure, side=side) for side in ("below", "above"))
                marks["attributable"] = pd.concat(_row(side, fitted) for side in sides)
        frequency = response.calendar.frequency
        return Curves(response.exposure, *tables, observed, frequency, asked.where, **marks)

    @cached_property
    def _totals(self) -> dict[str, tuple[str, float, float]]:
        """For each exposure that is linear in a crossbasis: a label, its whole slope and the SE."""
        terms, calendar, totals = self._model.terms, self._batch.calendar, {}
        for name in terms.variables if "crossbasis(" in "".join(terms.source) else ():
            is_in_one = "crossbasis(" in "".join(terms.reading(name).source)
            if not is_in_one or calendar.column(name).dtype.kind not in "biuf":
                continue
            fitted = self._fitted(Minimum(name), 0.05)
            if not (response := fitted.response).is_linear:
                continue
            low, high, last = response.known.min(), response.known.max(), response.lags[-1]
            # A lead beside lags is a negative control, and no part of the effect.
            first = max(response.lags[0], 0) if last >= 0 else response.lags[0]
            span = None if first == response.lags[0] else (first, last)
            row = self._contrast(Contrast(name, high, low, span), fitted)[0]
            slope, std_error = row.loc[0, ["estimate", "std_error"]] / (high - low)
            totals[name] = f"{name}, lags {first} to {last}", slope, std_error
        return totals

    def _fitted(
        self, estimand: Estimand, alpha: float, for_each_unit: bool = False
    ) -> FittedResponse:
        require_number("alpha", alpha, 1e-12, 1)
        model, batch, calendar = self._model, self._batch, self._batch.calendar
        # A unit's contrast looks like its own fit, and its reader may never see the summary.
        if set(estimand.where) & set(calendar.unit_columns):
            for caution in cautions_of(self.estimator, calendar):
                warn(caution)
        response = Response.of_formula(estimand.exposure, estimand.where, model.terms, calendar)
        response.check_where()
        check_estimand(estimand, response, model, for_each_unit)
        counts, seed = np.where(calendar.usable, batch.counts[0], 0), batch.streams.seeds("limits")
        parts = self._estimates, batch.model, 0, estimand.blup, int(seed[0]), DRAWS, alpha
        return FittedResponse(response, counts, *parts)

    def _reviewed_contrast(self, contrast: Contrast, fitted: FittedResponse) -> pd.DataFrame:
        response = fitted.response
        rows = contrast._rows(response, fitted.is_by_unit and not pools_jointly(self._model))
        review_where(response, fitted.is_by_unit)
        review_lags(contrast, response.lags)
        review(contrast, response, rows, f"The contrast of {contrast.exposure}")
        table, reasons = self._contrast(contrast, fitted)
        if (has_failed := reasons != "ok").any():
            where = f"the contrast at {listed(table['at'][has_failed])}"
            problem = f"{where}, {_because(reasons[has_failed][0], fitted)}"
            require(not (has_failed | rows.is_flat[0]).all(), f"Cannot estimate {problem}")
            warn(f"No estimate for {problem}")
        return table

    def _unit_curves(self, contrast: Contrast, fitted: FittedResponse) -> pd.DataFrame:
        tables = []
        for name, own in _named_units(fitted):
            known = own.response.known
            if at := [x for x in contrast.points if known.min() <= x <= known.max()]:
                table = self._contrast(replace(contrast, at=at), own)[0]
                tables.append(table.assign(unit=name)[["unit", *table]])
        return pd.concat(tables, ignore_index=True)

    def _contrast(
        self, contrast: Contrast, fitted: FittedResponse
    ) -> tuple[pd.DataFrame, np.ndarray]:
        """Its table, and each row's status. One unit of a pooled fit need not read the others."""
        is_joint, more = pools_jointly(self._model) or bool(fitted.parent), dict[str, Any]()
        rows = contrast._rows(fitted.response, fitted.is_by_unit and not is_joint)
        if is_joint:
            reading = read_estimand(contrast, fitted)
            more = {} if fitted.parent else {"tau_squared": np.nan, "i_squared": np.nan}
            with suppress(NoEstimate):
                if more and (normal := fitted.coefficients(contrast.span)).pool:
                    reduced = rows.matrix @ normal.lift
                    more["tau_squared"] = (reduced @ normal.pool.between * reduced).sum(axis=1)
                    more["i_squared"] = normal.pool.i_squared
        else:
            reading = read_contrasts(rows, self._estimates, self._batch)
            if isinstance(self._estimates, Pooled):
                tau_squared, i_squared = heterogeneity(*unit_contrasts(rows, self._estimates))
                more = {"tau_squared": tau_squared[0], "i_squared": i_squared[0]}
        if rows.averaged_over:
            more["averaged_over"] = " and ".join(rows.averaged_over)
        lags = "all" if contrast.lags is None else contrast.lags
        lags = "{} to {}".format(*lags) if isinstance(lags, tuple) else lags
        found = wald(reading.estimate[0], reading.std_error[0], fitted.alpha)
        columns = {"at": contrast.points, "versus": contrast.versus, "lags": lags}
        columns |= {name: found[name] for name in ("estimate", "std_error", "relative_risk")}
        columns |= {"lower": found["rr_lower"], "upper": found["rr_upper"]}
        return pd.DataFrame(columns | more), reading.status[0]


def _in_numbers(contrast: Contrast, fitted: FittedResponse) -> Contrast:
    review_minima(contrast, fitted)
    try:
        *at, versus = map(fitted.number, contrast.values)
    except NoEstimate as failure:
        why = _because(failure.args[0], fitted)
        raise SimstudyError(f"Cannot find the minimum, {why}") from None
    return replace(contrast, at=at, versus=versus)


def _review(estimand: Estimand, fitted: FittedResponse, per_unit: bool, label: str) -> None:
    has_units = fitted.response.calendar.unit_columns
    require(has_units or not per_unit, "per_unit needs a fit with a unit column.")
    review_where(fitted.response, fitted.is_by_unit or not estimand._is_of_curve)
    has_numbers = not all(isinstance(value, str) for value in estimand.values)
    for k, own in enumerate(fitted.units.values() if per_unit else [fitted]):
        if has_numbers or k == 0:  # a unit's percentiles lie within its range
            review(estimand, own.response, None, f"{label} of {estimand.exposure}")
        review_minima(estimand, own)


def _row(
    estimand: Minimum | Attributable, fitted: FittedResponse, must_exist: bool = True
) -> pd.DataFrame:
    estimate, std_error, status, more = read_estimand(estimand, fitted)
    if status.item() not in ("ok", "flat_curve"):  # the second has had its warning
        place = where_clause(fitted.response.fixed_units)
        problem = f"No estimate{f' {place}' * bool(place)}, {_because(status.item(), fitted)}"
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


def _by_unit(estimand: Minimum | Attributable, fitted: FittedResponse) -> pd.DataFrame:
    rows = [_row(estimand, own, False).assign(unit=name) for name, own in _named_units(fitted)]
    return pd.concat(rows).set_index("unit").reset_index()


def _named_units(fitted: FittedResponse) -> list[tuple[str, FittedResponse]]:
    calendar = fitted.response.calendar
    names = calendar.unit_labels()[np.searchsorted(calendar.unit, list(fitted.units))]
    return list(zip(names, fitted.units.values(), strict=True))


def _because(reason: str, fitted: FittedResponse) -> str:
    why = explained(reason, "a term that it needs", fitted.fit, fitted.response.calendar)
    return f"because {why}."
