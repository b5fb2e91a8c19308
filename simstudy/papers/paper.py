"""A paper: the studies that check it, and its tables."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pandas as pd

from simstudy.papers.study import Study

# A table as the paper sets it out. Each row has its labels, then the items of its cells.
Layout: TypeAlias = Sequence[tuple[Sequence[str], Sequence[str]]]


class PrintedTable:
    """A paper's numbers as it prints them, from a CSV file in this package.

    A cell's key is its row's labels and then its column. `item` names a cell's check, and has a
    field for each part of the key.
    """

    def __init__(self, file: str, item: str) -> None:
        table = pd.read_csv(Path(__file__).parent / file, dtype=str)
        self.item, self.labels = item.format, list(table)[: item.count("{}") - 1]
        self.cells: dict[tuple, str] = table.set_index(self.labels).stack().dropna().to_dict()
        keys, columns = table[self.labels].to_numpy().tolist(), list(table)[len(self.labels) :]
        self.layout = [(key, [self.item(*key, column) for column in columns]) for key in keys]

    def beside(self, ours: Callable[..., str]) -> pd.DataFrame:
        """Each column as `ours` gives it from a cell's key, and then as it is published."""
        rows: dict[tuple, dict[str, str]] = {}
        for (*key, column), theirs in self.cells.items():
            row = rows.setdefault(tuple(key), dict(zip(self.labels, key, strict=True)))
            row |= {column: ours(*key, column), f"published {column}": theirs}
        return pd.DataFrame(rows.values())


class Paper(NamedTuple):
    """What the page says of it is in the template that has its name."""

    studies: Sequence[type[Study]]
    rests_on: Sequence[str]  # the items that make up its own answer to its question
    files: Sequence[str] = ()  # its public data
    tables: Mapping[str, Layout] = {}  # by title
    # What to say if those items hold but much else does not, from its verdicts as text, by item.
    finding: Callable[[pd.DataFrame], str] | None = None
