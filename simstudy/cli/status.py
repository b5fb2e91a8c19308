"""`simstudy status` and `simstudy retire`."""

from argparse import Namespace
from pathlib import Path

from simstudy.base.text import render
from simstudy.cli import say
from simstudy.store.folder import RETIRED
from simstudy.store.retirement import retire
from simstudy.store.status import status


def status_command(arguments: Namespace) -> int:
    found = status(arguments.folder)
    print(found)
    return 0 if found.is_complete else 1


def retire_command(arguments: Namespace) -> int:
    moved = retire(arguments.folder, arguments.cell)
    if moved.empty:
        say("Nothing is superseded. To retire any other cell, name it with --cell.")
    else:
        print(render(moved, "table"), end="")
        say(f"These are now in {Path(arguments.folder, RETIRED)}, which is a store of its own.")
    return 0
