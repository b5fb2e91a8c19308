"""Natural cubic splines with the same columns as R's `splines::ns`."""

from collections.abc import Sequence

import numpy as np

from simstudy.errors import require, require_whole


def natural_spline(
    x: np.ndarray, df: int | None = None, knots: Sequence[float] | None = None
) -> np.ndarray:
    """(rows, df). Knots stand at quantiles of the non-missing values unless they are given."""
    from scipy.interpolate import BSpline

    require((df is None) != (knots is None), "Give ns() either df or knots, as in ns(x, df=3).")
    known = ~np.isnan(x)
    require(known.any(), "ns() was given only missing values.")
    low, high = x[known].min(), x[known].max()
    if df is not None:
        require_whole("The df of ns()", df)
        inner = np.quantile(x[known], np.arange(1, df) / df)
    else:
        inner = np.sort(np.asarray(knots, float))
    require(
        low < high and np.all((low < inner) & (inner < high)),
        "The knots of ns() must lie strictly inside the range of its values. "
        "If the values have many ties, lower df or give knots=[...].",
    )
    basis = BSpline(np.r_[[low] * 4, inner, [high] * 4], np.eye(len(inner) + 4), 3)
    # Keep the combinations with no curvature at either end; the first column is the intercept's.
    curvature = basis([low, high], nu=2)[:, 1:]
    natural = np.linalg.qr(curvature.T, mode="complete")[0][:, 2:]
    columns = np.full((len(x), len(inner) + 1), np.nan)
    columns[known] = basis(x[known])[:, 1:] @ natural
    return columns
