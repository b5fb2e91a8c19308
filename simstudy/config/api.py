"""Run a study from Python."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis.method import Method
from simstudy.config.precision import run_to_precision
from simstudy.config.scenario import Scenario
from simstudy.engine.request import Request, methods_by_cell
from simstudy.engine.worker import Simulator
from simstudy.errors import require, require_choice, require_whole
from simstudy.estimators import Batch, Estimates
from simstudy.summary.table import summarize_cells


def run(
    scenario: str | os.PathLike[str] | Scenario,
    *,
    overrides: Sequence[str] = (),
    config_dir: str | os.PathLike[str] | None = None,
    **keys: Any,
) -> pd.DataFrame:
    """Do what `simstudy run` does, and return the summary of the cells that it ran.

    `scenario` is a name, a YAML file or a `Scenario`. `keys` are the command's: `replicates`,
    `seed`, `output`, `n_jobs`, `beta`, `data`, `shard`, `shards`, `target_mcse`,
    `max_replicates`, `methods`, `design` and `estimator`. The last two may be objects, and `beta`
    a list. `overrides` are in Hydra's grammar.
    """
    requests = make_requests(scenario, overrides, config_dir, keys)
    run_to_precision(requests)
    return summarize_cells(requests[0].output, methods_by_cell(requests))


@dataclass(frozen=True, eq=False)
class Rebuilt:
    """One replicate, exactly as a run made it."""

    data: pd.DataFrame  # the series, with `count` and `expected`
    _simulator: Simulator
    _replicate: range

    def batch(self, method: str) -> Batch:
        """What this method's estimator was given."""
        require_choice("method", method, self._simulator.cell.methods)
        streams = self._simulator.cell.streams(self._replicate)
        analyser: Any = self._simulator.cell.analyser(method)
        return analyser.batch(self._simulator.generate(streams), streams)

    def fit(self, method: str) -> Estimates:
        """Run the estimator unguarded, so that an exception shows its traceback."""
        batch = self.batch(method)
        chosen: Any = self._simulator.cell.methods[method]
        return chosen.estimator.fit(batch)


def rebuild(
    scenario: str | os.PathLike[str] | Scenario,
    replicate: int,
    *,
    cell: str | None = None,
    overrides: Sequence[str] = (),
    config_dir: str | os.PathLike[str] | None = None,
    **keys: Any,
) -> Rebuilt:
    """One replicate of a run with these arguments. `cell` is as in the store's rows."""
    require_whole("replicate", replicate, 0)
    by_label = {r.cell.label: r for r in make_requests(scenario, overrides, config_dir, keys)}
    require(
        cell in by_label or (cell is None and len(by_label) == 1),
        f"These arguments give the cells {', '.join(map(repr, by_label))}. Choose one with cell=. "
        "If yours is not there, the seed, the data or a setting differs from the run's.",
    )
    simulator = Simulator(by_label[cell or next(iter(by_label))].parcel)
    replicates = range(replicate, replicate + 1)
    data = simulator.generate(simulator.cell.streams(replicates))
    return Rebuilt(data.to_frame(), simulator, replicates)


def make_requests(
    scenario: Any, overrides: Sequence[str], config_dir: Any, keys: Mapping[str, Any]
) -> list[Request]:
    from simstudy.config.compose import Command, quoted
    from simstudy.config.jobs import RUN_KEYS, Job, requests_for, requests_for_cells

    given = {key: value for key, value in keys.items() if value is not None}
    for key in given:
        require_choice("argument", key, [*RUN_KEYS, "design", "estimator"])
    stages: dict[str, Any] = {key: given[key] for key in ("design", "estimator") if key in given}
    if isinstance(scenario, Scenario):
        require(
            not (overrides or config_dir or "data" in given),
            "overrides, config_dir and data are for scenario files. Change the Scenario itself.",
        )
        scenario = replace(scenario, methods=_chosen_methods(scenario, stages, given))
        cells = scenario.cells(given.get("seed", 1), given.get("beta"))
        return requests_for_cells(cells, {"replicates": scenario.replicates} | given, {})

    def written(value: Any) -> str:
        if isinstance(value, list | tuple | np.ndarray):
            return f"[{','.join(map(written, value))}]"
        return quoted(value) if isinstance(value, str | os.PathLike) else str(value)

    objects = {key: stage for key, stage in stages.items() if not isinstance(stage, str)}
    arguments = [f"scenario={os.fspath(scenario)}", *overrides]
    arguments += [
        f"{k}={v if k in stages else written(v)}" for k, v in given.items() if k not in objects
    ]
    folder = None if config_dir is None else os.fspath(config_dir)
    job: Job = Command(arguments, folder).jobs()[0]
    arguments += ["--config-dir", folder] if folder else []
    command = {} if objects else {"arguments": arguments, "folder": os.getcwd()}
    return requests_for(job._replace(objects=objects), command)


def _chosen_methods(
    scenario: Scenario, stages: dict[str, Any], given: dict[str, Any]
) -> Mapping[str, Method]:
    from simstudy.config.jobs import selected, stage_label

    if stages:
        return {"+".join(map(stage_label, stages.values())): Method(**stages)}
    return selected(dict(scenario.methods), given.get("methods"))
