"""What can be worked out once when every replicate has the same exposures and starting values."""

import numpy as np

from simstudy.likelihood.arrays import WIDTH, lines
from simstudy.likelihood.inputs import ABSENT, ROUNDING, Known
from simstudy.likelihood.model import Model
from simstudy.likelihood.sets import LARGE_STRATUM

# Beyond these sizes a table costs more in memory traffic than it saves in arithmetic.
MOST_RECORD_VALUES = 4_000_000
MOST_MOMENT_VALUES = 500_000


def with_tables(known: Known, model: Model, start: np.ndarray) -> Known:
    """With the tables that spare tiles some work. `start` is (1, terms)."""
    sets, n_terms = model.sets, len(model.names)
    depth = sets.sizes.max(initial=2) - 1
    if depth >= LARGE_STRATUM or len(sets) * depth * (n_terms + 1) > MOST_RECORD_VALUES:
        return known
    x, positions = model.values[0], np.arange(depth + 1)
    at = sets.starts[:-1, None] + np.minimum(positions, sets.sizes[:, None] - 1)
    rows = sets.members[at]
    log_weight = np.zeros(at.shape) if sets.weights is None else np.log(sets.weights)[at]
    log_weight += 0 if model.offset is None else model.offset[0][rows]
    log_weight = np.where(positions < sets.sizes[:, None], log_weight - log_weight[:, :1], ABSENT)
    terms = x[rows] - x[rows[:, :1]]
    spread = np.ptp(terms, axis=1).max(axis=0)
    spread[spread <= ROUNDING * np.abs(x[sets.first_rows]).max(axis=0)] = 0
    records = _aligned_copy(np.hstack([terms[:, 1:].reshape(len(sets), -1), log_weight[:, 1:]]))
    known = known._replace(records=records, spread=np.append(spread, log_weight.max()))
    if len(known.covariance):
        return known
    return known._replace(moments=_moments(terms, log_weight + terms @ start[0]))


def _moments(terms: np.ndarray, eta: np.ndarray) -> np.ndarray:
    n_sets, _, n_terms = terms.shape
    n_values = n_terms * (n_terms + 3) // 2
    width = -(-n_values // WIDTH) * WIDTH
    if n_sets * width > MOST_MOMENT_VALUES:
        return np.empty((0, WIDTH))
    share = np.exp(eta - eta.max(axis=1, keepdims=True))[..., None]
    share /= share.sum(axis=1, keepdims=True)
    mean = (share * terms).sum(axis=1)
    deviation = terms - mean[:, None]
    covariance = (share * deviation).transpose(0, 2, 1) @ deviation
    moments = np.zeros((n_sets, width))
    moments[:, :n_values] = np.hstack([mean, covariance[:, *np.tril_indices(n_terms)]])
    return _aligned_copy(moments.reshape(-1, WIDTH))


def _aligned_copy(table: np.ndarray) -> np.ndarray:
    """With at least a line to spare after it, since `transpose` reads ahead."""
    copy = lines(table.size // WIDTH + 2).ravel()[: table.size]
    copy[:] = table.ravel()
    return copy.reshape(table.shape)
