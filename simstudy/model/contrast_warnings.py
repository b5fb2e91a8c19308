"""Warn of what an estimand's reader might not expect."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from simstudy.data.calendar import Calendar
from simstudy.data.names import simplified
from simstudy.errors import warn
from simstudy.generators.effects import Effect
from simstudy.model.attributable import Attributable
from simstudy.model.contrast import Contrast
from simstudy.model.contrast_rows import ContrastRows
from simstudy.model.estimand import Estimand
from simstudy.model.fitted_response import MINIMUM, USUAL_RANGE, FittedResponse, NoEstimate
from simstudy.model.lowest_point import CurveGrid
from simstudy.model.response import BY_ROW, BY_UNIT, Response, listed, where_clause

FLAT_LEVEL = 0.05


def review_truth(estimand: Estimand, truth: Effect, calendar: Calendar, label: str) -> None:
    exposure = estimand.exposure
    if held := truth.held_fixed(exposure):
        warn(
            f"{label} holds {' and '.join(held)} fixed, though made from {exposure}. To "
            f"move them together, write the effect in terms of {exposure}."
        )
    elif not truth.reads(exposure):
        warn(
            f"{label} has a true value of 0, or none, since the true effect does not contain "
            f"{exposure}. If that column stands for another, measured with error, give "
            "the generator errors and name the true exposure."
        )
    fixed = set(map(simplified, estimand.where))
    others = sorted(name for name in truth.modifiers(exposure) if simplified(name) not in fixed)
    if others and estimand._is_of_curve:
        warn(
            f"{label} is judged against the mean effect over the rows, since the true effect of "
            f"{exposure} depends on {' and '.join(others)}. That is not the coefficient of "
            f"{exposure}. To fix {others[0]}, use where. For random slopes about one true value, "
            "give the generator unit_sd."
        )
    if not estimand._is_linear:
        if len(calendar) != len(truth.calendar):  # the method adds the units up
            calendar = replace(truth.calendar, varying=frozenset())
        response = Response.of_effect(exposure, estimand.where, truth.of_replicate(0), calendar)
        review_minima(estimand, FittedResponse(response, calendar.usable * 1.0), "The true")


def review(estimand: Estimand, response: Response, rows: ContrastRows | None, label: str) -> None:
    """`rows` are a contrast's own, where it has them."""
    named = (USUAL_RANGE if value == MINIMUM else [value] for value in estimand.values)
    values = [response.number(value) for each in named for value in each]
    if rows is not None:
        _review_flat(np.array(values[:-1]), values[-1], rows, label)
    rows = rows or response.contrast([*values[:1], response.known.max()], response.known.min())
    _review_range(np.unique(values), response, rows, label)
    if not (rows.averaged_over and estimand._is_of_curve):
        return
    if isinstance(estimand, Attributable):  # which itself takes each period as it was
        label += " is against a minimum that"
    if response.own_knots:
        warn(
            f"{label} is read from the mean of the units' curves, since each has its own knots. "
            "Percentiles and the minimum are then of all the units together. For a unit's own, "
            f"use where{' or per_unit' * isinstance(estimand, Attributable)}."
        )
    else:
        warn(
            f"{label} depends on {' and '.join(rows.averaged_over)}, so it is averaged over the "
            "rows. To fix a column's value instead, use where."
        )


def review_minima(estimand: Estimand, fitted: FittedResponse, lead: str = "The fitted") -> None:
    """Of each minimum that it rests on."""
    minima = []
    with suppress(NoEstimate):  # which is reported with the estimate
        minima = estimand._minima(fitted)
    for own, point in minima:
        place = where_clause(own.response.fixed_units)
        curve = f"{lead} curve of {estimand.exposure}{f', {place},' * bool(place)}"
        if point.stretch:
            warn(
                f"{curve} is flat at its lowest, from {point.stretch[0]:.4g} to "
                f"{point.stretch[1]:.4g}, so it has no one minimum. As a reference, "
                f"{point.value:.4g} stands for that stretch."
            )
        elif point.is_at_edge:
            warn(
                f"{curve} is lowest at {point.value:.4g}, an end of the range searched "
                f"({point.grid.ends[0]:.4g} to {point.grid.ends[1]:.4g}). That is not a turning "
                "point, and the risk may go on falling beyond it."
            )
        if own.fit is not None and (p_value := _test_of_flatness(own, point.grid)) > FLAT_LEVEL:
            warn(
                f"{curve} cannot be told from a flat one (p = {p_value:.2f}), so its minimum may "
                "be noise. Effects measured against that minimum are then too large; choose a "
                "reference beforehand instead."
            )


