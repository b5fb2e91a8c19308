"""Lags, which go by time within a unit, and the cross-basis of a distributed lag model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from simstudy.base.limits import check_limit
from simstudy.data.calendar import Calendar
from simstudy.errors import require, require_whole
from simstudy.formula.factors import settled
from simstudy.formula.scope import Scope
from simstudy.formula.splines import Knots
from simstudy.formula.values import Basis, Categories, column_of, is_logical, vector


@dataclass(frozen=True)
class Deferred:
    """A first argument that is not yet evaluated, since its value may depend on the lag."""

    evaluate: Callable[[Scope], Any]
    depends_on_lag: bool


def _shifted(calendar: Calendar, value: Any, periods: int) -> Any:
    if isinstance(value, Basis):
        return value.map(lambda column: _shifted(calendar, column, periods))
    if isinstance(value, Categories):
        return replace(value, codes=_shifted(calendar, value.codes, periods))
    value = value if is_logical(value) and np.ndim(value) >= 2 else column_of(value)
    return value if value.shape[-1] == 1 else calendar.lagged(value, periods)


def _check_lags(scope: Scope, function: str, first: Any, last: Any) -> None:
    length = scope.calendar.n_periods
    for end in (first, last):
        require(
            isinstance(end, int | float) and (isinstance(end, int) or abs(end) > length),
            f"The lag of {function}() must be a whole number of periods.",
        )
        require(
            abs(end) < length,
            f"A lag of {end:g} in {function}() is longer than the series, of {length:,} periods.",
        )
    require(first <= last, f"The last lag of {function}() must not be before its first.")
    work = (last - first + 1) * len(scope.calendar)
    check_limit("values (rows or set members × terms)", work, f"Give {function}() fewer lags.")


def lag(scope: Scope, x: Deferred, periods: int = 1, *, k: Any = None, n: Any = None) -> Any:
    periods = next(given for given in (k, n, periods) if given is not None)
    _check_lags(scope, "lag", periods, periods)
    return _shifted(scope.calendar, x.evaluate(scope.earlier(periods, periods)), periods)


def lead(scope: Scope, x: Deferred, n: int = 1) -> Any:
    return lag(scope, x, -n)


def moving_average(scope: Scope, x: Deferred, first: int, last: int) -> np.ndarray:
    _check_lags(scope, "moving_average", first, last)
    lags = range(first, last + 1)
    if x.depends_on_lag:
        each = (column_of(lag(scope, x, periods)) for periods in lags)
    else:
        values = column_of(x.evaluate(scope.earlier(first, last)))
        each = (_shifted(scope.calendar, values, periods) for periods in lags)
    return sum(each) / len(lags)  # type: ignore[return-value]


def _lag_range(lag: Any) -> tuple[Any, Any]:
    """`5` is lags 0 to 5. `c(2, 5)` and `2:5` are lags 2 to 5."""
    ends = [int(end) if end.is_integer() else end for end in vector(lag).tolist()]
    require(
        1 <= len(ends) <= 2 or (ends and np.all(np.diff(ends) == 1)),
        "Give the longest lag, as in lag=21, or the first and the last, as in lag=c(2, 21).",
    )
    return (min(ends[0], 0), max(ends[0], 0)) if len(ends) == 1 else (ends[0], ends[-1])


def logknots(x: Any, nk: int = 1, *, df: int | None = None) -> np.ndarray:
    """Knots for the lags that are evenly spaced on the log scale."""
    first, last = _lag_range(x)
    nk = nk if df is None else df - 2
    require_whole("The number of knots of logknots()", nk)
    check_limit("terms", nk, "Give logknots() fewer knots.")
    require(last > first, "Give logknots() the longest lag first, as in logknots(21, 3).")
    return first + np.exp(-1 + (1 + np.log(last - first)) * np.arange(1, nk + 1) / (nk + 1))


def crossbasis(
    scope: Scope,
    x: Deferred,
    lag: Any,
    *,
    knots: Any = None,
    df: int | None = None,
    degree: int | None = None,
    breaks: Any = None,
) -> Basis:
    """w[t, j, k] = Σ_l R[t − l, j] C[l, k] (Gasparrini, Armstrong and Kenward 2010)."""
    first, last = _lag_range(lag)
    _check_lags(scope, "crossbasis", first, last)
    lags = np.arange(first, last + 1)
    lag_labels, weights = _lag_basis(scope, lags, knots, df, degree, breaks)

    def term(first: int, last: int) -> Basis:
        value = x.evaluate(scope.earlier(first, last))
        value = settled(scope, value) if isinstance(value, Categories) else value
        if isinstance(value, Basis | Categories):
            return value.coded(reduced=True)
        column = column_of(value)
        return Basis(("",), lambda: column[..., None])

    def lag_by_lag() -> np.ndarray:
        total: Any = 0.0
        for periods, row in zip(lags.tolist(), weights, strict=True):
            columns = _shifted(scope.calendar, term(periods, periods), periods).build()
            total = total + columns[..., None] * row
        return total.reshape(*total.shape[:-2], -1)

    whole = term(first, last)
    scope.check_width(len(whole.labels) * len(lag_labels))
    labels = tuple(f"{j}.{k}" if j else k for j in whole.labels for k in lag_labels)
    if x.depends_on_lag:
        return Basis(labels, lag_by_lag)
    return Basis(labels, lambda: _convolved(scope.calendar, whole.build(), first, weights))


def _convolved(calendar: Calendar, term: np.ndarray, first: int, weights: np.ndarray) -> np.ndarray:
    require(not np.isinf(term).any(), "crossbasis() was given infinite values. Look for log(0).")
    if term.shape[-2] == 1:
        return (term[..., None] * weights.sum(axis=0)).reshape(*term.shape[:-1], -1)
    from simstudy.formula.lag_sums import lag_sums

    # Units run on end to end, and the sums that straddle two, or a gap, are masked.
    span, sums = len(weights) - 1, lag_sums(term, 0, weights)
    start = calendar.shift(-span)
    sums[..., (start < 0) | (start != np.arange(len(calendar)) - span), :] = np.nan
    if first == 0:
        return sums
    return np.swapaxes(calendar.lagged(np.swapaxes(sums, -1, -2), first), -1, -2)


def _lag_basis(
    scope: Scope, lags: np.ndarray, knots: Any, df: Any, degree: Any, breaks: Any
) -> tuple[list[str], np.ndarray]:
    """Labels, and (lags, columns). Every basis includes the constant."""
    require(
        sum(option is not None for option in (knots, df, degree, breaks)) <= 1,
        "Give crossbasis() just one of knots, df, degree and breaks, for the shape over lags.",
    )
    first, last = lags[0], lags[-1]
    if knots is None and df is None and degree is None:
        starts = lags if breaks is None else np.r_[first, np.sort(vector(breaks))]
        require(
            np.isin(starts, lags).all() and np.all(np.diff(starts) > 0),
            f"Each of the breaks of crossbasis() starts a step, so they must be different lags "
            f"from {first + 1} to {last}.",
        )
        scope.check_width(len(starts))
        steps = list(zip(starts.astype(int), [*starts[1:].astype(int) - 1, last], strict=True))
        labels = [f"lag{low}" if low == high else f"lag{low}-{high}" for low, high in steps]
        return labels, np.column_stack(
            [(low <= lags) & (lags <= high) for low, high in steps]
        ) * 1.0
    if degree is not None:
        require_whole("The degree of crossbasis()", degree, 0)
    if df is not None:
        require_whole("The df of crossbasis()", df)
    width = df or (len(vector(knots)) + 2 if degree is None else degree + 1)
    require(
        width <= len(lags),
        f"crossbasis() has {len(lags)} lags, too few for a shape with {width:,} coefficients.",
    )
    scope.check_width(width)
    if degree is not None or width == 1:
        weights = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(lags)), width - 1)
    else:
        inner = width - 2 if knots is None else tuple(vector(knots))
        weights = _spline_of_lag(int(first), int(last), inner)
    return [f"l{k}" for k in range(1, width + 1)], weights


@lru_cache(maxsize=64)  # since each replicate of a redrawn exposure asks for it
def _spline_of_lag(first: int, last: int, inner: int | tuple[float, ...]) -> np.ndarray:
    lags = np.arange(first, last + 1.0)
    placed = Knots.place(lags, inner)
    require(
        np.all((first < placed.inner) & (placed.inner < last)),
        f"The knots of crossbasis() are lags, and must lie between {first} and {last}. Knots "
        "of the exposure go in its own term, as in crossbasis(ns(x, knots=...), ...).",
    )
    return placed.natural_spline(lags, intercept=True)


LAGS: dict[str, Callable[..., Any]] = {
    "lag": lag,
    "lead": lead,
    "moving_average": moving_average,
    "crossbasis": crossbasis,
}
