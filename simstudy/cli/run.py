"""`simstudy run`."""

import os
import re
import time
from typing import Any

from omegaconf import OmegaConf

from simstudy.base.shell import quote
from simstudy.cli import say
from simstudy.cli.launch import launch, show_configuration
from simstudy.engine.request import methods_by_cell
from simstudy.study.compose import Command
from simstudy.study.jobs import Job, requests_for
from simstudy.study.precision import run_to_precision
from simstudy.summary.table import summarize_cells
from simstudy.summary.terminal import format_summary

_CELL_KEYS = ["scenario", "design", "estimator", "seed", "beta", "data", "methods"]


def run_command(
    overrides: list[str], multirun: bool, config_dir: str | None, format: str, **hydra: Any
) -> None:
    started, command = time.monotonic(), Command(overrides, config_dir, multirun)
    if hydra["cfg"] or hydra["info"]:
        return show_configuration(command, hydra)
    jobs, record = command.jobs(), command.record()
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
    folder = quote(requests[0].output)
    shards = {request.shard for request in requests}
    if None not in shards and len(shards) < max(request.shards for request in requests):
        return say(f"This was part of a study. `simstudy status {folder}` shows the rest.")
    for output in outputs:
        summary = summarize_cells(output, methods_by_cell(requests))
        print(format_summary(summary, format, brief_for=output), end="")
        if not summary["complete"].all():
            say(f"The store lacks some results. `simstudy status {quote(output)}` shows which.")


def _environment(jobs: list[Job]) -> dict[str, str]:
    """The variables that choose the cells, as an array's index may. They belong to the command."""
    written = (OmegaConf.masked_copy(job.config, _CELL_KEYS) for job in jobs)
    names = {name for config in written for name in re.findall(r"oc\.env:\s*(\w+)", str(config))}
    return {name: os.environ[name] for name in sorted(names) if name in os.environ}
