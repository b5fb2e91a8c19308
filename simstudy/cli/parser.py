"""Read the command line, and refuse a mistake in one line."""

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from simstudy import __version__
from simstudy.cli.options.commands import add_commands
from simstudy.errors import SimstudyError, require_choice, unknown


class _CommandParser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(**options, allow_abbrev=False, formatter_class=formatter)
        # Before Python 3.14, argparse would take -15,30 for an option.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        message = re.sub(r"^argument (\S+): (?=takes)", r"\1 ", message)  # as `values` words it
        raise SimstudyError(f"{message[0].upper()}{message[1:]}. See `{self.prog} --help`.")


def parse(argv: Sequence[str]) -> dict[str, Any]:
    """The command's arguments by name, and the `function` that takes them."""
    description = "Monte Carlo studies of case-crossover and time series designs."
    parser = _CommandParser(prog="simstudy", description=description)
    parser.add_argument("--version", action="version", version=f"simstudy {__version__}")
    commands, formats_of = parser.add_subparsers(metavar="COMMAND"), {}

    def new(name: str, module: str, summary: str, formats: Any = (), epilog: Any = None) -> Any:
        command = commands.add_parser(name, help=summary, description=summary, epilog=epilog)
        command.set_defaults(function=f"simstudy.cli.{module}:{name}_command")
        formats_of[command] = formats
        return command

    add_commands(new)
    for command in filter(formats_of.get, formats_of):  # last, as the least important
        command.add_argument("--format", choices=formats_of[command], default="table")
    if not argv or argv[0].startswith("-"):
        parser.parse_args(argv)
        parser.print_help()
        parser.exit()
    require_choice("command", argv[0], commands.choices)
    chosen = commands.choices[argv[0]]
    # Intermixed, so that a flag may stand between overrides.
    arguments, extra = chosen.parse_known_intermixed_args(argv[1:])
    if extra and extra[0].startswith("-"):
        raise unknown("option", extra[0], chosen._option_string_actions)
    if extra:
        chosen.error(f"unexpected argument '{extra[0]}'")
    return vars(arguments)
