"""Run a study from Python."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from simstudy.base.streams import Streams
from simstudy.engine.cell import Cell
from simstudy.engine.function_analyser import FunctionAnalyser
from simstudy.engine.identity import describe
from simstudy.engine.request import Request, methods_by_cell
from simstudy.engine.returns import Sample
from simstudy.engine.worker import Simulator
from simstudy.errors import SimstudyError, require, require_choice, require_whole
from simstudy.estimators import Batch
from simstudy.generators import Replicates
from simstudy.study.count_analyser import CountAnalyser
from simstudy.study.method import Method
from simstudy.study.options import RunOptions
from simstudy.study.precision import run_to_precision
from simstudy.study.scenario import Scenario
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
    a list. `overrides` are in Hydra's grammar, and `config_dir` is a folder of your own scenarios
    and presets.
    """
    requests = make_requests(scenario, overrides, config_dir, keys)
    run_to_precision(requests)
    return summarize_cells(requests[0].output, methods_by_cell(requests))


@dataclass(frozen=True, eq=False)
class Rebuilt:
    """One replicate, exactly as a run made it.

    `data` is what `generate` returned; or the series of counts, with `count` and `expected`.
    """

    data: Any
    _cell: Cell
    _streams: Streams

    def batch(self, method: str) -> Batch:
        """What this `method`'s estimator was given."""
        analyser = self._analyser(method)
        if not isinstance(analyser, CountAnalyser):
            raise SimstudyError(f"The method {method} is a function, which is given `data`.")
        return analyser.batch(self._block(), self._streams)

    def fit(self, method: str) -> Any:
        """Run the `method` unguarded, so that an exception shows its traceback."""
        analyser = self._analyser(method)
        if isinstance(analyser, FunctionAnalyser):
            return analyser.unguarded(self._block(), self._streams)
        return analyser.method.chosen_estimator.fit(self.batch(method))

    def _analyser(self, method: str) -> Any:
        require_choice("method", method, self._cell.methods)
        return self._cell.analyser(method)

    def _block(self) -> Any:
        return self._cell.generate(self._streams).replicates


def rebuild(
    scenario: str | os.PathLike[str] | Scenario,
    replicate: int,
    *,
    cell: str | Mapping[str, Any] | None = None,
    overrides: Sequence[str] = (),
    config_dir: str | os.PathLike[str] | None = None,
    **keys: Any,
) -> Rebuilt:
    """The `replicate` with this number, as `run` makes it from the same arguments.

    `scenario`, `overrides`, `config_dir` and `keys` are those of `run`. Where they make several
    cells, `cell` chooses one: by its label in the store, or by parameters, as in `{"n": 10}`.
    """
    require_whole("replicate", replicate, 0)
    by_label = {r.cell.label: r for r in make_requests(scenario, overrides, config_dir, keys)}
    chosen = [r for label, r in by_label.items() if cell in (None, label) or _has(r.cell, cell)]
    require(
        len(chosen) == 1,
        f"These arguments give the cells {', '.join(map(repr, by_label))}. Choose one with cell=. "
        "If yours is not there, the seed, the data or a setting differs from the run's.",
    )
    simulator = Simulator(chosen[0].parcel)
    streams = simulator.cell.streams(range(replicate, replicate + 1))
    block = simulator.generate(streams)
    data = block.to_frame() if isinstance(block, Replicates) else block[0]
    data = data.data if isinstance(data, Sample) else data
    return Rebuilt(data, simulator.cell, streams)


def _has(cell: Cell, parameters: Any) -> bool:
    return (
        isinstance(parameters, Mapping) and describe(parameters).items() <= cell.parameters.items()
    )


def make_requests(
    scenario: Any, overrides: Sequence[str], config_dir: Any, keys: Mapping[str, Any]
) -> list[Request]:
    """`keys` are those of `RunOptions`."""
    from simstudy.study.compose import Command, as_override
    from simstudy.study.jobs import requests_for, selected, stage_label

    options = RunOptions.of(keys)
    if isinstance(scenario, Scenario):
        require(
            not (overrides or config_dir) and options.data is None,
            "overrides, config_dir and data are for scenario files. Change the Scenario itself.",
        )
        if stages := options.stages:
            label = "+".join(map(stage_label, stages.values()))
            scenario = replace(scenario, methods={label: Method(**stages)})
        cells = scenario.cells(options.seed, options.beta)
        wanted = None if stages else options.methods
        cells = [replace(cell, methods=selected(dict(cell.methods), wanted)) for cell in cells]
        return options.requests(cells, scenario.replicates, {})

    # Hydra only chooses the files, since `overrides` may change a preset's settings.
    presets = {key: name for key, name in options.stages.items() if isinstance(name, str)}
    keywords = {k: value for k, value in keys.items() if value is not None and k not in presets}
    arguments = [f"scenario={os.fspath(scenario)}", *overrides]
    arguments += [f"{key}={name}" for key, name in presets.items()]
    folder = None if config_dir is None else os.fspath(config_dir)
    job = Command(arguments, folder).jobs()[0]
    command = {}
    if presets.keys() == options.stages.keys():  # then `status` can show a command that resumes it
        typed = [*arguments, *(as_override(key, value) for key, value in keywords.items())]
        typed += ["--config-dir", folder] if folder else []
        command = {"arguments": typed, "folder": os.getcwd()}
    return requests_for(job, command, **keywords)
