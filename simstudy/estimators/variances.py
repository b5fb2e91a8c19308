"""Variances that allow for more than Poisson variation."""

import numpy as np

from simstudy.errors import require, warn
from simstudy.estimators.base import Batch
from simstudy.likelihood.solver import Solution, cases_of, sets_of, terms_of

CLUSTERS = ("auto", "stratum", "period", "event", "unit")
# With fewer clusters than this, in all or for each term, a sandwich is too small.
ENOUGH_CLUSTERS = 50
ENOUGH_FOR_EACH_TERM = 20


def window_pearson(batch: Batch, solution: Solution) -> np.ndarray:
    """(2, replicates): Pearson's χ² and its contrasts, for overlapping sets."""
    from simstudy.likelihood import variances

    given = sets_of(batch.model), cases_of(batch.events), terms_of(batch.model)
    return variances.window_pearson(*given, solution.estimate).T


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


def sandwich(batch: Batch, solution: Solution, cluster: str) -> np.ndarray:
    """(replicates, terms, terms): I⁻¹ Var(U) I⁻¹, with `cluster` as the independent unit."""
    from simstudy.likelihood import variances

    sets = batch.sets
    groups = np.empty(0)
    if cluster == "stratum":
        groups = sets.places[:, 0]
    elif cluster == "unit":
        groups = batch.calendar.unit[sets.first_rows] if sets.is_random else batch.calendar.unit
    return variances.sandwich(
        sets_of(batch.model),
        cases_of(batch.events),
        cases_of(batch.cases),
        terms_of(batch.model),
        solution.estimate,
        solution.covariance,
        cluster == "period",
        groups.astype(np.int32),
    )
