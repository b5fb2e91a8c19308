"""`simstudy compare`."""

from argparse import Namespace
from dataclasses import fields

from simstudy.base.text import render
from simstudy.cli import say
from simstudy.cli.series import CASES, reading_options, time_columns, unit_columns
from simstudy.comparison.folder import REPORT, SCENARIO, TABLE
from simstudy.comparison.pipeline import run_comparison
from simstudy.comparison.settings import Settings
from simstudy.comparison.sources import source_of
from simstudy.errors import require


def compare_command(arguments: Namespace) -> None:
    require(arguments.cases or not arguments.case_time, "--case-time needs --cases FILE.")
    given = {field.name: getattr(arguments, field.name) for field in fields(Settings)}
    if arguments.cases and not arguments.count:
        given["count"] = CASES
    settings = Settings(**given)
    folder = settings.folder(arguments.file)
    source = source_of(
        arguments.file,
        time_columns(arguments),
        unit_columns(arguments),
        settings,
        folder,
        read=reading_options(arguments),
        cases=arguments.cases,
        case_time=arguments.case_time,
    )
    result = run_comparison(source, settings, folder, say)
    if arguments.format == "table":
        print(result)
    else:
        print(render(result.table, arguments.format), end="")
        say(f"{result._conclusion()}\n\n{result._small_print()}")
    say(f"Wrote {REPORT}, {TABLE} and {SCENARIO} in {folder}")
