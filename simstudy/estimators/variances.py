"""Variances that allow for more than Poisson variation."""

import numpy as np

from simstudy.errors import require, warn
from simstudy.estimators.base import Batch
from simstudy.likelihood.fitted import FittedSets

CLUSTERS = ("auto", "stratum", "period", "event", "unit")
# With fewer clusters than this, in all or for each term, a sandwich is too small.
ENOUGH_CLUSTERS = 50
ENOUGH_FOR_EACH_TERM = 20


def window_pearson(batch: Batch, fitted: FittedSets) -> tuple[float, float]:
    """Pearson's χ² and its contrasts for overlapping sets.

    Each window with any events is scored as a stratum would be, and weighted by one over its
    size, since its periods recur in about that many windows.
    """
    sets, counts = batch.sets, batch.counts[0]
    expected = fitted.fitted_within_sets(counts)
    terms = (counts[sets.members] - expected) ** 2 / np.maximum(expected, 1e-300)
    has_events = sets.sum(expected) > 0
    return float((sets.sum(terms) / sets.sizes).sum()), (1 - 1 / sets.sizes[has_events]).sum()


def choose_cluster(batch: Batch, cluster: str) -> str:
    sets, n_terms = batch.sets, len(batch.names)
    enough = max(ENOUGH_CLUSTERS, ENOUGH_FOR_EACH_TERM * n_terms)
    if cluster == "auto":
        return "stratum" if sets.is_partition and len(sets) >= enough else "period"
    require(
        cluster != "stratum" or sets.is_partition,
        "Overlapping matched sets are not independent strata. Use cluster='period'.",
    )
    n_clusters = {"stratum": len(sets), "unit": batch.calendar.n_units}.get(cluster, np.inf)
    require(
        n_clusters > n_terms,
        f"A sandwich by {cluster} needs more of them than terms. Use cluster='period'.",
    )
    if n_clusters < enough:
        warn(f"A sandwich by {cluster} with only {n_clusters} of them understates the variance.")
    return cluster


def sandwich(batch: Batch, fitted: FittedSets, bread: np.ndarray, cluster: str) -> np.ndarray:
    """I⁻¹ Var(U) I⁻¹, with `cluster` as the independent unit. `bread` is I⁻¹."""
    counts = fitted.by_case(batch.cases)
    if cluster == "event":
        parts = np.sqrt(counts)[:, None] * fitted.deviation
    elif cluster == "period":
        parts = _by_period(batch, fitted, counts, bread)
    else:
        groups = fitted.case_sets if cluster == "stratum" else batch.calendar.unit[fitted.case_rows]
        parts = np.array([np.bincount(groups, counts * column) for column in fitted.deviation.T]).T
    # Squaring last keeps a separated term's vast variance from swamping the others in rounding.
    pulls = parts @ bread
    return pulls.T @ pulls


def _by_period(
    batch: Batch, fitted: FittedSets, counts_by_case: np.ndarray, bread: np.ndarray
) -> np.ndarray:
    """Rows sd(y_t) (x_t − x̄_t), with sd(y_t) from the residual in its own set, as in HC2."""
    at, counts, chance = batch.sets.case_members, batch.counts[0], fitted.case_probability
    residual = counts[fitted.case_rows] - fitted.fitted_within_sets(counts)[at]
    unexplained = 1 - fitted.leverage(counts, bread)
    if not batch.sets.is_partition:
        # Leverage is approximate in a window, and can pass one where few events decide a term.
        unexplained = np.maximum(unexplained, (1 - fitted.rate_share[at]) / 4)
    variance = fitted.by_row(chance * residual**2 / np.maximum(unexplained, 1e-6))
    mean = fitted.by_row(chance[:, None] * fitted.deviation)
    from_counts = np.sqrt(variance)[:, None] * mean
    if not batch.sets.is_random:
        return from_counts
    from_draws = np.sqrt(counts_by_case)[:, None] * (fitted.deviation - mean[fitted.case_rows])
    return np.vstack([from_counts, from_draws])
