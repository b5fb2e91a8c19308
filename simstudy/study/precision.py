"""Run requests, adding replicates where they ask for a Monte Carlo error."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from simstudy.engine.request import Request
from simstudy.engine.runner import run_requests
from simstudy.errors import warn
from simstudy.store.folder import Store
from simstudy.summary.table import cell_measures


def run_to_precision(requests: Sequence[Request]) -> int:
    """Returns the number of fits that were not already stored."""
    return run_requests(requests, _extension)


def _extension(request: Request) -> Request | None:
    """The request with the replicates that its target Monte Carlo error seems to need."""
    if request.target_mcse is None:
        return None
    store, cell = Store(Path(request.output)), request.cell
    stored = store.cell(cell.fingerprint).only(set(cell.method_fingerprints.values()))
    worst = (
        cell_measures(store, stored, request.replicates)["bias_mcse"].max()
        if request.replicates > 1
        else np.inf
    )
    if worst < request.target_mcse:
        return None
    if np.isnan(worst) or request.replicates >= request.max_replicates:
        warn(
            f"{cell.scenario} {cell.label} stopped at {request.replicates:,} replicates with a "
            f"Monte Carlo SE of {worst:.2g}, above target_mcse. Raise max_replicates to go on."
        )
        return None
    # Ten percent over the estimate, and at most tenfold, since a short pilot is a poor guide.
    growth = min(10, 1.1 * (worst / request.target_mcse) ** 2)
    return replace(
        request, replicates=min(math.ceil(request.replicates * growth), request.max_replicates)
    )
