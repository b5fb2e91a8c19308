"""Run a study from Python."""

import os
from collections.abc import Callable, Mapping, Sequence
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
from simstudy.study.options import RunOptions, selected, stage_label
from simstudy.study.precision import run_to_precision
from simstudy.study.scenario import Scenario, grid_points
from simstudy.summary.table import summarize_cells
from simstudy.summary.terminal import shown_as_table


def run(
    scenario: str | os.PathLike[str] | Scenario,
    *,
    overrides: Sequence[str] = (),
    config_dir: str | os.PathLike[str] | None = None,
    **keys: Any,
) -> pd.DataFrame:
    """Run a simulation study, and return its bias, coverage and power.

    Results are saved as they come, so calling it again resumes, and asking for more replicates
    adds to them.

    Parameters
    ----------
    scenario : str, path or Scenario
        A shipped scenario's name, a YAML file, or a `Scenario`.
    overrides : list of str
        Changes to a scenario file, in Hydra's grammar, as in `["scenario.grid.n=[10,20]"]`.
    config_dir : path, optional
        A folder of your own scenarios and presets.
    replicates : int, optional
        How many data sets to simulate in each cell. By default, the scenario's own number.
    output : path, optional
        The folder for the results. By default, `results/runs/` and the scenario's name.
    seed : int, default 1
        The seed of the random numbers.
    methods : str or list of str, optional
        Run only these methods.
    design, estimator : str or object, optional
        Replace the scenario's methods with one that has this design and estimator.
    beta : float or list of float, optional
        Effects to use in place of the grid's.
    data : path, optional
        The folder of public data that `simstudy download` made.
    n_jobs : int, optional
        How many processes share the work.
    shards, shard : int, optional
        Split the run into so many parts, for a cluster, and run this one.
    target_mcse : float or dict, optional
        Add replicates until a measure's Monte Carlo error is this small, as in
        `{"coverage": 0.005}`. A number alone is for the bias.
    max_replicates : int, default 100000
        The most that `target_mcse` may run.
    time_limit : float, optional
        Stop the run if a fit takes this many seconds.
    keep : bool, default False
        Keep stored results after an edit, if a sample of them still agrees.
    **keys
        The keyword arguments above.

    Returns
    -------
    DataFrame
        What `summarize` gives, for the cells that were asked for. A notebook shows it as `table`
        would.

    Examples
    --------
    >>> import simstudy
    >>> summary = simstudy.run("rsv", replicates=100, beta=0, output="out")
    >>> summary[["method", "n"]]
      method    n
    0     TS  100
    1    TSS  100
    """
    requests = make_requests(scenario, overrides, config_dir, keys)
    run_to_precision(requests)
    return shown_as_table(summarize_cells(requests[0].output, methods_by_cell(requests)))


@dataclass(frozen=True, eq=False)
class Rebuilt:
    """One replicate, exactly as a run made it.

    Attributes
    ----------
    data : object
        What `generate` gave the methods; or the series of counts, with `count` and `expected`.

    Examples
    --------
    >>> import simstudy
    >>> replicate = simstudy.rebuild("rsv", 17, beta=0)
    >>> replicate.batch("TS").names
    ('temperature',)
    >>> replicate.fit("TS").estimate.shape
    (1, 1)
    """

    data: Any
    _cell: Cell
    _streams: Streams

    def batch(self, method: str) -> Batch:
        """Give what a method's estimator was given.

        Parameters
        ----------
        method : str
            The method's name.

        Returns
        -------
        Batch
        """
        analyser = self._analyser(method)
        if not isinstance(analyser, CountAnalyser):
            raise SimstudyError(f"The method {method} is a function, which is given `data`.")
        return analyser.batch(self._block(), self._streams)

    def fit(self, method: str) -> Any:
        """Run a method on this replicate, so that any exception shows its traceback.

        Parameters
        ----------
        method : str
            The method's name.

        Returns
        -------
        object
            What the function returns, or the estimator's `Estimates`.
        """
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
    """Make one replicate of a study again, to look at its data or to debug a method.

    Parameters
    ----------
    scenario : str, path or Scenario
        The study, as it was given to `run`.
    replicate : int
        Its number, from 0.
    cell : dict or str, optional
        Which point of the grid, as in `{"n": 10}`, or its label in the store.
    overrides, config_dir, **keys
        As they were given to `run`.

    Returns
    -------
    Rebuilt

    Examples
    --------
    >>> import simstudy
    >>> len(simstudy.rebuild("rsv", 17, cell={"beta": 0.05}).data)
    364
    """
    require_whole("replicate", replicate, 0)
    by_label = {r.cell.label: r for r in make_requests(scenario, overrides, config_dir, keys)}
    chosen = [r for label, r in by_label.items() if cell in (None, label)]
    chosen = chosen or [request for request in by_label.values() if _has(request.cell, cell)]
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
    if isinstance(parameters, str):  # after an edit, a store may continue under an earlier hash
        return parameters.rpartition("#")[0] == cell.label.rpartition("#")[0]
    is_point = isinstance(parameters, Mapping)
    return is_point and describe(parameters).items() <= cell.parameters.items()


def make_requests(
    scenario: Any, overrides: Sequence[str], config_dir: Any, keys: Mapping[str, Any]
) -> list[Request]:
    """`keys` are those of `RunOptions`."""
    return request_maker(scenario, overrides, config_dir, keys)({})


def request_maker(
    scenario: Any, overrides: Sequence[str], config_dir: Any, keys: Mapping[str, Any]
) -> Callable[[Mapping[str, Any]], list[Request]]:
    """A function that gives the requests, with any axes that are to replace the grid's own."""
    from simstudy.study.compose import Command, as_override
    from simstudy.study.jobs import requests_for

    options = RunOptions.of(keys)
    if isinstance(scenario, Scenario):
        require(
            not (overrides or config_dir) and options.data is None,
            "overrides, config_dir and data are for scenario files. Change the Scenario itself.",
        )
        if stages := options.stages:
            label = "+".join(map(stage_label, stages.values()))
            scenario = replace(scenario, methods={label: Method(**stages)})
        wanted = None if stages else options.methods

        def requests(axes: Mapping[str, Any]) -> list[Request]:
            grid = grid_points(scenario.grid, options.beta, axes)
            cells = replace(scenario, grid=grid).cells(options.seed)
            cells = [replace(cell, methods=selected(dict(cell.methods), wanted)) for cell in cells]
            return options.requests(cells, scenario.replicates, {})

        return requests

    # Hydra only chooses the files, since `overrides` may change a preset's settings.
    presets = {key: name for key, name in options.stages.items() if isinstance(name, str)}
    keywords = {k: value for k, value in keys.items() if value is not None and k not in presets}
    arguments = [f"scenario={os.fspath(scenario)}", *overrides]
    arguments += [f"{key}={name}" for key, name in presets.items()]
    command = Command(arguments, config_dir and os.fspath(config_dir))
    job, record = command.jobs()[0], {}
    if presets.keys() == options.stages.keys():  # then `status` can show a command that resumes it
        record = command.record(*(as_override(key, value) for key, value in keywords.items()))
    return lambda axes: requests_for(job, record, axes, **keywords)
