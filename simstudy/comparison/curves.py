"""An effect that is a curve, as of heat and cold: learnt from the counts, judged on estimands."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from simstudy.comparison.effect import JudgedEffect, StatedEffect, require_possible, slope_effect
from simstudy.comparison.series import Series
from simstudy.comparison.truth import Truth
from simstudy.data.names import match_column
from simstudy.errors import require, warn
from simstudy.generators import Curve, Learnt
from simstudy.model.attributable import Attributable
from simstudy.model.contrast import Contrast
from simstudy.model.contrast_warnings import review_lags
from simstudy.model.estimand import Estimand
from simstudy.model.estimands import as_estimands
from simstudy.model.fitted_response import MINIMUM
from simstudy.model.minimum import Minimum
from simstudy.model.response import Response

PERCENTILES = (1, 99)  # of the default contrasts; the lowest risk is sought between them
PLOTTED_PERCENTILES = (0.1, 99.9)
POINTS = 60


def check_curve(series: Series, stated: StatedEffect) -> None:
    names = series.basis.variables
    require(
        len(names) == 1 and series.calendar.column(names[0]).dtype.kind in "biuf",
        f"A curve must be of one numeric column, and {series.label} is not. Give a term such as "
        "ns(temp, df=4), and put the rest in the confounders.",
    )
    require(
        len(series.model.reading(names[0]).names) == len(series.basis.names),
        f"{names[0]} is in both the exposure and the confounders, so its curve is not the "
        "exposure's alone. Put all its lags in the exposure, with crossbasis().",
    )
    require(
        stated.relative_risk is None or series.is_plain or _response(series).is_linear,
        "A curve has no one relative risk: it is learnt from the counts. Leave the relative risk "
        "out, or scale the whole curve with beta, as in 0.5 for half.",
    )
    require(
        series.count is not None or not stated.beta or series.is_plain,
        "beta scales a curve that is learnt from the counts. Name the counts, or leave beta out.",
    )
    for name, estimand in as_estimands(stated.estimands).items():
        is_of_it = match_column(estimand.exposure, names)
        require(is_of_it, f"The estimand {name} must be of the exposure, {names[0]}.")
    require(
        not stated.attributable or stated.at is None or stated.versus is not None,
        "To judge contrasts and a fraction together, give the reference of both, as in "
        "--versus minimum.",
    )


def _response(series: Series) -> Response:
    return Response.of_formula(series.basis.variables[0], {}, series.basis, series.calendar)


def curve_effect(series: Series, truth: Truth, stated: StatedEffect) -> JudgedEffect:
    response = _response(series)
    effect = _true_curve(series, response, truth, stated)
    variable, notes = response.exposure, effect.notes
    values = response.observed[series.usable & ~np.isnan(response.observed)]
    middle = np.unique(_percentiles(values, np.linspace(*PERCENTILES, 99)))
    log_risks = response.contrast(middle.tolist(), middle[0]).weights[0, 0] @ effect.coefficients
    lowest = int(np.argmin(log_risks))

    def number(value: float | str) -> float:
        return float(middle[lowest]) if value == MINIMUM else response.number(value)

    versus, at = stated.versus, stated.at
    estimands, options = _named_estimands(variable, stated)
    if versus is None:
        is_trough = 0 < lowest < len(middle) - 1
        versus = float(middle[lowest] if is_trough else _percentiles(values, [50])[0])
        where = "where the learnt risk is lowest" if is_trough else "its median"
        notes.append(f"Relative risks are against {variable} = {versus:g}, {where} (--versus).")
    if at is None and not estimands and response.is_linear:
        # Any two contrasts of a line give the same verdicts.
        rise = float(f"{np.std(values):.2g}") if stated.relative_risk is None else stated.per
        at = [float(f"{number(versus) + (rise or 1):.12g}")]
        notes.append(f"The term is linear, so one rise of {rise or 1:g} stands for all (--at).")
    elif at is None and not estimands:
        at = _percentiles(values, PERCENTILES).tolist()
        notes.append(f"The contrasts are at the 1st and 99th percentiles of {variable} (--at).")
    contrast = Contrast(variable, versus if at is None else at, versus, stated.lags)
    points, reference = sorted(set(contrast.points), key=number), number(versus)
    rows = response.contrast(list(map(number, points)), reference, contrast.span)
    review_lags(contrast, response.lags)
    if rows.averaged_over:
        over = "units" if series.calendar.n_units > 1 else "periods"
        notes.append(f"The effect differs between the {over}, and is averaged over the {over}.")
    if at is not None:
        contrast = _informative(replace(contrast, at=points), rows.is_flat[0], series)
        require(variable not in estimands, f"Rename the estimand {variable}: `at` takes that name.")
        estimands = {variable: contrast} | estimands
        options |= {"contrast": variable, "at": _listed(contrast.points)}
        options |= {"versus": _listed([versus])}
        options |= {"lags": _listed(dict.fromkeys(contrast.span))} if contrast.span else {}

    marked = [*map(number, points), reference]
    ends = np.percentile(values, PLOTTED_PERCENTILES)
    along = np.union1d(np.linspace(min(ends[0], *marked), max(ends[1], *marked), POINTS), marked)
    curve = replace(contrast, at=along.tolist(), versus=reference)
    terms = pd.concat(map(_terms, estimands, estimands.values()), ignore_index=True)
    terms["at"] = pd.Series([] if at is None else map(number, contrast.points), dtype=float)
    return replace(effect, terms=terms, fit_options=options, estimands=estimands, curve=curve)


def _named_estimands(variable: str, stated: StatedEffect) -> tuple[dict[str, Any], dict[str, str]]:
    """Those asked for besides the contrasts, and the options of `simstudy fit` that give them."""
    estimands, options = as_estimands(stated.estimands), {}
    if stated.minimum:
        estimands["minimum"] = Minimum(variable)
    if stated.attributable:
        versus = MINIMUM if stated.versus is None else stated.versus
        estimands["attributable"] = Attributable(variable, versus, stated.attributable)
    for each in estimands.values():
        if isinstance(each, Minimum):
            options["minimum"] = variable
        elif isinstance(each, Attributable):
            options |= {"attributable": variable, "versus": _listed([each.versus])}
    return estimands, options


def _terms(name: str, estimand: Estimand) -> pd.DataFrame:
    """Its rows of `JudgedEffect.terms`."""
    terms, exposure = list(estimand.terms(name)), estimand.exposure
    words, per = terms, math.nan
    if isinstance(estimand, Contrast):
        words = [f"at {exposure} {_listed([x], 6)} {against(estimand)}" for x in estimand.points]
        per = 1.0
    elif isinstance(estimand, Minimum):
        words = [f"{exposure} of lowest risk"]
    elif isinstance(estimand, Attributable):
        side = "against" if estimand.side == "all" else estimand.side
        words = [f"fraction due to {exposure} {side} {_listed([estimand.versus], 6)}"]
    columns = {"term": terms, "words": words, "per": per, "is_linear": estimand._is_linear}
    return pd.DataFrame(columns)


def against(contrast: Contrast) -> str:
    """The reference and the lags, in words."""
    words = f"against {_listed([contrast.versus], 6)}"
    if contrast.span is None:
        return words
    first, last = contrast.span
    return words + (f", at lag {first}" if first == last else f", over lags {first} to {last}")


def _listed(values: Any, digits: int = 12) -> str:
    return ",".join(x if isinstance(x, str) else f"{x:.{digits}g}" for x in values)


def _true_curve(
    series: Series, response: Response, truth: Truth, stated: StatedEffect
) -> JudgedEffect:
    """It has yet to be given the terms on which it is judged."""
    variable, learnt, size = response.exposure, truth.coefficients, len(series.basis.names)
    if series.is_plain and (stated.has_size or learnt is None):
        return slope_effect(series, stated)
    if stated.relative_risk is not None:
        per_one = math.log(stated.relative_risk) / stated.increment
        require_possible(series, per_one * response.known)
        coefficients = per_one * _even_over_lags(response)
        note = (
            f"The true effect of {variable} is a relative risk of {stated.relative_risk:g} per "
            f"{stated.increment:g} over all its lags together, shared evenly among them."
        )
        return JudgedEffect(float(per_one != 0), coefficients, [note], Curve(coefficients.tolist()))
    if learnt is None:
        note = f"With no counts to learn a curve from, {variable} is taken to have no effect."
        return JudgedEffect(0.0, np.zeros(size), [note], Curve([0.0] * size))
    beta = 1.0 if stated.beta is None else float(stated.beta)
    require_possible(series, beta * series.exposures @ learnt)
    scaled = "" if beta == 1 else f", times {beta:g} (--beta)"
    note = (
        f"The true effect of {variable} is {series.label} as fitted to your counts with the "
        f"{truth.main} baseline{scaled}. Every method is given that same term."
    )
    return JudgedEffect(beta, learnt, [note], Learnt(truth.shapes[truth.main].baseline.formula))


def _even_over_lags(response: Response) -> np.ndarray:
    """The coefficients of a linear term whose slopes at each lag are equal, and sum to 1."""
    low, high = response.known.min(), response.known.max()
    each = (response.contrast([high], low, (lag, lag)) for lag in response.lags)
    rows = np.vstack([one.weights[0, 0] for one in each])
    coefficients = np.linalg.lstsq(rows, np.ones(len(rows)))[0]
    return coefficients * (high - low) / np.sum(rows @ coefficients)


def _informative(contrast: Contrast, is_flat: np.ndarray, series: Series) -> Contrast:
    """Less the points where the model itself fixes the relative risk at 1, as under a threshold."""
    points = np.array(contrast.points, object)
    fixed = (
        f"Under {series.label}, the relative risk at {_listed(points[is_flat], 6)} "
        f"against {_listed([contrast.versus], 6)} is 1 whatever the counts"
    )
    require(not is_flat.all(), f"{fixed}. Choose other values with --at and --versus.")
    if is_flat.any():
        warn(f"{fixed}, so it is left out.")
    return replace(contrast, at=points[~is_flat].tolist())


def _percentiles(values: np.ndarray, percents: Any) -> np.ndarray:
    """Rounded to about a hundredth of the range, so that they can be quoted."""
    decimals = 2 - math.floor(math.log10(np.ptp(values)))
    return np.percentile(values, percents).round(decimals) + 0.0
