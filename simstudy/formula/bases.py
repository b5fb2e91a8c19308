"""The functions that give several columns: splines, polynomials and waves."""

from collections.abc import Callable
from typing import Any

import numpy as np

from simstudy.errors import require, require_whole
from simstudy.formula.scope import Scope
from simstudy.formula.splines import Knots
from simstudy.formula.values import Basis, column_of, is_column, numbers, vector


def numbered(width: int, first: int = 1) -> tuple[str, ...]:
    return tuple(map(str, range(first, first + width)))


def _inner_knots(scope: Scope, name: str, df: Any, knots: Any, fewest: int) -> tuple[Any, int]:
    """The knots or their number, and the number of columns. With no knots there are `fewest`."""
    require(df is None or knots is None, f"Give {name}() either df or knots, not both.")
    if knots is not None:
        df = len(vector(knots)) + fewest
    df = fewest if df is None else df
    require_whole(f"The df of {name}()", df, max(fewest, 1))
    scope.check_width(df)
    return df - fewest if knots is None else vector(knots), df


def ns(
    scope: Scope,
    x: Any,
    df: int | None = None,
    knots: Any = None,
    per_unit: bool = False,  # see per_unit.py
    *,
    intercept: bool = False,
    boundary_knots: Any = None,
) -> Basis:
    x, boundary = column_of(x), None if boundary_knots is None else vector(boundary_knots)
    inner, width = _inner_knots(scope, "ns", df, knots, 1 + bool(intercept))
    placed = scope.learn(lambda: Knots.place(x, inner, boundary).require_inside("ns"))
    return Basis(numbered(width), lambda: placed.natural_spline(x, intercept), bool(intercept))


def bs(
    scope: Scope,
    x: Any,
    df: int | None = None,
    knots: Any = None,
    degree: int = 3,
    intercept: bool = False,
    boundary_knots: Any = None,
    *,
    per_unit: bool = False,
    **python: Any,
) -> Basis:
    require_whole("The degree of bs()", degree, 0)
    require(degree <= 25, "The degree of bs() must be 25 or less; 2 or 3 is usual.")
    inner, width = _inner_knots(scope, "bs", df, knots, degree + bool(intercept))
    if python:
        options = {"df": df, "knots": knots, "degree": degree, "include_intercept": intercept}
        return _formulaic("bs")(scope, x, **options | python)
    x, boundary = column_of(x), None if boundary_knots is None else vector(boundary_knots)
    placed = scope.learn(lambda: Knots.place(x, inner, boundary).require_inside("bs", False))
    return Basis(numbered(width), lambda: placed.b_spline(x, degree, intercept), bool(intercept))


def poly(scope: Scope, x: Any, degree: int = 1, raw: bool = False) -> Basis:
    """Orthonormal over the known values, by the three-term recurrence."""
    x = column_of(x)
    require(
        not (is_column(degree) or is_column(raw)),
        "poly() takes one column. For a surface, write poly(a, 2) + poly(b, 2) + a:b.",
    )
    require_whole("The degree of poly()", degree)
    scope.check_width(degree)
    if raw:
        return Basis(numbered(degree, 0), lambda: x[..., None] ** np.arange(1, degree + 1))
    distinct = scope.learn(lambda: len(np.unique(x[~np.isnan(x)])))
    require(
        degree < distinct, f"The degree of poly() must be under {distinct}, its distinct values."
    )

    def build() -> np.ndarray:
        columns = [0 * x, 0 * x + scope.learn(lambda: np.sum(~np.isnan(x)) ** -0.5, "constant")]
        norm = 0.0
        for k in range(degree):
            previous, latest = columns[-2:]
            centre = scope.learn(lambda p=latest: np.nansum(x * p**2), f"centre {k}")  # type: ignore[misc]
            column = (x - centre) * latest - norm * previous
            norm = scope.learn(lambda p=column: np.sqrt(np.nansum(p**2)), f"norm {k}")  # type: ignore[misc]
            columns.append(column / norm)
        return np.stack(columns[2:], axis=-1)

    return Basis(numbered(degree), build)


def harmonics(scope: Scope, pairs: int = 1, x: Any = None, cycle: Any = None) -> Basis:
    require_whole("The pairs of harmonics()", pairs)
    scope.check_width(2 * pairs)
    require(x is None or cycle, "Give harmonics() the cycle of x, as in cycle=52.")
    position = scope.calendar.period[None] if x is None else column_of(x)
    angle = 2 * np.pi * position / numbers(cycle or scope.calendar.periods_per_year)
    waves = [(wave, k) for k in range(1, pairs + 1) for wave in (np.sin, np.cos)]
    return Basis(
        tuple(f"{wave.__name__}{k}" for wave, k in waves),
        lambda: np.stack([wave(k * angle) for wave, k in waves], axis=-1),
    )


def _formulaic(name: str) -> Callable[..., Basis]:
    """One of formulaic's splines, with its own arguments."""

    def spline(scope: Scope, x: Any, df: int | None = None, *rest: Any, **options: Any) -> Basis:
        from formulaic.transforms import TRANSFORMS

        x, transform = column_of(x), TRANSFORMS[name]
        scope.check_width(df or np.size(options.get("knots", rest[:1])))
        found = transform(x.ravel(), df, *rest, **options, _state=scope.learn(dict))  # type: ignore[operator]
        labels = [label for label in found if not str(label).startswith("__")]
        columns = np.stack([found[label] for label in labels], axis=-1).reshape(*x.shape, -1)
        columns[np.isnan(x)] = np.nan
        spans_constant = found.__formulaic_metadata__.spans_intercept
        return Basis(tuple(map(str, labels)), lambda: columns, spans_constant)

    return spline


BASES: dict[str, Callable[..., Any]] = {
    "ns": ns,
    "bs": bs,
    "poly": poly,
    "harmonics": harmonics,
    **{name: _formulaic(name) for name in ("cr", "cs", "cc")},
}
