"""What each period's terms exceed those at a reference by, without building them for every one.

The reference differs in every replicate, and to put a whole series through a cross-basis costs
several fits. But most models add up over their lags, and only products with the terms are needed.
"""

from typing import NamedTuple

import numpy as np

from simstudy.base.memory import remembered
from simstudy.model.response import Response


class Excess(NamedTuple):
    """The terms x[t] = Σ_k features[:, t + k] @ weights[k], where k runs from the longest lag."""

    features: np.ndarray  # (q, rows + lags − 1)
    weights: np.ndarray  # (lags, q, columns + 1)

    def of_rows(self, rows: slice) -> "Excess":
        end = rows.stop + len(self.weights) - 1
        return Excess(np.ascontiguousarray(self.features[:, rows.start : end]), self.weights)

    def times(self, beta: np.ndarray) -> np.ndarray:
        """(rows,): x β."""
        from simstudy.model.lag_kernel import sum_over_lags

        return sum_over_lags(self.features, self.weights @ beta)

    def summed(self, shares: np.ndarray) -> np.ndarray:
        """(columns + 1,): Σ shares[t] x[t]."""
        by_lag = np.array([np.correlate(feature, shares) for feature in self.features])
        return np.einsum("jk,kjc->c", by_lag.reshape(-1, len(self.weights)), self.weights)

    def in_full(self) -> np.ndarray:
        """(rows, columns + 1)."""
        return np.column_stack([self.times(one) for one in np.eye(self.weights.shape[2])])


def excess_over(response: Response, versus: np.ndarray, side: str) -> Excess:
    """`versus` has a value for each unit, or one for all. `side` is as in `Attributable`."""
    observed = response.observed
    unit = response.calendar.unit if len(versus) > 1 else np.zeros(1, int)
    if side != "all":
        observed = (np.minimum if side == "below" else np.maximum)(observed, versus[unit])
    if additive := _as_sum_over_lags(response):
        features, weights, lift = additive
        level = response.levels(versus.tolist()) @ lift
        features = (features - level.T[:, unit]) * (observed == response.observed)
        return Excess(_padded(features, response.lags), weights)
    rows = response.rows_at(observed) - response.rows_at(versus[unit])
    rows = np.broadcast_to(np.nan_to_num(rows), (len(observed), rows.shape[1]))
    return Excess(np.ascontiguousarray(rows.T), np.eye(rows.shape[1])[None])


@remembered
def _as_sum_over_lags(response: Response) -> tuple[np.ndarray, ...] | None:
    """The observed features, the weights, and what makes features of a curve's rows; if any do."""
    usual, lags = response.rows_at(response.base), response.lags
    if not lags or len(usual) > 1:
        return None
    values, lift = response.spanning_values, response.reduction(None)[1]

    def one_lag_raised(lag: int) -> np.ndarray:
        return np.where(np.flip(lags)[:, None] == lag, values, response.base).reshape(-1, 1, 1)

    by_lag = response.predict(response.fixed | {response.exposure: one_lag_raised}) - usual
    by_lag = by_lag.reshape(len(lags), len(values), -1)
    observed = np.where(np.isnan(response.observed), response.base, response.observed)
    features = lift.T @ np.nan_to_num(response.rows_at(observed[:, None, None]) - usual).T
    weights = np.linalg.pinv(by_lag.sum(axis=0) @ lift) @ by_lag
    wanted = response.rows_at(response.observed) - usual
    gap = np.nan_to_num(np.abs(Excess(_padded(features, lags), weights).in_full() - wanted))
    return (features, weights, lift) if gap.max() <= 1e-10 * np.nanmax(np.abs(wanted)) else None


def _padded(features: np.ndarray, lags: range) -> np.ndarray:
    """From the first row's longest lag to the last row's shortest, with zeros beyond the series."""
    before, after = (np.zeros((len(features), max(lag, 0))) for lag in (lags[-1], -lags[0]))
    within = features[:, max(-lags[-1], 0) : features.shape[1] - max(lags[0], 0)]
    return np.hstack([before, within, after])
