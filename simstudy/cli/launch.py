"""Hand a command to Hydra's own entry point: to print its configuration, or to launch its jobs."""

import argparse
import contextlib
import functools
import os
import re
import sys
import traceback
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from simstudy.base.presets import SCENARIOS
from simstudy.cli import say
from simstudy.engine.request import Request
from simstudy.engine.runner import prepare, require_stored
from simstudy.errors import SimstudyError, blaming, require
from simstudy.study.compose import Command, quoted
from simstudy.study.jobs import Job, import_from, requests_for
from simstudy.study.precision import run_to_precision


def show_configuration(command: Command, flags: dict[str, Any]) -> None:
    """`flags` are Hydra's own, by name."""
    if any(override.startswith("scenario=") for override in command.overrides):
        require(len(command.jobs()) == 1, "--cfg and --info show one job. Give each key one value.")
    flags = flags | {"info": None} if flags["cfg"] else flags
    typed = [f"--{name}" if x is True else f"--{name}={x}" for name, x in flags.items() if x]
    _call_hydra(lambda _: None, [*command.overrides, *typed])


def launch(command: Command, requests: list[Request], record: dict[str, Any]) -> None:
    """Plans are recorded first, so that `status` knows of a job that never starts."""
    prepare(requests)
    logs = Path(requests[0].output, "logs").absolute()
    overrides = [f"hydra.sweep.dir={quoted(logs)}", *command.overrides]
    if any(re.match(r"hydra/launcher=\W*submitit", override) for override in overrides):
        overrides.insert(0, f"hydra.launcher.submitit_folder={quoted(logs / '%j')}")  # not hidden
    reason = ""
    try:
        with contextlib.redirect_stdout(sys.stderr):
            _call_hydra(functools.partial(task, command.import_folders, record), [*overrides, "-m"])
    except SimstudyError as error:
        reason = f" {error}"
    # A scheduler may call a failed job completed, so only the store is believed.
    require_stored(requests, f"Some jobs did not finish.{reason} Their logs are in {logs}.")


def task(import_folders: list[str], record: dict[str, Any], config: DictConfig) -> None:
    """One launched job. Launchers pickle it, and would lose the traceback of its exception."""
    try:
        import_from(import_folders)
        state = HydraConfig.get()
        job = Job(config, dict(state.runtime.choices), list(state.overrides.task))
        requests = [replace(request, is_launched=True) for request in requests_for(job, record)]
        if job.choices["hydra/launcher"] == "joblib":  # it already runs a job on each core
            requests = [replace(request, n_jobs=request.n_jobs or 1) for request in requests]
        run_to_precision(requests)
    except SimstudyError as error:
        say(f"Error: {error}")
    except Exception:
        traceback.print_exc()


def _call_hydra(function: Any, argv: list[str]) -> None:
    entry = hydra.main(os.fspath(SCENARIOS), "config", version_base="1.3")(function)
    add = argparse.ArgumentParser.add_argument

    def add_without_help(*names: Any, help: object = None, **options: Any) -> Any:
        """From Python 3.14 argparse refuses help that is not text, as some of Hydra's is."""
        return add(*names, **options)

    with (
        patch.object(sys, "argv", ["simstudy", *argv]),
        patch.dict(os.environ, HYDRA_FULL_ERROR="1"),
        patch.object(argparse.ArgumentParser, "add_argument", add_without_help),
        blaming("Hydra"),
    ):
        entry()
