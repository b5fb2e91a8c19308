"""`simstudy summarize`, `table`, `report` and `solve`."""

from pathlib import Path
from typing import Any

import simstudy
from simstudy.base.shell import quote
from simstudy.base.text import render
from simstudy.cli import given
from simstudy.errors import require, warn
from simstudy.store.described import unmarked
from simstudy.summary.columns import SUPERSEDED
from simstudy.summary.terminal import format_summary


def summarize_command(results: str, format: str, **options: Any) -> None:
    summary = simstudy.summarize(results, **options)
    print(format_summary(summary, format), end="")
    is_store = Path(results).expanduser().is_dir()
    marked = [method for method in summary["method"].unique() if unmarked(method) != method]
    if is_store and marked and SUPERSEDED not in summary:
        warn(
            f"{', '.join(marked[:3])}: a # marks another version of a method, whose code was "
            "edited. To compare cells, run them all with one version."
        )
    # Nothing that is superseded or retired is waiting to be finished.
    if not (summary["complete"].all() or (is_store and simstudy.status(results).is_complete)):
        warn(f"The study is incomplete. `simstudy status {quote(results)}` says how to finish it.")


def report_command(folder: str, output: str | None) -> None:
    print(simstudy.report(folder, output))


def table_command(results: str, output: str | None, format: str, **options: Any) -> None:
    labels, mcse = options.pop("label"), not options.pop("no_mcse")
    found = simstudy.table(results, labels=labels, mcse=mcse, **options)
    if output:
        is_apart = Path(results).expanduser().resolve() != Path(output).expanduser().resolve()
        require(is_apart, "--output would replace the results. Choose another name.")
        print(found.save(output))
    else:
        print(found.text(format), end="")


def solve_command(overrides: list[str], format: str, **options: Any) -> None:
    others = [each for each in overrides if not each.startswith("scenario=")]
    named = [each.partition("=")[2] for each in overrides if each not in others]
    require(len(named) == 1, "Name one scenario, as in scenario=trial.yaml.")
    keys = options.pop("target") | given(options)
    found = simstudy.solve(named[0], overrides=others, **keys)
    print(f"{found}\n" if format == "table" else render(found.frame, format), end="")
