"""The variances that `variance=` can name. To add one, write its function and list it in VARIANCES.

The estimators' checks follow from that table. To describe it in --help, see cli/options/series.py.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simstudy.errors import require, warn
from simstudy.estimators.base import Batch
from simstudy.estimators.serial_variance import serial_covariance
from simstudy.likelihood.solver import Solution

CLUSTERS = ("auto", "stratum", "period", "event", "unit")
# With fewer clusters than this, in all or for each term, a sandwich is too small.
ENOUGH_CLUSTERS = 50
ENOUGH_FOR_EACH_TERM = 20


class Spread(NamedTuple):
    """What a variance reports. First axes are replicates."""

    covariance: np.ndarray
    dispersion: np.ndarray | None = None  # if it estimates one
    df_resid: np.ndarray | None = None  # that dispersion's degrees of freedom


class Variance(NamedTuple):
    """One row of VARIANCES."""

    compute: Callable[[Batch, Solution, str], Spread]  # the last argument is `cluster`
    has_dispersion: bool = False  # then the solver works out Pearson's χ² for it
    has_clusters: bool = False


def model(batch: Batch, solution: Solution, cluster: str) -> Spread:
    """The inverse information."""
    return Spread(solution.covariance)


def quasi(batch: Batch, solution: Solution, cluster: str) -> Spread:
    """The inverse information, times Pearson's χ² over its degrees of freedom."""
    require(
        not batch.sets.is_random,
        "One dispersion cannot scale the variance when referents are drawn at random, since "
        "the draw adds variance of its own. Use the model or the robust variance.",
    )
    chi_square, contrasts = solution.chi_square, solution.contrasts
    if not batch.sets.is_partition:
        from simstudy.likelihood.variances import window_pearson

        chi_square, contrasts = window_pearson(batch.model, batch.events, solution.estimate)
    df_resid = contrasts - solution.rank
    dispersion = chi_square / np.where(df_resid > 0, df_resid, np.nan)
    return Spread(solution.covariance * dispersion[:, None, None], dispersion, df_resid)


def robust(batch: Batch, solution: Solution, cluster: str) -> Spread:
    """The sandwich I⁻¹ Var(U) I⁻¹, with `cluster` as the independent unit. By period, it is HC2."""
    from simstudy.likelihood.variances import sandwich

    groups = _groups(batch, choose_cluster(batch, cluster))
    return Spread(sandwich(batch.model, batch.events, batch.cases, solution, groups))


def serial(batch: Batch, solution: Solution, cluster: str) -> Spread:
    """The quasi variance, plus what runs of high and low counts add to it."""
    spread = quasi(batch, solution, cluster)
    assert spread.dispersion is not None
    return spread._replace(covariance=serial_covariance(batch, solution, spread.dispersion))


VARIANCES = {
    "model": Variance(model),
    "quasi": Variance(quasi, has_dispersion=True),
    "robust": Variance(robust, has_clusters=True),
    "serial": Variance(serial, has_dispersion=True),
}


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
        f"A sandwich by {cluster} needs more clusters than the model's {n_terms} terms, and has "
        f"only {n_clusters}. Use cluster='period'.",
    )
    if n_clusters < enough:
        warn(f"A sandwich by {cluster} with only {n_clusters} of them understates the variance.")
    return cluster


def _groups(batch: Batch, cluster: str) -> np.ndarray | None:
    """The cluster of each place where a case can be, as `sandwich` takes it."""
    sets, unit = batch.sets, batch.calendar.unit
    if cluster == "unit":
        return unit[sets.first_rows] if sets.is_random else unit
    return {"stratum": sets.places[:, 0], "event": np.empty(0), "period": None}[cluster]
