"""The exposure's true effect, and the quantities on which the methods are judged."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base.parts import require_number
from simstudy.comparison.series import Series
from simstudy.errors import require, require_choice, warn
from simstudy.generators import Curve, Learnt
from simstudy.model.attributable import SIDES
from simstudy.model.contrast import Contrast
from simstudy.model.estimand import Estimand

DEFAULT_RISK_PER_SD = 1.05
LARGEST_LOG_RISK = 30  # over the exposure's range
LARGEST_LIKELY_RISK = 5


@dataclass(frozen=True)
class StatedEffect:
    """What the user says of the effect, in the arguments of `compare`."""

    beta: float | None
    relative_risk: float | None
    per: float | None
    at: Any
    versus: float | str | None
    lags: Any
    minimum: bool
    attributable: str | None
    estimands: Mapping[str, Any] | None

    def __post_init__(self) -> None:
        require_choice("side of the attributable fraction", self.attributable, [None, *SIDES])
        # Built only for its checks, so that a slip is found before the baselines are learnt.
        Contrast("exposure", 0 if self.at is None else self.at, self.versus or 0, self.lags)
        require_number("beta", 0 if self.beta is None else self.beta)
        if self.relative_risk is None:
            require(self.per is None, "per is the increment of a relative risk. Give that too.")
        else:
            require(self.beta is None, "Give beta or a relative risk, not both.")
            require_number("The relative risk", self.relative_risk, 1e-6)
            require_number("per", self.increment, 1e-12)

    @property
    def increment(self) -> float:
        return 1.0 if self.per is None else self.per

    @property
    def has_size(self) -> bool:
        return self.beta is not None or self.relative_risk is not None

    @property
    def names_estimands(self) -> bool:
        is_contrast = any(value is not None for value in (self.at, self.versus, self.lags))
        return bool(is_contrast or self.minimum or self.attributable or self.estimands)


@dataclass(frozen=True, eq=False)
class JudgedEffect:
    """The log rate adds `beta` × the exposure's columns × `coefficients`.

    `terms` has a row for each quantity that is judged: its stored name `term`; `words` for it, as
    in "per 10 of pm10"; `per`, by which it is multiplied to be a log relative risk, if it is one;
    whether it `is_linear` in the coefficients; and `at`, where it stands on the curve.
    """

    beta: float
    coefficients: np.ndarray
    notes: list[str]
    shape: Curve | Learnt | None = None  # None if `beta` is the coefficient of a single column
    terms: pd.DataFrame = field(default_factory=pd.DataFrame)
    fit_options: Mapping[str, str] = field(default_factory=dict)  # for `simstudy fit` to match
    estimands: Mapping[str, Estimand] = field(default_factory=dict)  # a coefficient needs none
    curve: Contrast | None = None  # along the exposure, to be drawn

    @property
    def betas(self) -> list[float]:
        """With no effect there is no minimum, so only a linear term has a type I error."""
        return list(dict.fromkeys([0.0] * bool(self.terms["is_linear"].all()) + [self.beta]))

    @property
    def with_curve(self) -> dict[str, Estimand]:
        return {**self.estimands, "the curve": self.curve} if self.curve else {}


def slope_effect(series: Series, stated: StatedEffect) -> JudgedEffect:
    """One coefficient, as stated or by default."""
    beta, sd = stated.beta, float(np.std(series.exposures))
    increment, origin = float(f"{sd:.3g}"), " (one SD)"  # what is printed is what is used
    if stated.relative_risk is not None:
        increment, origin = stated.increment, ""
        beta = math.log(stated.relative_risk) / increment
    elif beta is None:
        beta, origin = float(f"{math.log(DEFAULT_RISK_PER_SD) / sd:.3g}"), " (one SD; the default)"
    require_possible(series, beta * series.exposures)
    note = (
        f"The true effect of {series.label} is beta = {beta:.3g}, a relative risk of "
        f"{math.exp(beta * increment):.4g} per {increment:g}{origin}."
    )
    words = f"per {increment:g} of {series.label}"
    term = {"term": series.label, "words": words, "per": increment, "is_linear": True}
    options = {"per": f"{series.label}={stated.per:g}"} if stated.per else {}
    return JudgedEffect(float(beta), np.ones(1), [note], None, pd.DataFrame([term]), options)


def require_possible(series: Series, log_risks: np.ndarray) -> None:
    require(
        np.ptp(log_risks) < LARGEST_LOG_RISK,
        f"The effect of {series.label} is far too large: its log relative risk spans "
        f"{np.ptp(log_risks):.3g}. Lower --beta, give --relative-risk its increment with --per, "
        "or give a curve fewer df.",
    )


def review_size(effect: JudgedEffect, series: Series, true_values: np.ndarray) -> None:
    """Warn of a stated effect so large that its scale was probably mistaken."""
    log_risks = series.exposures @ (effect.beta * effect.coefficients)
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
