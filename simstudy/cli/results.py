"""`simstudy summarize` and `simstudy report`."""

from argparse import Namespace

import simstudy


def summarize_command(arguments: Namespace) -> None:
    from simstudy.errors import warn
    from simstudy.summary.terminal import format_summary

    by = None if arguments.by is None else [n.strip() for n in arguments.by.split(",") if n.strip()]
    summary = simstudy.summarize(arguments.folder, arguments.reference, by=by)
    print(format_summary(summary, arguments.format), end="")
    if not summary["complete"].all():
        warn(
            f"The study is incomplete. `simstudy status {arguments.folder}` says how to finish it."
        )


def report_command(arguments: Namespace) -> None:
    from simstudy.report.study import report

    print(report(arguments.folder, arguments.output))
