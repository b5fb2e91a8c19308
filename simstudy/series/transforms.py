"""The functions that a formula may use, besides formulaic's own."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import require, require_whole
from simstudy.series.calendar import Calendar
from simstudy.series.splines import natural_spline


def _numbers(values: Any, function: str) -> np.ndarray:
    values = np.asarray(values)
    if values.dtype.kind == "M":
        return values.astype("datetime64[D]").astype(float)
    require(values.dtype.kind in "biuf", f"{function}() needs numbers, and was given text.")
    return values.astype(float, copy=False)


def rowwise_functions(calendar: Calendar) -> dict[str, Callable[..., Any]]:
    """Functions that give one number a row, and so also work on a block (replicates, rows)."""

    def lag(x: Any, periods: int = 1) -> np.ndarray:
        require_whole("The periods of lag()", periods, -calendar.n_periods)
        return calendar.lagged(_numbers(x, "lag"), periods)

    def moving_average(x: Any, first: int, last: int) -> np.ndarray:
        require_whole("The first lag of moving_average()", first, -calendar.n_periods)
        require_whole("The last lag of moving_average()", last, first)
        require(last < calendar.n_periods, "moving_average() is longer than the series.")
        return sum(lag(x, periods) for periods in range(first, last + 1)) / (last - first + 1)  # type: ignore[return-value]

    def identity(x: Any) -> Any:
        return x

    return {
        "lag": lag,
        "moving_average": moving_average,
        "offset": identity,
        "I": identity,
        **{name: getattr(np, name) for name in ("log", "exp", "sqrt", "sin", "cos")},
    }


def basis_functions(calendar: Calendar) -> dict[str, Callable[..., Any]]:
    """Functions that give several columns, or need a whole column at once."""

    def ns(
        x: Any, df: int | None = None, knots: Sequence[float] | None = None, per_unit: bool = False
    ) -> dict[int, np.ndarray]:
        parts = [_numbers(x, "ns")]
        if per_unit:
            parts = np.split(parts[0], np.flatnonzero(np.diff(calendar.unit)) + 1)
        columns = np.vstack([natural_spline(part, df, knots) for part in parts])
        return dict(enumerate(columns.T, start=1))

    def harmonics(pairs: int = 1, x: Any = None, cycle: float | None = None) -> dict[str, Any]:
        require_whole("The pairs of harmonics()", pairs)
        require(x is None or cycle, "Give harmonics() the cycle of x, as in cycle=52.")
        position = calendar.period if x is None else _numbers(x, "harmonics")
        angle = 2 * np.pi * position / (cycle or calendar.periods_per_year)
        return {
            f"{wave.__name__}{k}": wave(k * angle)
            for k in range(1, pairs + 1)
            for wave in (np.sin, np.cos)
        }

    def factor(x: Any) -> pd.Series:
        return pd.Series(np.asarray(x)).astype("category")

    # formulaic's own would turn one missing value into a column of them.
    def center(x: Any) -> np.ndarray:
        values = _numbers(x, "center")
        return values - np.nanmean(values)

    def scale(x: Any) -> np.ndarray:
        values = _numbers(x, "scale")
        return center(values) / np.nanstd(values, ddof=1)

    return {"ns": ns, "harmonics": harmonics, "factor": factor, "center": center, "scale": scale}
