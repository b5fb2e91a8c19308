"""Variances that allow for more than Poisson variation."""

import numpy as np

from simstudy.errors import require
from simstudy.estimators.base import Batch
from simstudy.likelihood.fitted import FittedSets

CLUSTERS = ("auto", "stratum", "period", "event", "unit")
ENOUGH_STRATA = 50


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
    sets = batch.sets
    if cluster == "auto":
        return "stratum" if sets.is_partition and len(sets) >= ENOUGH_STRATA else "period"
    require(
        cluster != "stratum" or sets.is_partition,
        "Overlapping matched sets are not independent strata. Use cluster='period'.",
    )
    require(
        {"stratum": len(sets), "unit": batch.calendar.n_units}.get(cluster, np.inf)
        > len(batch.names),
        f"A sandwich by {cluster} needs more of them than terms. Use cluster='period'.",
    )
    return cluster


def score_variance(batch: Batch, fitted: FittedSets, cluster: str) -> np.ndarray:
    """The middle of the sandwich, with `cluster` as the independent unit."""
    counts = fitted.by_case(batch.cases)
    if cluster == "event":
        return fitted.outer_sum(counts)
    if cluster == "period":
        return _by_period(batch, fitted, counts)
    groups = fitted.case_sets if cluster == "stratum" else batch.calendar.unit[fitted.case_rows]
    scores = np.array([np.bincount(groups, counts * column) for column in fitted.deviation.T])
    return scores @ scores.T


def _by_period(batch: Batch, fitted: FittedSets, counts_by_case: np.ndarray) -> np.ndarray:
    """Σ_t Var(y_t) d_t d_tᵀ for d_t = x_t − x̄_t, with Var(y_t) from the residual in its own set."""
    at, counts, chance = batch.sets.case_members, batch.counts[0], fitted.case_probability
    residual = counts[fitted.case_rows] - fitted.fitted_within_sets(counts)[at]
    # A period's own events pull its fitted count towards it, by its share of the set.
    variance = fitted.by_row(chance * residual**2 / np.maximum(1 - fitted.rate_share[at], 1e-12))
    mean = fitted.by_row(chance[:, None] * fitted.deviation)
    from_drawing_sets = fitted.deviation - mean[fitted.case_rows]
    return mean.T @ (variance[:, None] * mean) + from_drawing_sets.T @ (
        counts_by_case[:, None] * from_drawing_sets
    )
