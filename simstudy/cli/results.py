"""`simstudy summarize` and `simstudy report`."""

from argparse import Namespace
from pathlib import Path

import simstudy
from simstudy.base.shell import quote
from simstudy.errors import warn
from simstudy.store.folder import Store
from simstudy.store.history import superseded_methods
from simstudy.summary.terminal import format_summary


def summarize_command(arguments: Namespace) -> None:
    by = None if arguments.by is None else [n.strip() for n in arguments.by.split(",") if n.strip()]
    summary = simstudy.summarize(arguments.folder, arguments.reference, by=by)
    print(format_summary(summary, arguments.format), end="")
    if Path(arguments.folder).expanduser().is_dir() and superseded_methods(Store(arguments.folder)):
        warn(
            "Some of these results are of earlier settings or code. "
            f"`simstudy status {quote(arguments.folder)}` says which, and how to retire them."
        )
    if not summary["complete"].all():
        warn(
            "The study is incomplete. "
            f"`simstudy status {quote(arguments.folder)}` says how to finish it."
        )


def report_command(arguments: Namespace) -> None:
    from simstudy.report.study import report

    print(report(arguments.folder, arguments.output))
