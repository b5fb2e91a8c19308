"""Turn a composed Hydra configuration into requests."""

import copy
import functools
import itertools
import numbers
import os
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from simstudy.base.annotations import check_arguments
from simstudy.base.plain_yaml import uninterpolated
from simstudy.base.presets import build, call, locate
from simstudy.engine.calling import asked_for, parameters_of
from simstudy.engine.cell import Cell
from simstudy.engine.function_cell import Functions
from simstudy.engine.request import Request
from simstudy.errors import SimstudyError, require, require_choice, warn
from simstudy.generators.setting_warnings import check_resized
from simstudy.generators.sources import PUBLIC
from simstudy.study.method import Method
from simstudy.study.options import KEYS, STAGES, RunOptions, selected, stage_label
from simstudy.study.scenario import Scenario, cell_of, grid_points, require_used, with_beta

SCENARIO_KEYS = (
    *("name", "description", "replicates", "grid", "definitions"),
    *("generator", "estimands", "generate", "truth", "null", "analysis", "methods", "variants"),
)
_USE_IT = "Refer to it as ${scenario.grid.NAME}, or as a function's argument that no method sets."


class Job(NamedTuple):
    """One configuration of a sweep."""

    config: DictConfig
    choices: Mapping[str, Any]  # the option chosen in each group
    overrides: Sequence[str]


def import_from(folders: Sequence[str]) -> None:
    """Let `_target_` name a module in the current folder, or beside the user's scenarios."""
    for folder in [os.getcwd(), *folders]:
        if folder not in sys.path:
            sys.path.append(folder)


def requests_for(
    job: Job, command: dict[str, Any], axes: Mapping[str, Any] = {}, **keywords: Any
) -> list[Request]:
    """`axes` take the place of the grid's own, and `keywords` of the configuration's keys."""
    config = copy.deepcopy(job.config)
    OmegaConf.set_struct(config, False)
    for key in config:
        require_choice("key", key, ["scenario", *KEYS])
    for key, value in keywords.items():
        # The scenario may refer to it, as to ${data}.
        if key not in STAGES and isinstance(value, numbers.Real):
            config[key] = np.asarray(value).item()
        elif key not in STAGES and isinstance(value, str | os.PathLike):
            config[key] = uninterpolated(os.fspath(value))
    try:
        # A design's settings may refer to the grid, so they are read at each of its points.
        options = RunOptions.of({k: _plain(config[k]) for k in KEYS if k not in STAGES} | keywords)
        cells = list(_cells(job._replace(config=config), options, axes))
    except OmegaConfBaseException as error:
        reason = str(error).splitlines()[0]
        raise SimstudyError(f"In {error.full_key or 'the scenario'}: {reason}") from None
    if options.data is not None and cells[0].inputs != PUBLIC:
        warn(f"{cells[0].scenario} reads no public file, so data={options.data} changes nothing.")
    return options.requests(cells, config.scenario.get("replicates", 1000), command)


def _cells(job: Job, options: RunOptions, replaced: Mapping[str, Any]) -> Iterator[Cell]:
    config, scenario = job.config, job.config.scenario
    for key in scenario:
        require_choice("key of a scenario", key, SCENARIO_KEYS)
    require(
        options.data is None or Path(str(options.data)).expanduser().is_dir(),
        f"data={options.data} is not a folder. Make one with `simstudy download DIR`.",
    )
    name = str(scenario.get("name") or job.choices["scenario"])
    points = grid_points(_plain(scenario.get("grid")) or {}, options.beta, replaced)
    axes = {axis for point in points for axis in point}
    written = str(OmegaConf.to_container(scenario))
    referred = {axis for axis in axes if re.search(rf"grid\.{re.escape(str(axis))}\b", written)}
    referred |= {"beta"} if "generator" in scenario or "${beta}" in written else set()
    description = " ".join(str(scenario.get("description", "")).split())
    # Building these is slow, so it is done once unless they may refer to the grid.
    raw: Any = OmegaConf.to_container(config)
    parts = [raw["scenario"].get(key) for key in ("estimands", "analysis", "methods", "variants")]
    is_fixed = "${" not in str([*parts, *map(raw.get, STAGES)])
    methods: dict[str, Method] = {}
    for point in points:
        generator = _generator(config, point)
        check_resized(generator, job.overrides)
        if not (methods and is_fixed):
            estimands = build(_mapping(scenario, "estimands"), "scenario.estimands")
            methods = _methods(job, options)
        study = Scenario(name, generator, methods, description=description, estimands=estimands)
        study = replace(study, null=_plain(scenario.get("null")))
        if options.methods is None:  # a method that was left out may use it
            require_used(study, point, referred, _USE_IT)
        yield cell_of(study, point, options.seed)


