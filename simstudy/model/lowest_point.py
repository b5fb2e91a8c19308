"""Find where a cumulative curve is lowest: on a grid of round values, then on a finer one."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simstudy.errors import require
from simstudy.model.response import Response

FEWEST_STEPS = 150
FINER = 100
MOST_REFINED = 30  # steps; draws that spread over more need no finer grid


class LowestPoint(NamedTuple):
    value: float
    gradient: np.ndarray  # (columns + 1,): how the coefficients move it
    ends: tuple[float, float]  # of the range searched
    stretch: tuple[float, float] | None  # if the curve is as low all along it; `value` is within

    @property
    def is_at_edge(self) -> bool:
        return self.value in self.ends


@dataclass(frozen=True, eq=False)
class CurveGrid:
    """Round values, so that a corner at a threshold such as 18.5 is found exactly."""

    response: Response
    low: float
    high: float

    @classmethod
    def of(cls, response: Response, between: tuple[float | str, ...]) -> "CurveGrid":
        low, high = map(response.number, between)
        require(
            low < high,
            f"The minimum is sought between {between[0]} and {between[1]} of {response.exposure}, "
            f"which are {low:g} and {high:g}. Give a range that rises.",
        )
        return response.kept(("grid", low, high), lambda: cls(response, low, high))

    @cached_property
    def step(self) -> float:
        most = (self.high - self.low) / FEWEST_STEPS
        power = 10.0 ** math.floor(math.log10(most))
        return power * (5 if most >= 5 * power else 2 if most >= 2 * power else 1)

    @cached_property
    def coarse(self) -> tuple[np.ndarray, np.ndarray]:
        """Values, and their rows (values, columns + 1)."""
        return self._between(self.low, self.high, self.step)

    def find(self, beta: np.ndarray) -> LowestPoint:
        values, rows = self.coarse
        curve, ends = rows @ beta, (self.low, self.high)
        tied = values[curve <= curve.min() + 1e-12 * np.ptp(curve) + 1e-15].tolist()
        if len(tied) > 2:
            return LowestPoint(tied[len(tied) // 2], 0 * beta, ends, (tied[0], tied[-1]))
        values, rows = self._around(int(curve.argmin()))
        curve = rows @ beta
        k, gradient = int(curve.argmin()), 0 * beta
        if 1 < k < len(values) - 2 and (bend := curve[k - 1] - 2 * curve[k] + curve[k + 1]) > 0:
            # The slope is zero at a minimum m, so dm/dβ = −c′(m) / f″(m).
            gradient = (rows[k - 1] - rows[k + 1]) / bend * self.step / FINER / 2
        self.response.levels([float(values[k])], rows[k : k + 1])
        return LowestPoint(float(values[k]), gradient, ends, None)

    def find_each(self, betas: np.ndarray) -> np.ndarray:
        """(draws,), from (draws, columns + 1)."""
        values, rows = self.coarse
        # A curve has far fewer dimensions than a cross-basis has columns.
        axes = self.response.kept((self, "axes"), lambda: _axes(rows))
        betas = betas @ axes
        nearest = (betas @ (rows @ axes).T).argmin(axis=1)
        found, sizes = values[nearest], np.bincount(nearest)
        is_narrow = np.count_nonzero(sizes) <= MOST_REFINED
        for position in np.flatnonzero(sizes).tolist() if is_narrow else [int(sizes.argmax())]:
            (values, rows), is_near = self._around(position), nearest == position
            found[is_near] = values[(betas[is_near] @ (rows @ axes).T).argmin(axis=1)]
        return found

    def _around(self, position: int) -> tuple[np.ndarray, np.ndarray]:
        near = self.coarse[0][max(position - 1, 0) : position + 2]
        key = self, position
        return self.response.kept(key, lambda: self._between(near[0], near[-1], self.step / FINER))

    def _between(self, low: float, high: float, step: float) -> tuple[np.ndarray, np.ndarray]:
        inner = np.arange(math.ceil(low / step + 0.01), math.floor(high / step - 0.01) + 1) * step
        values = np.r_[low, inner.round(1 - math.floor(math.log10(step))), high]
        return values, self.response.contrast(values.tolist(), self.response.base).matrix


def _axes(rows: np.ndarray) -> np.ndarray:
    """(columns, rank): an orthonormal basis of the rows."""
    _, sizes, axes = np.linalg.svd(rows, full_matrices=False)
    return axes[sizes > 1e-13 * sizes[0]].T
