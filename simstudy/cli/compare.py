"""`simstudy compare`."""

from typing import Any

from simstudy.base.text import render
from simstudy.cli import given, say
from simstudy.cli.series import with_columns
from simstudy.comparison.api import compare
from simstudy.comparison.folder import REPORT, SCENARIO, TABLE
from simstudy.data.options import NAMES


def compare_command(file: str, format: str, **options: Any) -> None:
    options = with_columns(file, options)
    read = {name: options.pop(name) for name in NAMES}  # their order enters the random streams
    result = compare(file, **given(options | read), progress=say)
    if format == "table":
        print(result._findings())
    else:
        print(render(result.table, format), end="")
        say(f"{result._conclusion()}\n\n{result._small_print()}")
    say(f"Wrote {REPORT}, {TABLE} and {SCENARIO} in {result.output}")
