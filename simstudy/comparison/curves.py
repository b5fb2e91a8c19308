"""An effect that is a curve, as of heat and cold: learnt from the counts, judged on contrasts."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simstudy.base.parts import require_number
from simstudy.comparison.effect import LARGEST_LOG_RISK, JudgedEffect, slope_effect, stated_slope
from simstudy.comparison.series import Series
from simstudy.comparison.settings import Settings
from simstudy.comparison.truth import Truth
from simstudy.errors import require, warn
from simstudy.generators import Curve, Learnt
from simstudy.model.contrast import Contrast
from simstudy.model.contrast_rows import contrast_rows, is_linear, through_formula
from simstudy.model.contrast_warnings import review_lags

PERCENTILES = (1, 99)  # of the default contrasts; the lowest risk is sought between them
PLOTTED_PERCENTILES = (0.1, 99.9)
POINTS = 60


@dataclass(frozen=True, eq=False, kw_only=True)
class CurveEffect(JudgedEffect):
    """`beta` scales the whole of it. After the contrast's own rows come those of `points`."""

    contrast: Contrast
    points: np.ndarray
    against: str  # the reference and the lags, in words
    shape: Curve | Learnt | None  # None if `beta` is the coefficient of a single column

    @property
    def estimands(self) -> dict[str, Contrast]:
        return {self.contrast.exposure: self.contrast}

    def entry(self, beta: float) -> Any:
        return beta if self.shape is None else replace(self.shape, beta=beta)


def curve_variable(series: Series, settings: Settings) -> str:
    """The column of which the exposure is a curve, once the settings are seen to suit one."""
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
        settings.relative_risk is None
        or series.is_plain
        or is_linear(names[0], series.basis, series.calendar),
        "A curve has no one relative risk: it is learnt from the counts. Leave the relative risk "
        "out, or scale the whole curve with beta, as in 0.5 for half.",
    )
    require(
        series.count is not None or not settings.beta or series.is_plain,
        "beta scales a curve that is learnt from the counts. Name the counts, or leave beta out.",
    )
    return names[0]


def curve_effect(series: Series, variable: str, truth: Truth, settings: Settings) -> CurveEffect:
    beta, coefficients, shape, note = _true_curve(series, variable, truth, settings)
    values, notes = series.values_of(variable), [note]

    def rows_at(at: Any, versus: float, lags: Any = settings.lags) -> np.ndarray:
        contrast = Contrast(variable, at=[float(x) for x in at], versus=versus, lags=lags)
        return contrast_rows(contrast, series.basis, series.calendar)

    versus = settings.versus
    if versus is None:
        middle = np.unique(_percentiles(values, np.linspace(*PERCENTILES, 99)))
        lowest = int(np.argmin(rows_at(middle, middle[0], None) @ coefficients))
        is_trough = 0 < lowest < len(middle) - 1
        versus = float(middle[lowest] if is_trough else _percentiles(values, [50])[0])
        where = "where the learnt risk is lowest" if is_trough else "its median"
        notes.append(f"The reference is {variable} = {versus:g}, {where} (--versus).")
    at = settings.at
    if at is None and is_linear(variable, series.basis, series.calendar):
        # Any two contrasts of a line give the same verdicts.
        rise = float(f"{np.std(values):.2g}") if settings.relative_risk is None else settings.per
        at = [float(f"{versus + (rise or 1):.12g}")]
        notes.append(f"The term is linear, so one rise of {rise or 1:g} stands for all (--at).")
    elif at is None:
        at = _percentiles(values, PERCENTILES).tolist()
        notes.append(f"The contrasts are at the 1st and 99th percentiles of {variable} (--at).")
    asked = Contrast(variable, at, versus, settings.lags)
    asked = replace(asked, at=sorted(set(asked.points)))
    contrast = _informative(asked, rows_at(asked.points, versus), series)

    marked = [*contrast.points, versus]
    ends = np.percentile(values, PLOTTED_PERCENTILES)
    points = np.union1d(np.linspace(min(ends[0], *marked), max(ends[1], *marked), POINTS), marked)
    options = {"contrast": variable, "at": ",".join(f"{x:.12g}" for x in contrast.points)}
    options["versus"], against = f"{versus:.12g}", f"against {versus:g}"
    if contrast.span is not None:
        first, last = contrast.span
        options["lags"] = ",".join(map(str, dict.fromkeys(contrast.span)))
        against += f", at lag {first}" if first == last else f", over lags {first} to {last}"
    reading = through_formula(contrast, series.basis, series.calendar)
    review_lags(contrast, reading.lags)
    if reading.averaged_over:
        over = "units" if series.calendar.n_units > 1 else "periods"
        against += f", averaged over the {over}"
        notes.append(f"The contrasts differ between the {over}, and are averaged over all rows.")
    rows = rows_at(contrast.points, versus)
    comparisons = [f"at {variable} {x:g} {against}" for x in contrast.points]
    return CurveEffect(
        float(beta),
        coefficients,
        np.vstack([rows, rows_at(points, versus)]),
        terms=contrast.terms(variable),
        comparisons=comparisons,
        per=1.0,
        notes=[*notes, *_disagreement(truth, rows, comparisons)],
        fit_options=options,
        contrast=contrast,
        points=points,
        against=against,
        shape=shape,
    )


