"""Effects that are more than one coefficient. Each has a `beta` that scales the whole of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.base.parts import Part, require_number
from simstudy.base.presets import call
from simstudy.errors import SimstudyError, require, require_whole


@dataclass(frozen=True, repr=False)
class Surface(Part):
    """An exposure–lag surface: the log rate adds beta × Σ f(x at lag l, l) (Gasparrini 2016).

    - `f`: Arithmetic on columns and `lag`, as in `0.001 * o3 * exp(-lag / 0.7)`. Or a function
      `f(x, lag)` of an array of the exposure and one lag.
    - `max_lag`: The sum runs over lags 0 to this.
    - `beta`: Scales the whole surface, so that 0 is a true null.
    """

    f: str | Callable[..., Any]
    max_lag: int
    beta: float = 1.0

    def __post_init__(self) -> None:
        require_whole("max_lag", self.max_lag, 0)
        require_number("beta", self.beta)


@dataclass(frozen=True, repr=False)
class Curve(Part):
    """Coefficients for a term of several columns, such as a spline, or for a sum of terms.

    - `coefficients`: One for each column, in the order that `simstudy fit` prints them.
    - `beta`: Scales them all, so that 0 is a true null.
    """

    coefficients: Sequence[float]
    beta: float = 1.0

    def __post_init__(self) -> None:
        self._normalise(coefficients=tuple(np.array(self.coefficients, float, ndmin=1).tolist()))
        for coefficient in self.coefficients:
            require_number("Each coefficient", coefficient)
        require_number("beta", self.beta)


@dataclass(frozen=True, repr=False)
class Learnt(Part):
    """The effect that a Poisson model finds in real counts.

    Under a column's name in `effect`, it is all the model's terms that read that column. Under a
    term, it is that term. A `Fitted` baseline leaves those terms out.

    - `formula`: The model, as in `deaths ~ crossbasis(...) + ns(period, df=98)`. By default it is
      the model of the `Fitted` baseline, with that model's design.
    - `design`: Gives each of its strata a level of its own; otherwise each unit has one.
    - `beta`: Scales the whole effect: 0 is a true null, and 1 is as fitted.
    """

    formula: str | None = None
    design: Any = None
    beta: float = 1.0

    def __post_init__(self) -> None:
        require_number("beta", self.beta)
        require(
            self.formula or self.design is None,
            "Give Learnt the formula that goes with its design.",
        )


Entry = float | Surface | Curve | Learnt


def as_entry(term: str, given: Any) -> Entry:
    """From the short forms: a list of coefficients, a surface's keys, or the word `learnt`."""
    if isinstance(given, Surface | Curve | Learnt):
        return given
    if isinstance(given, str) and given in ("learnt", "learned"):
        return Learnt()
    if isinstance(given, Mapping):
        for key, kind in (("f", Surface), ("coefficients", Curve), ("formula", Learnt)):
            if key in given:
                return call(kind, dict(given), f"effect.{term}")
        raise SimstudyError(
            f"The effect of {term} needs the key f (a surface), coefficients (a curve) or formula "
            "(a model to learn it from)."
        )
    if isinstance(given, list | tuple) or np.ndim(given):
        return Curve(given)
    require_number(f"The effect of {term}", given)
    return given


def beta_of(entry: Entry) -> float:
    return getattr(entry, "beta", entry)  # type: ignore[arg-type]
