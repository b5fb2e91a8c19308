"""The commands that read a store."""

from argparse import Namespace

import simstudy


def status_command(arguments: Namespace) -> int:
    status = simstudy.status(arguments.folder)
    print(status)
    return 0 if status.is_complete else 1


def summarize_command(arguments: Namespace) -> None:
    from simstudy.errors import warn
    from simstudy.summary.terminal import format_summary

    summary = simstudy.summarize(arguments.folder, arguments.reference)
    print(format_summary(summary, arguments.format), end="")
    if not summary["complete"].all():
        warn(
            f"The study is incomplete. `simstudy status {arguments.folder}` says how to finish it."
        )


def report_command(arguments: Namespace) -> None:
    from simstudy.summary.report import report

    print(report(arguments.folder, arguments.output))
