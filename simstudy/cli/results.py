"""`simstudy summarize` and `simstudy report`."""

from argparse import Namespace

import simstudy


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
    from simstudy.report.study import report

    print(report(arguments.folder, arguments.output))
