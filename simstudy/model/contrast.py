"""The log rate ratio between two exposure histories."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simstudy.base.memory import remembered
from simstudy.errors import require
from simstudy.model.contrast_rows import ContrastRows
from simstudy.model.estimand import Estimand, Evaluation, as_value
from simstudy.model.fitted_response import MINIMUM, FittedResponse
from simstudy.model.response import Response

MOST_POINTS = 1000
_rows_of = remembered(Response.contrast)


@dataclass(frozen=True, repr=False)
class Contrast(Estimand):
    """The log rate ratio for an exposure of `at`, against one that stays at `versus`.

    Any formula can estimate it and any generator has a true value for it, so a study can compare
    methods whose coefficients mean different things.

    Parameters
    ----------
    exposure : str
        The column's name.
    at : float, str, list or mapping
        A number, a percentile such as "99%", or "minimum". For a curve, a list of those, or steps
        such as {"from": -10, "to": 30, "by": 1}.
    versus : float or str
        The reference: a number, a percentile or "minimum".
    lags : int or pair of int, optional
        When the exposure is at `at`: at one lag, or over a range such as (0, 3). By default, at
        all lags.
    where : mapping
        Values for the columns that the exposure interacts with, as in {"city": "north"}. The
        contrast is averaged over the rows' own values of any others.
    blup : bool
        Use the best linear unbiased prediction for the unit that `where` names, under
        `TwoStage(pooling="reml")`.

    Examples
    --------
    >>> Contrast("temp", at="99%", versus="minimum", lags=(0, 3))
    Contrast(exposure='temp', at='99%', versus='minimum', lags=(0, 3))
    """

    exposure: str
    at: float | str | Sequence[float | str] | Mapping[str, float]
    versus: float | str
    lags: int | Sequence[int] | None = None
    where: Mapping[str, float | str | bool] = field(default_factory=dict)
    blup: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        versus = as_value("versus", self.versus)
        self._normalise(at=_values(self.at), versus=versus, lags=_lags(self.lags))

    @property
    def points(self) -> tuple[Any, ...]:
        """`at`, as a tuple."""
        return self.at if isinstance(self.at, tuple) else (self.at,)

    @property
    def values(self) -> tuple[Any, ...]:
        """The values of `at`, and then `versus`."""
        return (*self.points, self.versus)

    @property
    def span(self) -> tuple[int, int] | None:
        """The first and last of `lags`, or None for all."""
        if isinstance(self.lags, Sequence):
            return self.lags[0], self.lags[1]
        return None if self.lags is None else (self.lags, self.lags)

    def terms(self, name: str) -> tuple[str, ...]:
        if not isinstance(self.at, tuple):
            return (name,)
        return tuple(f"{name}[{x if isinstance(x, str) else f'{x + 0:.12g}'}]" for x in self.at)

    @property
    def _is_linear(self) -> bool:
        return MINIMUM not in self.values

    def _rows(self, response: Response, by_unit: bool) -> ContrastRows:
        *at, versus = map(response.number, self.values)
        return _rows_of(response, tuple(at), versus, self.span, by_unit)

    def _evaluate(self, fitted: FittedResponse) -> Evaluation:
        *at, versus = map(fitted.number, self.values)
        if self.span is None:
            rows = fitted.response.levels(at) - fitted.response.levels([versus])
        else:
            rows = _rows_of(fitted.response, tuple(at), versus, self.span).matrix
        normal = fitted.coefficients(self.span).needed_by(rows)
        std_error = np.sqrt(np.maximum((rows @ normal.covariance * rows).sum(axis=1), 0))
        return Evaluation(rows @ normal.mean, rows, std_error, pool=normal.pool)


def _values(at: Any) -> float | str | tuple[float | str, ...]:
    at = _steps(at) if isinstance(at, Mapping) else at
    if isinstance(at, str) or not isinstance(at, Iterable):
        return as_value("at", at)
    values = tuple(as_value("at", value) for value in at)
    require(values, "at is empty. Give at least one value of the exposure.")
    return values


def _steps(given: Mapping[str, Any]) -> np.ndarray:
    first, last, step = (given.get(key, np.nan) for key in ("from", "to", "by"))
    require(
        len(given) == 3 and 0 < step < np.inf and 0 <= (last - first) / step < MOST_POINTS,
        f"at must rise in at most {MOST_POINTS:,} even steps, as in {{from: -10, to: 30, by: 1}}.",
    )
    return np.round(first + step * np.arange(int((last - first) / step + 1e-9) + 1), 12)


def _lags(lags: Any) -> int | tuple[int, ...] | None:
    if lags is None:
        return None
    ends = list(lags) if isinstance(lags, Iterable) else [lags]
    is_whole = all(hasattr(end, "__index__") and not isinstance(end, bool) for end in ends)
    require(
        is_whole and len(ends) in (1, 2) and ends[0] <= ends[-1],
        f"lags must be one lag, or the first and last of a range, as in [0, 3]; got {lags!r}.",
    )
    return int(ends[0]) if ends[0] == ends[-1] else (int(ends[0]), int(ends[1]))
