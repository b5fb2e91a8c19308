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
    """An effect spread over lags: the log rate adds beta × Σ f(x at lag l, l) (Gasparrini 2016).

    Parameters
    ----------
    f : str or function
        Arithmetic on columns and `lag`, as in `0.001 * o3 * exp(-lag / 0.7)`. Or a function
        `f(x, lag)` of an array of the exposure and one lag.
    max_lag : int
        The sum runs over lags 0 to this.
    beta : float
        Scales the whole surface, so that 0 is a true null.

    Examples
    --------
    >>> from simstudy.generators import Composed, MovingAverage, Surface
    >>> fading = Surface("0.1 * pm * exp(-lag / 2)", max_lag=10)
    >>> generator = Composed(MovingAverage(timeline={"periods": 100}), {"pm": fading})
    """

    f: str | Callable[..., Any]
    max_lag: int
    beta: float = 1.0

    def __post_init__(self) -> None:
        require_whole("max_lag", self.max_lag, 0)
        require_number("beta", self.beta)


@dataclass(frozen=True, repr=False)
class Curve(Part):
    """The coefficients of a term with several columns, such as a spline, or of a sum of terms.

    Parameters
    ----------
    coefficients : list of float
        One for each column, in the order in which `simstudy fit` prints them.
    beta : float
        Scales them all, so that 0 is a true null.

    Examples
    --------
    >>> from simstudy.generators import Composed, Curve, MovingAverage
    >>> effect = {"ns(pm, df=3)": Curve([-0.1, 0, 0.2])}
    >>> generator = Composed(MovingAverage(timeline={"periods": 100}), effect)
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
    """The effect that a Poisson model finds in real counts, taken as the truth of a study.

    Under a column's name in `effect`, it is all the model's terms that read that column. Under a
    term, it is that term. A `Fitted` baseline leaves those terms out.

    Parameters
    ----------
    formula : str, optional
        The model, as in `deaths ~ crossbasis(...) + ns(period, df=98)`. By default it is the
        model of the `Fitted` baseline, with that model's design.
    design : design or str, optional
        Gives each of its strata a level of its own. Otherwise each unit has one.
    beta : float
        Scales the whole effect: 0 is a true null, and 1 is as fitted.

    Examples
    --------
    >>> import pandas as pd
    >>> from simstudy.generators import Composed, Learnt, Streams, Table
    >>> days = pd.DataFrame({"day": range(4), "hot": [0, 1, 0, 1], "deaths": [9, 21, 11, 19]})
    >>> generator = Composed(Table(days, "day"), {"hot": Learnt("deaths ~ hot")})
    >>> round(generator.generate(Streams("example", range(1))).truth["hot"], 3)  # log 2
    0.693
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
