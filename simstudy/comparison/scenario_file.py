"""Write the comparison as a scenario file that the user can rerun, edit and sweep."""

import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from simstudy.base.parts import Part
from simstudy.base.plain_yaml import uninterpolated
from simstudy.base.text import printable
from simstudy.comparison.candidates import Candidate
from simstudy.comparison.series import Series, added
from simstudy.comparison.world import World
from simstudy.model.estimands import as_settings

SIGNATURE = "# Written by `simstudy compare`."


def scenario_text(world: World, methods: dict[str, Candidate], replicates: int, seed: int) -> str:
    series, truth, effect = world.series, world.truth, world.effect
    study = {
        "name": "compare",
        "description": f"Which method best estimates the effect of {series.label} here?",
        "replicates": replicates,
        "grid": {"beta": effect.betas, "baseline": [truth.main]},
        "generator": world.generator(truth.main, effect.beta),
        "estimands": {name: as_settings(each) for name, each in effect.estimands.items()},
        "analysis": {"formula": series.terms},
        "methods": {name: _method(series, each) for name, each in methods.items()},
    }
    scenario = _plain(study)
    baselines = {name: shape.baseline for name, shape in truth.shapes.items()}
    choice = {"choice": "${scenario.grid.baseline}", "options": _plain(baselines)}
    scenario["generator"]["baseline"] = {"_target_": "simstudy.generators.one_of", **choice}
    header = [SIGNATURE, "# Copy it, edit it, and run it with: simstudy run scenario=COPY.yaml"]
    header += [f"# {line}" for note in truth.notes for line in textwrap.wrap(printable(note), 90)]
    if seed != 1:  # the seed is a key of the run, which only a global file can set
        header.insert(0, "# @package _global_")
        scenario = {"seed": seed, "scenario": scenario}
    return "\n".join([*header, OmegaConf.to_yaml(scenario)])


def _method(series: Series, candidate: Candidate) -> dict[str, Any]:
    method = {
        group: candidate.stage(group) if candidate.changes(group) else getattr(candidate, group)
        for group in ("design", "estimator")
    }
    return method | ({"formula": added(series.terms, candidate.terms)} if candidate.terms else {})


def _plain(value: Any) -> Any:
    """As lists, mappings, numbers and text that OmegaConf will not interpret."""
    if isinstance(value, Part):
        package = type(value).__module__.rpartition(".")[0]
        value = {"_target_": f"{package}.{type(value).__name__}", **value.settings()}
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if value == "???":  # OmegaConf's mark of a missing value; a space does not change a name
        return "??? "
    if isinstance(value, str | Path):
        return uninterpolated(str(value))
    return value.item() if hasattr(value, "item") else value
