"""What is timed, and the same data in the form that suits the peers best."""

import tempfile
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import simstudy
from simstudy.config.api import make_requests
from simstudy.engine.runner import run_requests

SHARED_REPLICATES = 3


class Workload(NamedTuple):
    name: str
    group: str
    scenario: str
    method: str
    beta: float | None = None


_LEGIONNAIRES = [
    (d, level) for d in ("AD", "AY", "SM", "SY") for level in ("national", "provincial")
]
WORKLOADS = [
    *(
        Workload(f"{d} {level}", "fixed", "legionnaires_random_events", f"{d}/{level}")
        for d, level in _LEGIONNAIRES
    ),
    Workload("King County, window of 4", "fixed", "king_county", "window_4"),
    Workload("King County, strata of 5", "fixed", "king_county", "strata_5"),
    *(
        Workload(
            f"{d} {level}, permuted",
            "permuted",
            "legionnaires_random_exposures",
            f"{d}/{level}/all_dates",
        )
        for d, level in _LEGIONNAIRES
    ),
    Workload("RSV, TS", "other", "rsv", "TS", 0.05),
    Workload("RSV, TSS", "many terms", "rsv", "TSS", 0.05),
    Workload("Valencia, splines", "many terms", "valencia", "time_stratified"),
]


def seconds_to_run(scenario: Any, replicates: int, **keys: Any) -> float:
    """Into a new store, from generating the first replicate to syncing the last file."""
    with tempfile.TemporaryDirectory() as output:
        keys = {"n_jobs": 1, "output": output, "replicates": replicates} | keys
        requests = make_requests(scenario, (), None, keys)
        started = time.perf_counter()
        run_requests(requests)
        return time.perf_counter() - started


def our_timer(workload: Workload, seconds: float) -> tuple[Callable[[], float], float]:
    """A measure of seconds per fit, and the set-up that a run pays once. No work is shared."""

    def run(replicates: int) -> float:
        keys = {"methods": workload.method, "beta": workload.beta}
        return seconds_to_run(workload.scenario, replicates, **keys)

    set_up = min(run(1) for _ in range(5))
    replicates = int(seconds / max((run(2000) - set_up) / 2000, 1e-5))
    return lambda: (run(replicates) - set_up) / replicates, set_up


def shared_data(workload: Workload) -> list[tuple[pd.DataFrame, float]]:
    """For a few replicates: a row per member of a set with events, and our stored estimate."""
    keys = {"methods": workload.method, "beta": workload.beta}
    with tempfile.TemporaryDirectory() as output:
        simstudy.run(workload.scenario, output=output, replicates=SHARED_REPLICATES, **keys)
        stored = pd.read_parquet(f"{output}/estimates").groupby("replicate")["estimate"].first()
    shared = []
    for replicate, estimate in stored.items():
        rebuilt = simstudy.rebuild(workload.scenario, replicate, **keys)
        batch = rebuilt.batch(workload.method)
        sets = batch.sets
        y = np.zeros(len(sets.members))
        y[sets.case_members] = batch.counts[0][sets.members[sets.case_members]]
        estimable = ~np.isnan(rebuilt.fit(workload.method).estimate[0])
        frame = pd.DataFrame(batch.x[0][sets.members][:, estimable]).add_prefix("x")
        frame = frame.assign(y=y, stratum=sets.set_of_member)
        is_informative = (sets.sum(y) > 0) & (sets.sizes > 1)
        shared.append((frame[is_informative[sets.set_of_member]].reset_index(drop=True), estimate))
    return shared
