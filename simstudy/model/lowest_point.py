"""Find where a cumulative curve is lowest: on a grid of round values, then on a finer one."""

import math
from typing import NamedTuple

import numpy as np

from simstudy.base.memory import remembered
from simstudy.errors import require
from simstudy.model.response import Response

FEWEST_STEPS = 150
FINER = 100
MOST_REFINED = 30  # steps; draws that spread over more need no finer grid


class LowestPoint(NamedTuple):
    value: float
    gradient: np.ndarray  # (columns + 1,): how the coefficients move it
    grid: "CurveGrid"  # that was searched
    stretch: tuple[float, float] | None = None  # if the curve is as low all along it

    @property
    def is_at_edge(self) -> bool:
        return self.value in self.grid.ends


class CurveGrid:
    """Round `values`, so that a corner such as 18.5 is found exactly, and the curve's `rows`."""

    def __init__(self, response: Response, between: tuple[float | str, ...]) -> None:
        self.ends = low, high = tuple(map(response.number, between))
        require(
            low < high,
            f"The minimum is sought between {between[0]} and {between[1]} of {response.exposure}, "
            f"which are {low:g} and {high:g}. Give a range that rises.",
        )
        most = (high - low) / FEWEST_STEPS
        power = 10.0 ** math.floor(math.log10(most))
        self.response = response
        self.step = power * (5 if most >= 5 * power else 2 if most >= 2 * power else 1)
        self.values, self.rows = self._between(low, high, self.step)
        # A curve has far fewer dimensions than a cross-basis has columns.
        _, sizes, axes = np.linalg.svd(self.rows, full_matrices=False)
        self.axes = axes[sizes > 1e-13 * sizes[0]].T

    def find(self, beta: np.ndarray) -> LowestPoint:
        curve = self.rows @ beta
        tied = self.values[curve <= curve.min() + 1e-12 * np.ptp(curve) + 1e-15].tolist()
        if len(tied) > 2:
            return LowestPoint(tied[len(tied) // 2], 0 * beta, self, (tied[0], tied[-1]))
        values, rows, _ = self._around(int(curve.argmin()))
        curve = rows @ beta
        k, gradient = int(curve.argmin()), 0 * beta
        if 1 < k < len(values) - 2 and (bend := curve[k - 1] - 2 * curve[k] + curve[k + 1]) > 0:
            # The slope is zero at a minimum m, so dm/dβ = −c′(m) / f″(m).
            gradient = (rows[k - 1] - rows[k + 1]) / bend * self.step / FINER / 2
        self.response.levels([float(values[k])], rows[k : k + 1])
        return LowestPoint(float(values[k]), gradient, self)

    def find_each(self, betas: np.ndarray) -> np.ndarray:
        """(draws,) in any order, from (draws, columns + 1)."""
        betas = betas @ self.axes
        nearest = (betas @ (self.axes.T @ self.rows.T)).argmin(axis=1)
        # In order, so that the draws near each value of the grid lie together.
        betas, sizes = betas[nearest.argsort()], np.bincount(nearest)
        found, ends = self.values[np.sort(nearest)], [0, *sizes.cumsum().tolist()]
        is_narrow = np.count_nonzero(sizes) <= MOST_REFINED
        for k in np.flatnonzero(sizes).tolist() if is_narrow else [int(sizes.argmax())]:
            (values, _, along_axes), near = self._around(k), slice(ends[k], ends[k + 1])
            found[near] = values[(betas[near] @ along_axes).argmin(axis=1)]
        return found

    @remembered
    def _around(self, position: int) -> tuple[np.ndarray, ...]:
        """The finer grid's values and rows, and those rows along the `axes`."""
        near = self.values[max(position - 1, 0) : position + 2]
        values, rows = self._between(near[0], near[-1], self.step / FINER)
        return values, rows, self.axes.T @ rows.T

    def _between(self, low: float, high: float, step: float) -> tuple[np.ndarray, np.ndarray]:
        inner = np.arange(math.ceil(low / step + 0.01), math.floor(high / step - 0.01) + 1) * step
        values = np.r_[low, inner.round(1 - math.floor(math.log10(step))), high]
        return values, self.response.contrast(values.tolist(), self.response.base).matrix


grid_of = remembered(CurveGrid)  # every replicate searches the same one
