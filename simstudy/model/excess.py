"""What each period's terms exceed those at a reference by, without building them for every one.

The reference differs in every replicate, and to put a whole series through a cross-basis costs
several fits. But most models add up over their lags, and only products with the terms are needed.
"""

from typing import NamedTuple

import numpy as np

from simstudy.model.response import Response


class Excess(NamedTuple):
    """The terms x[t] = Σ_l features[t − l] @ weights[l], over lags l from `first`."""

    features: np.ndarray  # (q, rows)
    weights: np.ndarray  # (lags, q, columns + 1)
    first: int = 0

    def of_rows(self, rows: slice) -> "Excess":
        return self._replace(features=np.ascontiguousarray(self.features[:, rows]))

    def times(self, beta: np.ndarray) -> np.ndarray:
        """(rows,): x β."""
        from simstudy.model.lag_kernel import sum_over_lags

        return sum_over_lags(self.features, self.weights @ beta, self.first)

    def summed(self, shares: np.ndarray) -> np.ndarray:
        """(columns + 1,): Σ shares[t] x[t]."""
        margin = np.zeros(abs(self.first) + len(self.weights))
        later = np.concatenate([margin, shares, margin])[len(margin) + self.first :]
        later = later[: len(shares) + len(self.weights) - 1]
        by_lag = np.array([np.correlate(later, feature) for feature in self.features])
        return np.einsum("jl,ljk->k", by_lag.reshape(-1, len(self.weights)), self.weights)

    def in_full(self) -> np.ndarray:
        """(rows, columns + 1)."""
        return np.column_stack([self.times(one) for one in np.eye(self.weights.shape[2])])


def excess_over(response: Response, versus: np.ndarray, side: str) -> Excess:
    """`versus` has a value for each unit, or one for all. `side` is as in `Attributable`."""
    observed = response.observed
    unit = response.calendar.unit if len(versus) > 1 else np.zeros(1, int)
    if side != "all":
        observed = (np.minimum if side == "below" else np.maximum)(observed, versus[unit])
    if additive := response.kept("additive", lambda: _as_sum_over_lags(response)):
        whole, lift = additive
        level = response.levels(versus.tolist()) @ lift
        features = (whole.features - level.T[:, unit]) * (observed == response.observed)
        return whole._replace(features=np.ascontiguousarray(features))
    rows = response.rows_at(observed) - response.rows_at(versus[unit])
    rows = np.broadcast_to(np.nan_to_num(rows), (len(observed), rows.shape[1]))
    return Excess(np.ascontiguousarray(rows.T), np.eye(rows.shape[1])[None])


def _as_sum_over_lags(response: Response) -> tuple[Excess, np.ndarray] | None:
    """The observed terms in that form, and what makes features of a curve's rows; if they agree."""
    usual, lags = response.rows_at(response.base), response.lags
    if not lags or len(usual) > 1:
        return None
    values, lift = response.spanning_values, response.reduction(None)[1]

    def one_lag_raised(lag: int) -> np.ndarray:
        return np.where(np.array(lags)[:, None] == lag, values, response.base).reshape(-1, 1, 1)

    by_lag = response.predict(response.fixed | {response.exposure: one_lag_raised}) - usual
    by_lag = by_lag.reshape(len(lags), len(values), -1)
    observed = np.where(np.isnan(response.observed), response.base, response.observed)
    features = np.nan_to_num(response.rows_at(observed[:, None, None]) - usual) @ lift
    weights = np.linalg.pinv(by_lag.sum(axis=0) @ lift) @ by_lag
    whole = Excess(np.ascontiguousarray(features.T), weights, lags[0])
    wanted = response.rows_at(response.observed) - usual
    gap = np.nan_to_num(np.abs(whole.in_full() - wanted)).max(axis=0)
    return (whole, lift) if np.all(gap <= 1e-10 * np.nanmax(np.abs(wanted))) else None
