"""`simstudy summarize` and `simstudy report`."""

from argparse import Namespace
from pathlib import Path

import simstudy
from simstudy.base.shell import quote
from simstudy.errors import warn
from simstudy.store.described import unmarked
from simstudy.summary.formatting import SUPERSEDED
from simstudy.summary.terminal import format_summary


def summarize_command(arguments: Namespace) -> None:
    by = None if arguments.by is None else [n.strip() for n in arguments.by.split(",") if n.strip()]
    summary = simstudy.summarize(arguments.folder, arguments.reference, by=by)
    print(format_summary(summary, arguments.format), end="")
    is_store = Path(arguments.folder).expanduser().is_dir()
    status = f"`simstudy status {quote(arguments.folder)}`"
    marked = [method for method in summary["method"].unique() if unmarked(method) != method]
    if is_store and marked and SUPERSEDED not in summary:
        warn(
            f"{', '.join(marked[:3])}: a # marks another version of a method, with other code or "
            "settings. To compare cells, run them all with one version."
        )
    # Nothing that is superseded or retired is waiting to be finished.
    if not (
        summary["complete"].all() or (is_store and simstudy.status(arguments.folder).is_complete)
    ):
        warn(f"The study is incomplete. {status} says how to finish it.")


def report_command(arguments: Namespace) -> None:
    from simstudy.reporting.study import report

    print(report(arguments.folder, arguments.output))
