"""The command that a plan records: which study it names, and how to type it again."""

import os
from typing import Any, NamedTuple

from simstudy.base import shell
from simstudy.store.plan import Plan

_WHERE = ("shard", "shards", "output", "hydra/launcher", "hydra.launcher")
_HOW_MUCH = ("replicates", "n_jobs", "target_mcse", "max_replicates")


class CommandScope(NamedTuple):
    """Two commands of one scope ask for the same cells, unless a file has changed in between."""

    study: tuple[str, ...]
    beta: str | None = None
    methods: str | None = None


def scope_of(command: dict[str, Any]) -> CommandScope:
    """Calls that give a `Scenario` object record no arguments, and have one scope."""
    given = _given(command)
    kept = {k: v for k, v in given.items() if not _is_among(k, (*_WHERE, *_HOW_MUCH, "-m"))}
    kept |= {key: os.path.join(command["folder"], kept[key]) for key in _path_keys(kept)}
    kept |= {f"${name}": text for name, text in command.get("environment", {}).items()}
    beta, methods = kept.pop("beta", None), kept.pop("methods", None)
    settings = (f"{k}={os.path.normpath(v)}" for k, v in kept.items() if (k, v) != ("seed", "1"))
    return CommandScope(tuple(sorted(settings)), beta, methods)


def lost_file(plan: Plan) -> str | None:
    """A scenario file or folder that the command needs, and that is no longer there."""
    given = _given(plan.command)
    paths = (os.path.join(_folder(plan), os.path.expanduser(given[k])) for k in _path_keys(given))
    return next((path for path in paths if not os.path.exists(path)), None)


def finishing_command(plan: Plan, output: str) -> str:
    """The run's own command, unsharded and on this machine: it computes only what is missing."""
    given = _given(plan.command)
    kept = [a for a in plan.command["arguments"] if not _is_among(a.partition("=")[0], _WHERE)]
    # The scenario's own number may have been lowered since.
    if not {"replicates", "target_mcse"} & given.keys():
        kept += [] if "-m" in given else [f"replicates={plan.replicates}"]
    command = shell.join(["simstudy", "run", *kept, f"output={output}"])
    command = shell.with_variables(plan.command.get("environment", {}), command)
    return command if _folder(plan) == os.getcwd() else shell.in_folder(_folder(plan), command)


def _folder(plan: Plan) -> str:
    """Where it was typed; or here, if the project has moved."""
    folder = plan.command.get("folder", "")
    return folder if os.path.isdir(folder) else os.getcwd()


def _given(command: dict[str, Any]) -> dict[str, str]:
    given, arguments = {}, iter(command.get("arguments", ()))
    for argument in arguments:
        key, _, value = argument.partition("=")
        given[key.lstrip("+")] = next(arguments) if key == "--config-dir" else value.strip("'\"")
    return given


def _path_keys(given: dict[str, str]) -> list[str]:
    is_file = given.get("scenario", "").lower().endswith((".yaml", ".yml"))
    return ["scenario"] * is_file + ["--config-dir"] * ("--config-dir" in given)


def _is_among(key: str, keys: tuple[str, ...]) -> bool:
    return any(f"{key.lstrip('+')}.".startswith(f"{other}.") for other in keys)
