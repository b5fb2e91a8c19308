"""`simstudy compare`."""

from argparse import Namespace
from dataclasses import fields

from simstudy.base.text import render
from simstudy.cli import say
from simstudy.cli.options.fit import contrast_options
from simstudy.cli.series import CASES, reading_options, second_file, time_columns, unit_columns
from simstudy.comparison.folder import REPORT, SCENARIO, TABLE
from simstudy.comparison.pipeline import run_comparison
from simstudy.comparison.settings import Settings
from simstudy.comparison.sources import source_of


def compare_command(arguments: Namespace) -> None:
    given = {field.name: vars(arguments)[field.name] for field in fields(Settings)}
    given |= contrast_options(arguments)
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
        **second_file(arguments),
    )
    result = run_comparison(source, settings, folder, say)
    if arguments.format == "table":
        print(result._findings())
    else:
        print(render(result.table, arguments.format), end="")
        say(f"{result._conclusion()}\n\n{result._small_print()}")
    say(f"Wrote {REPORT}, {TABLE} and {SCENARIO} in {folder}")
