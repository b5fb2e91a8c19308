"""`simstudy run`."""

import os
import re
import time
from argparse import Namespace
from typing import Any

from omegaconf import OmegaConf

from simstudy.base import shell
from simstudy.cli import say
from simstudy.cli.launch import launch, show_configuration
from simstudy.engine.request import Request, methods_by_cell
from simstudy.study.compose import Command
from simstudy.study.jobs import Job, requests_for
from simstudy.study.precision import run_to_precision
from simstudy.summary.table import summarize_cells
from simstudy.summary.terminal import format_summary

_CELL_KEYS = ["scenario", "design", "estimator", "seed", "beta", "data", "methods"]


def run_command(arguments: Namespace) -> int:
    started = time.monotonic()
    command = Command(arguments.overrides, arguments.config_dir, arguments.multirun)
    if arguments.cfg or arguments.info:
        return show_configuration(command, arguments)
    typed = ["-m"] * arguments.multirun + arguments.overrides
    typed += ["--config-dir", arguments.config_dir] if arguments.config_dir else []
    jobs = command.jobs()
    record: dict[str, Any] = {"arguments": typed, "folder": os.getcwd()}
    if environment := _environment(jobs):
        record["environment"] = environment
    requests = [request for job in jobs for request in requests_for(job, record)]
    if jobs[0].choices["hydra/launcher"] != "basic":
        launch(command, requests, record)
        outcome = f"{len(jobs)} jobs"
    else:
        outcome = f"{run_to_precision(requests):,} new fits"
    outputs = dict.fromkeys(request.output for request in requests)
    say(f"{outcome} in {time.monotonic() - started:.1f} s. Results: {', '.join(outputs)}")
    folder = shell.quote(requests[0].output)
    if _is_one_part(requests):
        say(f"This was part of a study. `simstudy status {folder}` shows the rest.")
        return 0
    is_complete = True
    for output in outputs:
        summary = summarize_cells(output, methods_by_cell(requests))
        print(format_summary(summary, arguments.format, brief_for=output), end="")
        is_complete &= bool(summary["complete"].all())
    if not is_complete:
        say(f"The store lacks some results. `simstudy status {folder}` shows which.")
    return 0


def _environment(jobs: list[Job]) -> dict[str, str]:
    """The variables that choose the cells, as an array's index may. They belong to the command."""
    written = (OmegaConf.masked_copy(job.config, _CELL_KEYS) for job in jobs)
    names = {name for config in written for name in re.findall(r"oc\.env:\s*(\w+)", str(config))}
    return {name: os.environ[name] for name in sorted(names) if name in os.environ}


def _is_one_part(requests: list[Request]) -> bool:
    shards = {request.shard for request in requests}
    return None not in shards and len(shards) < max(request.shards for request in requests)