def _test_of_flatness(fitted: FittedResponse, grid: CurveGrid) -> float:
    """Wald's p-value, for a curve that is level all along the grid."""
    from scipy.special import chdtrc

    rows, normal = grid.rows, fitted.coefficients()
    sizes, axes = np.linalg.eigh(rows @ normal.covariance @ rows.T)
    is_free = sizes > 1e-10 * sizes.max()
    statistic = np.sum((axes[:, is_free].T @ rows @ normal.mean) ** 2 / sizes[is_free])
    return float(chdtrc(is_free.sum(), statistic))


def review_where(response: Response, is_by_unit: bool) -> None:
    if not response.where:
        return
    modifiers, known = response.variables, response.known
    unfixed = replace(response, where={}).contrast([known.max()], known.min())
    if is_by_unit or {BY_ROW, BY_UNIT} & set(unfixed.averaged_over):
        modifiers += response.calendar.unit_columns
    for name in response.fixed:
        if name not in modifiers:
            warn(
                f"In this model {response.exposure} does not interact with {name}, so its curve "
                "is the same whatever the value."
            )


def review_lags(contrast: Contrast, read: range) -> None:
    """Not for a study, whose methods may be meant to have too short a lag."""
    if contrast.span is None and read.start < 0 < read.stop:
        warn(
            f"The contrast of {contrast.exposure} is over all lags, its leads included. To leave "
            f"those out, give lags 0 to {read[-1]}."
        )
    if contrast.span is None or all(end in read for end in contrast.span):
        return
    first, last = contrast.span
    warn(
        f"The formula has {contrast.exposure} only at lags {read[0]} to {read[-1]}, so the "
        f"contrast over lags {first} to {last} is that over {max(first, read[0])} to "
        f"{min(last, read[-1])}: the model takes the others to have no effect."
    )


def _review_flat(points: np.ndarray, versus: float, rows: ContrastRows, label: str) -> None:
    is_flat = rows.is_flat[:, points != versus]
    if is_flat.size and is_flat.all():
        warn(
            f"{label} is not estimated: the formula's terms are the same at "
            f"{listed(points)} as at {versus:g}, so the model takes it as known."
        )
    is_flat = rows.is_flat_by_unit[rows.has_rows].all(axis=1)
    is_partly = is_flat.any(axis=0) & ~is_flat.all(axis=0)
    if is_partly.any():
        warn(
            f"{label} leaves out {is_flat[:, is_partly].any(axis=1).sum()} of {len(is_flat)} "
            f"units, whose terms are the same at {listed(points[is_partly])} "
            f"as at {versus:g}. It pools the others, and is not the mean effect in all."
        )


def _review_range(values: np.ndarray, response: Response, rows: ContrastRows, label: str) -> None:
    """Of the values that the usable periods read. Units fitted apart each have their own."""
    calendar, exposure = response.calendar, response.exposure
    each = [calendar.lagged(calendar.usable, -lag) == 1 for lag in response.lags]
    observed = np.where(np.any(each, axis=0) & response.in_units, response.observed, np.nan)
    starts = np.searchsorted(calendar.unit, np.arange(len(rows.shift)))
    lows, highs = (end.reduceat(observed, starts)[rows.has_rows] for end in (np.fmin, np.fmax))
    low, high = np.nanmin(lows), np.nanmax(highs)
    slack = 1e-9 * (high - low)
    is_outside = (values < lows[:, None] - slack) | (values > highs[:, None] + slack)
    if is_outside.all(axis=0).any():
        place = where_clause(response.fixed_units)
        warn(
            f"{label} is extrapolated: {f'{place}, ' * bool(place)}{exposure} runs from "
            f"{low:.4g} to {high:.4g}, which leaves out {listed(values[is_outside.all(axis=0)])}."
        )
    elif is_outside.any():
        warn(
            f"{label} is extrapolated in {is_outside.any(axis=1).sum()} of {len(lows)} units, "
            f"where {exposure} does not reach {listed(values[is_outside.any(axis=0)])}."
        )
