"""Natural splines with the non-negative columns of Stata's gensplines and R's splines2.

They span the same curves as `ns`, so one city's fit is the same with either. The columns matter
only when cities have their own knots and share the coefficients.
"""

import numpy as np


def non_negative_spline(x: np.ndarray, df: int) -> np.ndarray:
    """(rows, df), for df of 3 or more. Knots stand at quantiles, as Stata defines them."""
    from scipy.interpolate import BSpline

    known = ~np.isnan(x)
    low, high = x[known].min(), x[known].max()
    knots = np.quantile(x[known], np.arange(1, df) / df, method="averaged_inverted_cdf")
    basis = BSpline(np.r_[[low] * 4, knots, [high] * 4], np.eye(df + 3), 3)
    # Each end's three B-splines become two combinations with no curvature there.
    mixing = np.eye(df + 3, df + 1, k=-1)
    mixing[:3, :2] = [[1, 0], [1, 1], [1, 1 + (knots[1] - low) / (knots[0] - low)]]
    mixing[-3:, -2:] = [[1 + (high - knots[-2]) / (high - knots[-1]), 1], [1, 1], [0, 1]]
    columns = np.full((len(x), df), np.nan)
    columns[known] = basis(x[known]) @ (mixing / mixing.sum(axis=0))[:, 1:]
    return columns
