"""Splines with the same columns as R's `splines::ns` and `bs`, inside their boundary and beyond."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simstudy.errors import require, require_whole


@dataclass(frozen=True, eq=False)
class Knots:
    inner: np.ndarray
    low: float
    high: float
    _natural: dict[bool, Any] = field(default_factory=dict, repr=False)  # by `intercept`

    @classmethod
    def place(cls, x: np.ndarray, inner: Any, boundary: Any = None) -> "Knots":
        """`inner` is the knots, or how many to put at quantiles of the values in the boundary."""
        known = np.sort(x[~np.isnan(x)])
        require(len(known), "A spline was given only missing values.")
        require(np.isfinite(known).all(), "A spline was given infinite values. Look for log(0).")
        require(boundary is None or len(boundary) == 2, "Boundary.knots must be two numbers.")
        low, high = (known[0], known[-1]) if boundary is None else sorted(boundary)
        if isinstance(inner, int):
            inside = known[(low <= known) & (known <= high)]
            require(len(inside), "No value lies between the spline's Boundary.knots.")
            # As np.quantile, whose overhead would tell when each replicate has knots of its own.
            ranks = (len(inside) - 1) * (np.arange(1, inner + 1) / (inner + 1))
            inner = np.interp(ranks, np.arange(len(inside)), inside)
        return cls(np.sort(np.asarray(inner, float)), low, high)

    def require_inside(self, function: str, strictly: bool = True) -> "Knots":
        gaps = np.append(self.inner - self.low, self.high - self.inner)
        require(
            self.low < self.high and np.all(gaps > 0 if strictly else gaps >= 0),
            f"The knots of {function}() must lie inside the range of its values, "
            f"{self.low:g} to {self.high:g}. If the values have many ties, lower df or give "
            "knots=c(...).",
        )
        return self

    def b_spline(self, x: np.ndarray, degree: int, intercept: bool = False) -> np.ndarray:
        """(..., columns). Beyond the boundary, the outermost polynomials go on."""
        columns = self._splines(degree)(x)[..., 0 if intercept else 1 :]
        columns[np.isnan(x)] = np.nan
        return columns

    def natural_spline(self, x: np.ndarray, intercept: bool = False) -> np.ndarray:
        """(..., columns). Beyond the boundary it is a straight line."""
        if intercept not in self._natural:
            splines, first = self._splines(3), 0 if intercept else 1
            # Keep the combinations with no curvature at either end.
            curvature = splines([self.low, self.high], nu=2)[:, first:]
            splines.c = splines.c[:, first:] @ np.linalg.qr(curvature.T, mode="complete")[0][:, 2:]
            self._natural[intercept] = splines
        splines, nearest = self._natural[intercept], np.clip(x, self.low, self.high)
        columns = splines(nearest)
        if (is_beyond := (x < self.low) | (x > self.high)).any():
            columns[is_beyond] += splines(nearest[is_beyond], nu=1) * (x - nearest)[is_beyond, None]
        columns[np.isnan(x)] = np.nan
        return columns

    def _splines(self, degree: int) -> Any:
        from scipy.interpolate import BSpline

        # A knot that ties have put on the boundary adds a column of zeros.
        inside = self.inner[(self.low < self.inner) & (self.inner < self.high)]
        knots = np.concatenate([[self.low] * (degree + 1), inside, [self.high] * (degree + 1)])
        shape = len(inside) + degree + 1, len(self.inner) + degree + 1
        columns = np.eye(*shape, k=np.sum(self.inner == self.low))
        return BSpline.construct_fast(knots, columns, degree)


def natural_spline(
    x: np.ndarray, df: int | None = None, knots: Sequence[float] | None = None
) -> np.ndarray:
    """(rows, df). Knots stand at quantiles of the non-missing values unless they are given."""
    require((df is None) != (knots is None), "Give ns() either df or knots, as in ns(x, df=3).")
    if df is not None:
        require_whole("The df of ns()", df)
    inner = knots if df is None else int(df) - 1
    return Knots.place(x, inner).require_inside("ns").natural_spline(x)
