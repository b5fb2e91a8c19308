"""The commands that look after a store: status, retire, verify and merge."""

from argparse import Namespace
from pathlib import Path

from simstudy.base.text import printable, render
from simstudy.cli import say
from simstudy.store.folder import RETIRED
from simstudy.store.merging import merge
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


def merge_command(arguments: Namespace) -> int:
    print(render(merge(arguments.folders, arguments.output), "table"), end="")
    return 0


def verify_command(arguments: Namespace) -> int:
    from simstudy.study.verification import SAME, UNCHECKED, verify

    found = verify(arguments.folder, all=arguments.all)
    print(render(found.drop(columns="difference"), "table"), end="")
    for row in found[found["difference"] != ""].itertuples():
        print(printable(f"{row.method} in {row.cell}: {row.difference}."))
    if (found["result"] == UNCHECKED).any():
        say(
            "Some results were not checked, since no recorded command asks for them now. If a "
            "script made them, call simstudy.verify(folder, scenario) there."
        )
    return 0 if len(found) and (found["result"] == SAME).all() else 1
