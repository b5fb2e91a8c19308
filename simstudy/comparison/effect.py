"""The exposure's true effect, and the quantities on which the methods are judged."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.base.parts import require_number
from simstudy.comparison.series import Series
from simstudy.comparison.settings import Settings
from simstudy.errors import require, warn

DEFAULT_RISK_PER_SD = 1.05
LARGEST_LOG_RISK = 30  # over the exposure's range
LARGEST_LIKELY_RISK = 5


@dataclass(frozen=True, eq=False)
class JudgedEffect:
    """The log rate adds `beta` × the exposure's columns × `coefficients`.

    Each of `rows` turns coefficients into a log relative risk. The first are the `terms` that are
    judged; any others trace a curve. As it stands this is a slope: see `curves.CurveEffect`.
    """

    beta: float
    coefficients: np.ndarray  # (columns,)
    rows: np.ndarray  # (terms and points, columns)
    terms: Sequence[str]
    comparisons: Sequence[str]  # for each term, what its relative risk compares: "per 10 of pm10"
    per: float  # what a term is multiplied by, to be that log relative risk
    notes: Sequence[str]
    fit_options: Mapping[str, str]  # those that make `simstudy fit` report the same

    @property
    def betas(self) -> list[float]:
        return list(dict.fromkeys([0.0, self.beta]))

    @property
    def estimands(self) -> Mapping[str, Any]:
        """For the scenario, which needs none for a coefficient."""
        return {}

    def entry(self, beta: float) -> Any:
        """Its value in a generator's `effect`."""
        return beta


def stated_slope(relative_risk: float, per: float | None) -> tuple[float, float]:
    """The log relative risk for a rise of 1, and the increment for which it was stated."""
    increment = 1.0 if per is None else per
    require_number("The relative risk", relative_risk, 1e-6)
    require_number("per", increment, 1e-12)
    return math.log(relative_risk) / increment, increment


def review_size(effect: JudgedEffect, series: Series) -> None:
    """Warn of a stated effect so large that its scale was probably mistaken."""
    coefficients = effect.beta * effect.coefficients
    judged = effect.per * effect.rows[: len(effect.terms)] @ coefficients
    usual = np.percentile(series.basis.values[0, series.usable] @ coefficients, [1, 99])
    sizes = dict(zip(effect.comparisons, judged, strict=True))
    sizes["over the middle 98% of the periods"] = np.ptp(usual)
    meaning = (
        f"the log relative risk for a rise of 1 in {series.label}"
        if series.is_plain
        else "a multiple of the curve that is learnt from the counts"
    )
    for words, size in sizes.items():
        if abs(size) > math.log(LARGEST_LIKELY_RISK):
            warn(
                f"The true relative risk is {np.exp(size):.3g} {words}, which is implausibly far "
                f"from 1. Here --beta is {meaning}; --relative-risk is for a rise of --per."
            )
            return


def slope_effect(series: Series, settings: Settings) -> JudgedEffect:
    """One coefficient, as stated or by default."""
    exposures, beta, per = series.basis.values[0, series.usable, 0], settings.beta, settings.per
    increment, origin = float(np.std(exposures)), " (one SD)"
    if settings.relative_risk is not None:
        beta, increment, origin = *stated_slope(settings.relative_risk, per), ""
    elif beta is None:
        beta = float(f"{math.log(DEFAULT_RISK_PER_SD) / increment:.3g}")
        origin = " (one SD; the default)"
    require_number("beta", beta)
    require(
        abs(beta) * np.ptp(exposures) < LARGEST_LOG_RISK,
        f"A beta of {beta:g} is far too large for {series.label}, which spans "
        f"{np.ptp(exposures):.3g}. Give the effect as a relative risk per increment.",
    )
    if origin:  # the increment that is printed is the one that is used
        increment = float(f"{increment:.3g}")
    note = (
        f"The true effect of {series.label} is beta = {beta:.3g}, a relative risk of "
        f"{math.exp(beta * increment):.4g} per {increment:g}{origin}."
    )
    return JudgedEffect(
        float(beta),
        coefficients=np.ones(1),
        rows=np.ones((1, 1)),
        terms=[series.label],
        comparisons=[f"per {increment:g} of {series.label}"],
        per=increment,
        notes=[note],
        fit_options={"per": f"{series.label}={per:g}"} if per else {},
    )
