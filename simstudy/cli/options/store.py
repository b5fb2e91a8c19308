"""The commands that look after a folder of results."""

from argparse import ArgumentParser
from collections.abc import Callable


def add_commands(add: Callable[..., ArgumentParser]) -> None:
    """`add(name, module, summary)` makes a command, which `module.NAME_command` carries out."""
    _folder(add("status", "status", "show what a study lacks; exit 0 only if nothing"))
    _folder(add("retire", "status", "move superseded results aside, and keep them")).add_argument(
        "--cell",
        action="append",
        default=[],
        metavar="ID",
        help="retire this cell instead: the letters after its # in `status`",
    )
    verify = add("verify", "status", "compute stored results again; exit 0 only if they agree")
    _folder(verify).add_argument("--all", action="store_true", help="every fit, not just a sample")
    merge = add("merge", "status", "combine the results of several output folders")
    merge.add_argument("folders", nargs="+", metavar="DIR", help="these are left as they are")
    merge.add_argument("--output", required=True, metavar="DIR", help="where to add their results")


def _folder(command: ArgumentParser) -> ArgumentParser:
    command.add_argument("folder", metavar="DIR", help="the output of a run")
    return command
