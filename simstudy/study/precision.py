"""Run requests, adding replicates where they ask for a Monte Carlo error."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from simstudy.base.parts import require_number
from simstudy.engine.request import Request
from simstudy.engine.runner import run_requests
from simstudy.errors import require, require_choice, warn
from simstudy.store.folder import Store
from simstudy.summary.columns import FIT_KEY
from simstudy.summary.formatting import PROPORTIONS
from simstudy.summary.measures import AVERAGE, MEASURES, Criteria
from simstudy.summary.table import cell_measures

FEWEST = 100  # replicates; from fewer, a Monte Carlo error may be small by chance


def run_to_precision(requests: Sequence[Request]) -> int:
    """Returns the number of fits that were not already stored."""
    for request in requests:
        precision_targets(request.target_mcse)
    return run_requests(requests, _extension)


def precision_targets(target_mcse: Any, usual: str = "bias") -> dict[str, float]:
    """By measure. A number alone is for the usual one."""
    if not isinstance(target_mcse, Mapping):
        target_mcse = {} if target_mcse is None else {usual: target_mcse}
    for name, target in target_mcse.items():
        require_measure(name, [usual])
        require_number("target_mcse", target, 1e-300)
    return dict(target_mcse)


def require_measure(name: str, others: Sequence[str], kind: str = "measure") -> None:
    """Only a run can show which other numbers the methods return."""
    if not str(name).startswith(AVERAGE):
        require_choice(kind, name, dict.fromkeys([*MEASURES, *others]))


def measured(store: Store, request: Request, criteria: Criteria) -> dict[str, list[dict[str, Any]]]:
    """By method, each term's measures over just the replicates that were asked for."""
    keys = request.cell.method_fingerprints
    stored = store.cell(request.cell.fingerprint).only(set(keys.values()))
    rows = cell_measures(store, stored, criteria, request.replicates)
    return {name: [row for row in rows if row[FIT_KEY] == key] for name, key in keys.items()}


def _extension(request: Request) -> Request | None:
    """The request with the replicates that its target Monte Carlo errors seem to need."""
    if not (targets := precision_targets(request.target_mcse)):
        return None
    cell, most = request.cell, request.max_replicates
    if request.replicates < min(FEWEST, most):
        return replace(request, replicates=min(FEWEST, most))
    rows = [r for own in measured(Store(request.output), request, Criteria()).values() for r in own]
    errors = {name: _worst_error(rows, name) for name in targets}
    name = max(targets, key=lambda n: math.inf if math.isnan(errors[n]) else errors[n] / targets[n])
    if errors[name] < targets[name]:
        return None
    require(
        not math.isnan(errors[name]) or all(row["n"] < 2 for row in rows),
        f"No method gives a {name}, so target_mcse cannot be met. Name the measure to make "
        "precise, as in target_mcse={'power': 0.01}; in a terminal, 'target_mcse={power:0.01}'.",
    )
    if math.isnan(errors[name]) or request.replicates >= most:
        warn(
            f"{cell.scenario} {cell.label} stopped at {request.replicates:,} replicates with a "
            f"Monte Carlo SE of {errors[name]:.2g} for {name}, above target_mcse. Raise "
            "max_replicates to go on."
        )
        return None
    # Ten percent over the estimate, and at most tenfold, since a short pilot is a poor guide.
    growth = min(10, 1.1 * (errors[name] / targets[name]) ** 2)
    return replace(request, replicates=min(math.ceil(request.replicates * growth), most))


def _worst_error(rows: list[dict[str, Any]], measure: str) -> float:
    errors = []
    for row in rows:
        if not math.isnan(error := row.get(f"{measure}_mcse", math.nan)):
            if measure in PROPORTIONS:  # Agresti and Coull's, which is not zero at 0% or 100%
                rate = (row[measure] * row["n"] + 2) / (row["n"] + 4)
                error = math.sqrt(rate * (1 - rate) / row["n"])
            errors.append(error)
    return max(errors, default=math.nan)
