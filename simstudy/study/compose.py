"""Compose every job of a command with Hydra, before any of them runs."""

import itertools
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import hydra
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import open_dict
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from simstudy.base.plain_yaml import MOST_DEPTH, uninterpolated
from simstudy.base.presets import SCENARIOS
from simstudy.errors import SimstudyError, require, require_choice, unknown
from simstudy.study.jobs import Job, import_from
from simstudy.study.user_scenarios import UserScenarios, is_yaml

GROUPS = ("scenario", "design", "estimator")
_PATH_KEYS = ("output", "data")
_MOST_JOBS = 10_000
# What Hydra reads as text without quotes, which a shell would have to escape.
_PLAIN_WORD = re.compile(r"(?!(true|false|null|inf|nan)$)[a-z/][\w./-]*", re.ASCII | re.IGNORECASE)


def quoted(text: object) -> str:
    """Text as a value in Hydra's grammar."""
    escaped = uninterpolated(str(text))
    return "'" + re.sub(r"(\\*)('|$)", lambda m: 2 * m[1] + ("\\'" if m[2] else ""), escaped) + "'"


def as_override(key: str, value: Any) -> str:
    """A keyword of `simstudy.run`, as it would be typed in a terminal."""

    def written(value: Any) -> str:
        if isinstance(value, str | os.PathLike):
            return str(value) if _PLAIN_WORD.fullmatch(str(value)) else quoted(value)
        if isinstance(value, Mapping):
            return "{" + ",".join(f"{k}:{written(v)}" for k, v in value.items()) + "}"
        return f"[{','.join(map(written, value))}]" if isinstance(value, Iterable) else str(value)

    return f"{key}={written(value)}"


class Command:
    """The overrides of `simstudy run`, with the user's scenario folder."""

    def __init__(
        self, overrides: Sequence[str], config_dir: str | None = None, sweep: bool = False
    ) -> None:
        self.typed, self.config_dir, self.sweep = overrides, config_dir, sweep
        files, self.overrides = [], []
        for override in overrides:
            key, equals, value = override.partition("=")
            require(
                equals or key.startswith("~"),
                f"'{override}' is not of the form key=value, as in scenario=rsv.",
            )
            if key == "scenario" and any(map(is_yaml, names := _scenario_names(value))):
                files += [Path(name).expanduser() for name in names if is_yaml(name)]
                value = ",".join(quoted(Path(n).stem if is_yaml(n) else n) for n in names)
            elif key in _PATH_KEYS and value != "null" and not re.match(r"['\"]|.*\$\{", value):
                value = quoted(value)  # a path may hold spaces, commas and accents
            else:
                _check_nesting(key, value)
            self.overrides.append(key + equals + value)
        folder = Path(config_dir).expanduser() if config_dir else None
        chosen = {
            f"{key}/{name.strip(chr(39))}"
            for key, _, names in (override.partition("=") for override in self.overrides)
            for name in names.split(",")
        }
        self._own = UserScenarios(folder, files, chosen)
        homes = ([folder, folder / "scenario"] if folder else []) + [file.parent for file in files]
        self.import_folders = [str(home.resolve()) for home in homes]
        if self._own.folder:
            self.overrides.append(f"hydra.searchpath=[{quoted(f'file://{self._own.folder}')}]")

    def record(self, *more: str) -> dict[str, Any]:
        """What the store keeps, so that `status` can show the command. `more` are overrides."""
        folder = ["--config-dir", self.config_dir] if self.config_dir else []
        arguments = ["-m"] * self.sweep + [*self.typed, *more, *folder]
        return {"arguments": arguments, "folder": os.getcwd()}

    def jobs(self) -> list[Job]:
        import_from(self.import_folders)
        with _own_hydra(), _plain_errors(self._own):
            parsed = OverridesParser.create(_loader()).parse_overrides(self.overrides)
            for override in parsed:
                require(
                    self.sweep or not override.is_sweep_override(),
                    f"{override.input_line} has several values. Add -m to sweep over them.",
                )
                require(
                    self.sweep or not override.key_or_group.startswith("hydra/launcher"),
                    "A launcher needs -m. Without it the study would run here, not on the cluster.",
                )
            sweeps = (o.sweep_string_iterator() for o in parsed if o.is_discrete_sweep())
            sizes = (sum(1 for _ in itertools.islice(values, _MOST_JOBS + 1)) for values in sweeps)
            require(
                0 < math.prod(sizes) <= _MOST_JOBS,
                f"A sweep may have from 1 to {_MOST_JOBS:,} jobs. Sweep over fewer values.",
            )
            swept = BasicSweeper.split_arguments(parsed, None)[0]
            return [self._job(overrides) for overrides in swept]

    def _job(self, overrides: list[str]) -> Job:
        given = dict(override.partition("=")[::2] for override in overrides)
        for group in GROUPS:
            if given.get(group, "null") != "null":
                require_choice(group, given[group].strip("'\""), self._own.options(group))
        config = hydra.compose("config", overrides, return_hydra_config=True)
        require("scenario" in config, "Name a scenario, as in scenario=rsv. See `simstudy list`.")
        if self._own.warnings:
            used = _loader().compute_defaults_list("config", overrides, RunMode.RUN).defaults
            self._own.warn_of(default.config_path for default in used)
        choices = dict(config.hydra.runtime.choices)
        with open_dict(config):
            del config["hydra"]
        return Job(config, choices, overrides)


