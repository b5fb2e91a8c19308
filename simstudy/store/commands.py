"""The command that a plan records: which study it names, and how to type it again."""

import os
from typing import Any, NamedTuple

from simstudy.base import shell
from simstudy.store.plan import Plan

_WHERE = ("shard", "shards", "output", "hydra/launcher", "hydra.launcher")
_HOW_MUCH = ("replicates", "n_jobs", "target_mcse", "max_replicates", "keep", "time_limit")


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
    folder = _folder(plan.command)
    paths = (os.path.join(folder, os.path.expanduser(given[k])) for k in _path_keys(given))
    return next((path for path in paths if not os.path.exists(path)), None)


def finishing_command(plan: Plan, output: str) -> str:
    """The run's own command, unsharded and on this machine: it computes only what is missing."""
    given = _given(plan.command)
    dropped = (*_WHERE, "keep")  # which vouched for one edit, and not for later ones
    kept = [a for a in plan.command["arguments"] if not _is_among(a.partition("=")[0], dropped)]
    # The scenario's own number may have been lowered since.
    if not {"replicates", "target_mcse"} & given.keys():
        kept += [] if "-m" in given else [f"replicates={plan.replicates}"]
    command = shell.join(["simstudy", "run", *kept, f"output={output}"])
    command = shell.with_variables(plan.command.get("environment", {}), command)
    folder = _folder(plan.command)
    return command if folder == os.getcwd() else shell.in_folder(folder, command)


def parts_of(command: dict[str, Any]) -> tuple[str, list[str], str | None, bool]:
    """Its folder, the overrides that choose its cells, its --config-dir, and whether it sweeps."""
    given = _given(command)
    flags = ("-m", "--config-dir", given.get("--config-dir"))
    typed = (argument for argument in command["arguments"] if argument not in flags)
    kept = [a for a in typed if not _is_among(a.partition("=")[0], (*_WHERE, *_HOW_MUCH))]
    return _folder(command), kept, given.get("--config-dir"), "-m" in given


def _folder(command: dict[str, Any]) -> str:
    """Where it was typed; or here, if the project has moved."""
    folder = command.get("folder", "")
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