def _true_curve(
    series: Series, variable: str, truth: Truth, settings: Settings
) -> tuple[float, np.ndarray, Curve | Learnt | None, str]:
    """Its scale, its coefficients, the generator's part, and a sentence that states it."""
    main, size = truth.shapes[truth.main], len(series.basis.names)
    is_stated = settings.beta is not None or settings.relative_risk is not None
    if series.is_plain and (is_stated or main.coefficients is None):
        slope = slope_effect(series, settings)
        return slope.beta, slope.coefficients, None, slope.notes[0]
    if settings.relative_risk is not None:
        per_one, increment = stated_slope(settings.relative_risk, settings.per)
        require(
            abs(per_one) * np.ptp(series.values_of(variable)) < LARGEST_LOG_RISK,
            f"That relative risk is far too large for a rise of {increment:g} in {variable}. "
            "Give its increment with --per.",
        )
        coefficients = per_one * _even_over_lags(series, variable)
        note = (
            f"The true effect of {variable} is a relative risk of {settings.relative_risk:g} per "
            f"{increment:g} over all its lags together, shared evenly among them."
        )
        return float(per_one != 0), coefficients, Curve(coefficients.tolist()), note
    if main.coefficients is None:
        note = f"With no counts to learn a curve from, {variable} is taken to have no effect."
        return 0.0, np.zeros(size), Curve([0.0] * size), note
    beta = 1.0 if settings.beta is None else settings.beta
    require_number("beta", beta)
    log_risks = series.basis.values[0, series.usable] @ main.coefficients
    require(
        abs(beta) * np.ptp(log_risks) < LARGEST_LOG_RISK,
        f"The curve of {variable} is absurdly steep. Give the exposure fewer df, or lower beta.",
    )
    scaled = "" if beta == 1 else f", times {beta:g} (--beta)"
    note = (
        f"The true effect of {variable} is {series.label} as fitted to your counts with the "
        f"{truth.main} baseline{scaled}. Every method is given that same term."
    )
    return beta, main.coefficients, Learnt(main.baseline.formula), note


def _even_over_lags(series: Series, variable: str) -> np.ndarray:
    """The coefficients of a linear term whose slopes at each lag are equal, and sum to 1."""
    values, lags = series.values_of(variable), series.basis.lags(variable)
    each = (Contrast(variable, values.max(), values.min(), lag) for lag in lags)
    rows = np.vstack([contrast_rows(one, series.basis, series.calendar) for one in each])
    coefficients = np.linalg.lstsq(rows, np.ones(len(lags)))[0]
    return coefficients * np.ptp(values) / np.sum(rows @ coefficients)


def _informative(contrast: Contrast, rows: np.ndarray, series: Series) -> Contrast:
    """Less the points where the model itself fixes the relative risk at 1, as under a threshold."""
    is_free = np.abs(rows).max(axis=1) > 1e-12
    points = np.array(contrast.points)
    listed = ", ".join(f"{x:g}" for x in points[~is_free])
    fixed = (
        f"Under {series.label}, the relative risk at {listed} "
        f"against {contrast.versus:g} is 1 whatever the counts"
    )
    require(is_free.any(), f"{fixed}. Choose other values with --at and --versus.")
    if not is_free.all():
        warn(f"{fixed}, so it is left out.")
    return replace(contrast, at=points[is_free].tolist())


def _disagreement(truth: Truth, rows: np.ndarray, comparisons: list[str]) -> list[str]:
    """A note, if a contrast's estimates under the baselines' models lie over two SE apart."""
    covariance = truth.shapes[truth.main].covariance
    if covariance is None:
        return []
    estimates = np.array([rows @ shape.coefficients for shape in truth.shapes.values()])
    spread = np.ptp(estimates, axis=0) / np.sqrt(np.sum((rows @ covariance) * rows, axis=1))
    if spread.max() <= 2:
        return []
    risks = np.exp(estimates[:, spread.argmax()])
    return [
        f"Your counts put the relative risk {comparisons[spread.argmax()]} anywhere from "
        f"{risks.min():.3f} to {risks.max():.3f}, by the form of the baseline. Much of each "
        "method's bias may be this doubt, which is greatest when the lags are long."
    ]


def _percentiles(values: np.ndarray, percents: Any) -> np.ndarray:
    """Rounded to about a hundredth of the range, so that they can be quoted."""
    decimals = 2 - math.floor(math.log10(np.ptp(values)))
    return np.percentile(values, percents).round(decimals) + 0.0