def _generator(config: DictConfig, point: dict[str, Any]) -> Any:
    """It also sets the point in the configuration, for whatever refers to it."""
    scenario = config.scenario
    scenario.grid, config.beta = point, point.get("beta")
    require(
        ("generator" in scenario) != ("generate" in scenario),
        "The scenario needs either a generator, or a function as in `generate: trial.generate`.",
    )
    if "generate" in scenario:
        truth = _truth(_plain(scenario.get("truth")), point)
        generate = _function("generate", _plain(scenario.generate))
        check_arguments(generate, point, "the grid")
        return Functions(generate, truth)
    require("truth" not in scenario, "`truth` goes with `generate`. A generator knows its own.")
    settings = _plain(scenario.generator)
    require(
        isinstance(settings, dict) and "_target_" in settings,
        "The scenario's generator does not name its class. Add a key such as "
        "`_target_: simstudy.generators.Composed`.",
    )
    generator = build(settings, "scenario.generator")
    written = str(OmegaConf.to_container(scenario.generator))
    reads_beta = "${beta}" in written or "grid.beta}" in written
    return with_beta(generator, point["beta"]) if "beta" in point and not reads_beta else generator


def _function(key: str, path: Any) -> Any:
    problem = f"{key} must name a module and a function, as in trial.{key}; got {path!r}."
    require(isinstance(path, str) and "." in path, problem)
    return locate(path, key)


def _truth(truth: Any, point: Mapping[str, Any]) -> Any:
    if isinstance(truth, dict):
        return {name: _truth(each, point) for name, each in truth.items()}
    is_function = isinstance(truth, str) and "." in truth and truth not in point
    return _function("truth", truth) if is_function else truth


def _methods(job: Job, options: RunOptions) -> dict[str, Method]:
    config, scenario = job.config, job.config.scenario
    shared = _mapping(scenario, "analysis")
    stages = {group: _plain(config.get(group)) for group in STAGES} | options.stages
    chosen = {group: stage for group, stage in stages.items() if stage}
    if chosen:
        listed = {"+".join(_label(group, job, options) for group in chosen): chosen}
    else:
        listed = _crossed(_mapping(scenario, "methods"), _mapping(scenario, "variants"))
    listed = selected(listed, options.methods)
    return {name: _method(shared, own, f"method {name}") for name, own in listed.items()}


def _method(shared: dict[str, Any], own: dict[str, Any], where: str) -> Method:
    """A function's method takes its arguments as keys, and leaves out what only designs share."""
    settings = shared | own
    if settings.get("analyse") is None:
        return call(Method, build(settings, where), where)
    function = _function("analyse", settings.pop("analyse"))
    is_named = {parameter.name for parameter in parameters_of(function, takes_data=True)}
    offered = [key for key in settings if key in is_named or key not in Method.__dataclass_fields__]
    names = asked_for(function, offered, takes_data=True)
    arguments = build({name: settings.pop(name) for name in names}, where)
    check_arguments(function, arguments, where)
    of_designs = Method.__dataclass_fields__.keys() - {"aggregate", "estimands"}
    for key in (settings.keys() - own.keys()) & of_designs:
        if settings.pop(key) and key in ("lag", "drop_outliers"):
            warn(
                f"The {where} is a function, which gets the data as they are: the {key} under "
                f"`analysis` does not apply. To use it, give the function an argument {key}."
            )
    for key in settings:
        require_choice(f"key of {where}", key, [*sorted(is_named), *Method.__dataclass_fields__])
    analyse = functools.partial(function, **arguments) if arguments else function
    return call(Method, build(settings, where) | {"analyse": analyse}, where)


def _label(group: str, job: Job, options: RunOptions) -> str:
    """The preset's name, with any settings changed on the command line."""
    if group in options.stages:
        return stage_label(options.stages[group])
    changes = [o.lstrip("+") for o in job.overrides if o.lstrip("+").startswith(f"{group}.")]
    settings = ", ".join(change.removeprefix(f"{group}.") for change in changes)
    return str(job.choices.get(group) or group) + (f"({settings})" if settings else "")


def _crossed(methods: dict[str, Any], variants: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Each method under each combination of variants, named `method/variant/variant`."""
    axes = [methods, *variants.values()]
    for axis in axes:
        require(
            isinstance(axis, dict) and all(isinstance(v, dict | None) for v in axis.values()),
            "Give each method or variant a name and its keys, as in `strata: {design: blocks}` "
            "or `ancova: {analyse: trial.ancova}`.",
        )
    return {
        "/".join(str(name) for name, _ in chosen): {
            key: value for _, settings in chosen for key, value in (settings or {}).items()
        }
        for chosen in itertools.product(*(axis.items() for axis in axes))
    }


def _plain(node: Any) -> Any:
    if OmegaConf.is_config(node):
        return OmegaConf.to_container(node, resolve=True, throw_on_missing=True)
    return node


def _mapping(scenario: DictConfig, key: str) -> dict[str, Any]:
    value = _plain(scenario.get(key)) or {}
    require(isinstance(value, dict), f"The scenario's {key} must be a mapping of names to values.")
    return value