def _scenario_names(value: str) -> list[str]:
    """One name or file, whose path may hold commas, or a sweep of several."""
    whole, parts = value.strip("'\""), [part.strip("'\"") for part in value.split(",")]
    return [whole] if os.path.isfile(os.path.expanduser(whole)) else parts


def _check_nesting(key: str, value: str) -> None:
    """Hydra's grammar keeps the last of two equal keys, and has no limit on depth."""
    keys: list[set[str] | None] = []  # of each open mapping; None for a list
    for token in re.findall(r"""'[^']*'|"[^"]*"|(?<=[{,])[^][{},:'"]+:|[][{}]""", value):
        if token in "[{":
            keys.append(set() if token == "{" else None)
            require(len(keys) <= MOST_DEPTH, f"{key} is nested more than {MOST_DEPTH} deep.")
        elif token in "]}":
            del keys[-1:]
        elif token.endswith(":") and keys and (seen := keys[-1]) is not None:
            name = token[:-1].strip()
            require(name not in seen, f"{key} has the key '{name}' twice. Keep one.")
            seen.add(name)


def _loader() -> Any:
    return GlobalHydra.instance().config_loader()


@contextmanager
def _own_hydra() -> Iterator[None]:
    """Hydra is a singleton, which the caller may be using for an application of their own."""
    state = GlobalHydra.instance()
    theirs, state.hydra = state.hydra, None
    try:
        with hydra.initialize_config_dir(os.fspath(SCENARIOS), version_base="1.3"):
            yield
    finally:
        GlobalHydra.instance().hydra = theirs


@contextmanager
def _plain_errors(own: UserScenarios) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise SimstudyError(
            "The scenario never ends: its defaults include itself, or a value is nested too deeply."
        ) from None
    except (HydraException, OmegaConfBaseException, YAMLError, ValueError, OSError) as error:
        if isinstance(error, SimstudyError):
            raise
        if str(error).startswith("Could not override") and hasattr(error.__cause__, "parent_node"):
            raise _unknown_key(error.__cause__) from None
        said = str(error) or str(error.__cause__)
        text = said.partition("Config search path")[0].partition("See https")[0]
        text = own.in_users_terms(text)
        if "hydra/launcher" in text:
            text += " The Slurm and joblib launchers come with `pip install 'simstudy[launchers]'`."
        if override := getattr(error, "override", None):
            text = f"Cannot read {override}: {text} Quote a value with special characters."
        raise SimstudyError(" ".join(text.split())) from None


def _unknown_key(error: Any) -> SimstudyError:
    """From OmegaConf's error, which names the key and holds the mapping that lacks it."""
    key, prefix = error.full_key, error.full_key.removesuffix(str(error.key))
    if key in GROUPS:
        return SimstudyError(f"To change a setting of the {key}, first name one: {key}=NAME.")
    if not prefix:
        return unknown("key", key, dict.fromkeys([*GROUPS, *error.parent_node]))
    said = unknown("key", key, [f"{prefix}{name}" for name in error.parent_node])
    return SimstudyError(f"{said} To add a key, put + before it.")
