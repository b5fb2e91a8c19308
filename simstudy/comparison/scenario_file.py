"""Write the comparison as a scenario file that the user can rerun, edit and sweep."""

import json
import re
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from simstudy.base.parts import Part
from simstudy.base.text import printable
from simstudy.comparison.candidates import Candidate
from simstudy.comparison.effect import JudgedEffect
from simstudy.comparison.series import Series, added
from simstudy.comparison.truth import Truth
from simstudy.model.estimands import as_settings

SIGNATURE = "# Written by `simstudy compare`."


def scenario_text(
    series: Series,
    truth: Truth,
    effect: JudgedEffect,
    candidates: Mapping[str, Candidate],
    replicates: int,
    seed: int,
) -> str:
    aim = f"Which method best estimates the effect of {series.label} in this series?"
    lines = [
        "name: compare",
        f"description: {_value(aim)}",
        f"replicates: {replicates}",
        "grid:",
        f"  beta: {_value(effect.betas)}  # 0 gives the type I error",
        f"  baseline: [{truth.main}]  # to simulate them all: [{', '.join(truth.shapes)}]",
        "",
        *(line for note in truth.notes for line in _comment(note)),
        "generator:",
        "  _target_: simstudy.generators.Composed",
        *_indented(_part("exposures", series.source, "generators")),
        *_indented(_effect(series.exposure, effect.entry(effect.beta))),
        "  baseline:",
        "    _target_: simstudy.generators.one_of",
        "    choice: ${scenario.grid.baseline}",
        "    options:",
    ]
    for name, shape in truth.shapes.items():
        block = [f"# {shape.description}", *_part(name, shape.baseline, "generators")]
        lines += _indented(block, 3)
    lines += [*_indented(_part("events", truth.sampler, "generators")), ""]
    if effect.estimands:
        named = effect.estimands.items()
        entries = [f"{_string(name)}: {_value(as_settings(each))}" for name, each in named]
        lines += ["estimands:", *_indented(entries), ""]
    lines += ["analysis:", f"  formula: {_value(series.terms)}", "", "methods:"]
    for name, candidate in candidates.items():
        lines += [
            f"  {name}:  # {candidate.description}",
            *_indented(_method(series, candidate), 2),
        ]
    header = [
        SIGNATURE,
        "# Copy it, edit it, and run it with: simstudy run scenario=COPY.yaml output=DIR",
    ]
    if seed != 1:  # the seed is a key of the run, which only a global file can set
        header.insert(0, "# @package _global_")
        lines = [f"seed: {seed}", "scenario:", *_indented(lines)]
    return "\n".join([*header, *lines]) + "\n"


def _effect(term: str, entry: Any) -> list[str]:
    if isinstance(entry, Part):
        return ["effect:", *_indented(_part(_string(term), entry, "generators"))]
    return [f"effect: {_value({term: entry})}"]


def _method(series: Series, candidate: Candidate) -> list[str]:
    lines = []
    for group in ("design", "estimator"):
        if candidate.changes(group):
            lines += _part(group, candidate.stage(group), f"{group}s")
        else:
            lines.append(f"{group}: {getattr(candidate, group)}")
    if candidate.terms:
        lines.append(f"formula: {_value(added(series.terms, candidate.terms))}")
    return lines


def _part(key: str, part: Part, module: str) -> list[str]:
    settings = [f"{name}: {_value(value)}" for name, value in part.settings().items()]
    return [
        f"{key}:",
        *_indented([f"_target_: simstudy.{module}.{type(part).__name__}", *settings]),
    ]


def _indented(lines: list[str], levels: int = 1) -> list[str]:
    return [line and "  " * levels + line for line in lines]


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(printable(text), 90, break_on_hyphens=False)]


def _value(value: Any) -> str:
    if isinstance(value, Part):
        value = {"_target_": f"simstudy.generators.{type(value).__name__}", **value.settings()}
    if isinstance(value, Mapping):  # OmegaConf does not interpolate keys
        return "{" + ", ".join(f"{_string(k)}: {_value(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    if value == "???":  # OmegaConf's mark of a missing value; a space does not change a name
        return '"??? "'
    if isinstance(value, str | Path):
        return _string(re.sub(r"(\\*)\$\{", r"\1\1\\${", str(value)))
    if isinstance(value, float):
        # YAML reads 1e-05 as text unless it has a point.
        return str(int(value)) if value.is_integer() else re.sub(r"^(-?\d)e", r"\1.0e", repr(value))
    return json.dumps(value)


def _string(text: str) -> str:
    quoted = json.dumps(text, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in quoted)
