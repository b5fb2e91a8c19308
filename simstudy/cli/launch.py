"""Hand a command to Hydra's own entry point: to print its configuration, or to launch its jobs."""

import contextlib
import functools
import os
import sys
import traceback
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from simstudy.base.presets import SCENARIOS
from simstudy.cli import say
from simstudy.config.compose import Command, quoted
from simstudy.config.jobs import Job, import_from, requests_for
from simstudy.config.precision import run_to_precision
from simstudy.engine.request import Request
from simstudy.engine.runner import prepare
from simstudy.errors import SimstudyError, blaming, require
from simstudy.store import spans
from simstudy.store.folder import Store


def show_configuration(command: Command, arguments: Namespace) -> int:
    if any(override.startswith("scenario=") for override in command.overrides):
        require(len(command.jobs()) == 1, "--cfg and --info show one job. Give each key one value.")
    flags = ["--cfg", arguments.cfg] if arguments.cfg else ["--info", arguments.info]
    flags += ["--resolve"] * arguments.resolve
    flags += ["--package", arguments.package] if arguments.package else []
    _call_hydra(lambda _: None, [*command.overrides, *flags])
    return 0


def launch(command: Command, requests: list[Request], record: dict[str, Any]) -> None:
    """Plans are recorded first, so that `status` knows of a job that never starts."""
    prepare(requests)
    logs = Path(requests[0].output, "logs").absolute()
    overrides = [f"hydra.sweep.dir={quoted(logs)}", *command.overrides]
    reason = ""
    try:
        with contextlib.redirect_stdout(sys.stderr):
            _call_hydra(functools.partial(task, command.import_folders, record), [*overrides, "-m"])
    except SimstudyError as error:
        reason = f" {error}"
    # A scheduler may call a failed job completed, so only the store is believed.
    stores = {output: Store(output) for output in {request.output for request in requests}}
    for request in requests:
        results = stores[request.output].results(request.cell.fingerprint)
        methods = request.cell.method_fingerprints.values()
        require(
            not any(spans.gaps(results.done(method), request.wanted()) for method in methods),
            f"Some jobs did not finish.{reason} Their logs are in {logs}, and "
            f"`simstudy status {request.output}` says how to finish them.",
        )


def task(import_folders: list[str], record: dict[str, Any], config: DictConfig) -> None:
    """One launched job. Launchers pickle it, and would lose the traceback of its exception."""
    try:
        import_from(import_folders)
        state = HydraConfig.get()
        job = Job(config, dict(state.runtime.choices), list(state.overrides.task))
        requests = requests_for(job, record)
        if job.choices["hydra/launcher"] == "joblib":  # it already runs a job on each core
            requests = [replace(request, n_jobs=request.n_jobs or 1) for request in requests]
        run_to_precision(requests)
    except SimstudyError as error:
        say(f"Error: {error}")
    except Exception:
        traceback.print_exc()


def _call_hydra(function: Any, argv: list[str]) -> None:
    entry = hydra.main(os.fspath(SCENARIOS), "config", version_base="1.3")(function)
    with (
        patch.object(sys, "argv", ["simstudy", *argv]),
        patch.dict(os.environ, HYDRA_FULL_ERROR="1"),
        blaming("Hydra"),
    ):
        entry()
