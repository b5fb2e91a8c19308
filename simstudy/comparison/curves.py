"""An effect that is a curve, as of heat and cold: learnt from the counts, judged on estimands."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base.parts import require_number
from simstudy.comparison.effect import LARGEST_LOG_RISK, JudgedEffect, slope_effect, stated_slope
from simstudy.comparison.series import Series
from simstudy.comparison.settings import Settings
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


def curve_response(series: Series, settings: Settings) -> Response:
    """Of the column of which the exposure is a curve, once the settings are seen to suit one."""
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
    response = Response.of_formula(names[0], {}, series.basis, series.calendar)
    require(
        settings.relative_risk is None or series.is_plain or response.is_linear,
        "A curve has no one relative risk: it is learnt from the counts. Leave the relative risk "
        "out, or scale the whole curve with beta, as in 0.5 for half.",
    )
    require(
        series.count is not None or not settings.beta or series.is_plain,
        "beta scales a curve that is learnt from the counts. Name the counts, or leave beta out.",
    )
    for name, estimand in as_estimands(settings.estimands).items():
        require(
            match_column(estimand.exposure, names),
            f"The estimand {name} must be of the exposure, {names[0]}.",
        )
    return response


def curve_effect(
    series: Series, response: Response, truth: Truth, settings: Settings
) -> JudgedEffect:
    beta, coefficients, shape, note = _true_curve(series, response, truth, settings)
    variable, notes = response.exposure, [note]
    values = response.observed[series.usable & ~np.isnan(response.observed)]
    middle = np.unique(_percentiles(values, np.linspace(*PERCENTILES, 99)))
    lowest = int(
        np.argmin(response.contrast(middle.tolist(), middle[0]).weights[0, 0] @ coefficients)
    )

    def number(value: float | str) -> float:
        return float(middle[lowest]) if value == MINIMUM else response.number(value)

    versus, at = settings.versus, settings.at
    estimands, options = _named_estimands(variable, settings)
    if versus is None:
        is_trough = 0 < lowest < len(middle) - 1
        versus = float(middle[lowest] if is_trough else _percentiles(values, [50])[0])
        where = "where the learnt risk is lowest" if is_trough else "its median"
        notes.append(f"Relative risks are against {variable} = {versus:g}, {where} (--versus).")
    if at is None and not estimands and response.is_linear:
        # Any two contrasts of a line give the same verdicts.
        rise = float(f"{np.std(values):.2g}") if settings.relative_risk is None else settings.per
        at = [float(f"{number(versus) + (rise or 1):.12g}")]
        notes.append(f"The term is linear, so one rise of {rise or 1:g} stands for all (--at).")
    elif at is None and not estimands:
        at = _percentiles(values, PERCENTILES).tolist()
        notes.append(f"The contrasts are at the 1st and 99th percentiles of {variable} (--at).")
    contrast = Contrast(variable, versus if at is None else at, versus, settings.lags)
    points, reference = sorted(set(contrast.points), key=number), number(versus)
    rows = response.contrast(list(map(number, points)), reference, contrast.span)
    review_lags(contrast, response.lags)
    if rows.averaged_over:
        over = "units" if series.calendar.n_units > 1 else "periods"
        notes.append(f"The effect differs between the {over}, and is averaged over the {over}.")
    if at is not None:
        contrast = _informative(replace(contrast, at=points), rows.is_flat[0], series)
        estimands = {variable: contrast} | estimands
        options |= {
            "contrast": variable,
            "at": _listed(contrast.points),
            "versus": _listed([versus]),
        }
        options |= {"lags": _listed(dict.fromkeys(contrast.span))} if contrast.span else {}

    marked = [*map(number, points), reference]
    ends = np.percentile(values, PLOTTED_PERCENTILES)
    along = np.union1d(np.linspace(min(ends[0], *marked), max(ends[1], *marked), POINTS), marked)
    curve = replace(contrast, at=along.tolist(), versus=reference)
    terms = pd.DataFrame([row for name, each in estimands.items() for row in _terms(name, each)])
    if at is not None:
        terms["at"] = pd.Series(map(number, contrast.points))
    return JudgedEffect(float(beta), coefficients, terms, notes, options, shape, estimands, curve)


def _named_estimands(
    variable: str, settings: Settings
) -> tuple[dict[str, Estimand], dict[str, str]]:
    """Those asked for besides the contrasts, and the options of `simstudy fit` that give them."""
    estimands, options = as_estimands(settings.estimands), {}
    if settings.minimum:
        estimands["minimum"] = Minimum(variable)
    if settings.attributable:
        versus = MINIMUM if settings.versus is None else settings.versus
        estimands["attributable"] = Attributable(variable, versus, settings.attributable)
        require(
            settings.at is None or settings.versus is not None,
            "To judge contrasts and a fraction together, give the reference of both, as in "
            "--versus minimum.",
        )
    for each in estimands.values():
        if isinstance(each, Minimum):
            options["minimum"] = variable
        elif isinstance(each, Attributable):
            options |= {"attributable": variable, "versus": _listed([each.versus])}
    return estimands, options


def _terms(name: str, estimand: Estimand) -> Iterator[dict[str, Any]]:
    """Its rows of `JudgedEffect.terms`."""
    for k, term in enumerate(estimand.terms(name)):
        words, per = term, math.nan
        if isinstance(estimand, Contrast):
            words, per = f"at {estimand.exposure} {_listed([estimand.points[k]], 6)} ", 1.0
            words += against(estimand)
        elif isinstance(estimand, Minimum):
            words = f"{estimand.exposure} of lowest risk"
        elif isinstance(estimand, Attributable):
            side = "against" if estimand.side == "all" else estimand.side
            words = f"fraction due to {estimand.exposure} {side} {_listed([estimand.versus], 6)}"
        yield {
            "term": term,
            "words": words,
            "per": per,
            "is_linear": estimand._is_linear,
            "at": math.nan,
        }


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
    series: Series, response: Response, truth: Truth, settings: Settings
) -> tuple[float, np.ndarray, Curve | Learnt | None, str]:
    """Its scale, its coefficients, the generator's part, and a sentence that states it."""
    variable, learnt, size = response.exposure, truth.coefficients, len(series.basis.names)
    is_stated = settings.beta is not None or settings.relative_risk is not None
    if series.is_plain and (is_stated or learnt is None):
        slope = slope_effect(series, settings)
        return slope.beta, slope.coefficients, None, slope.notes[0]
    if settings.relative_risk is not None:
        per_one, increment = stated_slope(settings.relative_risk, settings.per)
        require(
            abs(per_one) * np.ptp(response.known) < LARGEST_LOG_RISK,
            f"That relative risk is far too large for a rise of {increment:g} in {variable}. "
            "Give its increment with --per.",
        )
        coefficients = per_one * _even_over_lags(response)
        note = (
            f"The true effect of {variable} is a relative risk of {settings.relative_risk:g} per "
            f"{increment:g} over all its lags together, shared evenly among them."
        )
        return float(per_one != 0), coefficients, Curve(coefficients.tolist()), note
    if learnt is None:
        note = f"With no counts to learn a curve from, {variable} is taken to have no effect."
        return 0.0, np.zeros(size), Curve([0.0] * size), note
    beta = 1.0 if settings.beta is None else settings.beta
    require_number("beta", beta)
    require(
        abs(beta) * np.ptp(series.basis.values[0, series.usable] @ learnt) < LARGEST_LOG_RISK,
        f"The curve of {variable} is absurdly steep. Give the exposure fewer df, or lower beta.",
    )
    scaled = "" if beta == 1 else f", times {beta:g} (--beta)"
    note = (
        f"The true effect of {variable} is {series.label} as fitted to your counts with the "
        f"{truth.main} baseline{scaled}. Every method is given that same term."
    )
    return beta, learnt, Learnt(truth.shapes[truth.main].baseline.formula), note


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
