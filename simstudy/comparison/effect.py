"""The exposure's true effect, and the quantities on which the methods are judged."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base.parts import require_number
from simstudy.comparison.series import Series
from simstudy.comparison.settings import Settings
from simstudy.errors import require, warn
from simstudy.generators import Curve, Learnt
from simstudy.model.contrast import Contrast
from simstudy.model.estimand import Estimand

DEFAULT_RISK_PER_SD = 1.05
LARGEST_LOG_RISK = 30  # over the exposure's range
LARGEST_LIKELY_RISK = 5


@dataclass(frozen=True, eq=False)
class JudgedEffect:
    """The log rate adds `beta` × the exposure's columns × `coefficients`.

    `terms` has a row for each quantity that is judged: its stored name `term`; `words` for it, as
    in "per 10 of pm10"; `per`, by which it is multiplied to be a log relative risk, if it is one;
    whether it `is_linear` in the coefficients; and `at`, where it stands on the curve.
    """

    beta: float
    coefficients: np.ndarray
    terms: pd.DataFrame
    notes: Sequence[str]
    fit_options: Mapping[str, str]  # those that make `simstudy fit` report the same
    shape: Curve | Learnt | None = None  # None if `beta` is the coefficient of a single column
    estimands: Mapping[str, Estimand] = field(default_factory=dict)  # a coefficient needs none
    curve: Contrast | None = None  # along the exposure, to be drawn

    @property
    def betas(self) -> list[float]:
        """With no effect there is no minimum, so only a linear term has a type I error."""
        return list(dict.fromkeys([0.0] * bool(self.terms["is_linear"].all()) + [self.beta]))

    @property
    def with_curve(self) -> dict[str, Estimand]:
        return {**self.estimands, "the curve": self.curve} if self.curve else {}

    @property
    def rows(self) -> pd.DataFrame:
        """The terms, and then the curve's points."""
        points = pd.DataFrame({"at": self.curve.points if self.curve else ()}, dtype=float)
        return pd.concat([self.terms[["term"]], points], ignore_index=True)

    def entry(self, beta: float) -> Any:
        """Its value in a generator's `effect`."""
        return beta if self.shape is None else replace(self.shape, beta=beta)


def stated_slope(relative_risk: float, per: float | None) -> tuple[float, float]:
    """The log relative risk for a rise of 1, and the increment for which it was stated."""
    increment = 1.0 if per is None else per
    require_number("The relative risk", relative_risk, 1e-6)
    require_number("per", increment, 1e-12)
    return math.log(relative_risk) / increment, increment


def review_size(effect: JudgedEffect, series: Series, true_values: np.ndarray) -> None:
    """Warn of a stated effect so large that its scale was probably mistaken."""
    log_risks = series.basis.values[0, series.usable] @ (effect.beta * effect.coefficients)
    judged = effect.terms["per"] * true_values[: len(effect.terms)]
    sizes = dict(zip(effect.terms["words"], judged, strict=True))
    sizes["over the middle 98% of the periods"] = np.ptp(np.percentile(log_risks, [1, 99]))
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
    words = f"per {increment:g} of {series.label}"
    terms = [{"term": series.label, "words": words, "per": increment, "is_linear": True}]
    options = {"per": f"{series.label}={per:g}"} if per else {}
    return JudgedEffect(float(beta), np.ones(1), pd.DataFrame(terms), [note], options)
