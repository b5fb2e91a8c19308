"""The commands that look after a store: status, retire, verify and merge."""

from pathlib import Path

from simstudy.base.text import printable, render
from simstudy.cli import say
from simstudy.store.folder import RETIRED
from simstudy.store.merging import merge
from simstudy.store.retirement import retire
from simstudy.store.status import status


def status_command(folder: str) -> int:
    found = status(folder)
    print(found)
    return 0 if found.is_complete else 1


def retire_command(folder: str, cell: list[str]) -> None:
    moved = retire(folder, cell)
    if moved.empty:
        say("Nothing is superseded. To retire any other cell, name it with --cell.")
    else:
        print(render(moved, "table"), end="")
        say(f"These are now in {Path(folder, RETIRED)}, which is a store of its own.")


def merge_command(folders: list[str], output: str) -> None:
    print(render(merge(folders, output), "table"), end="")


def verify_command(folder: str, all: bool) -> int:
    from simstudy.study.verification import SAME, UNCHECKED, verify

    found = verify(folder, all=all)
    print(render(found.drop(columns="difference"), "table"), end="")
    for row in found[found["difference"] != ""].itertuples():
        print(printable(f"{row.method} in {row.cell}: {row.difference}."))
    if (found["result"] == UNCHECKED).any():
        say(
            "Some results were not checked, since no recorded command asks for them now. If a "
            "script made them, call simstudy.verify(folder, scenario) there."
        )
    return 0 if len(found) and (found["result"] == SAME).all() else 1
