"""A paper: the studies that check it, and what the page says of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from simstudy.papers.checks import Study


class PaperLayout(NamedTuple):
    """A table as the paper sets it out. Each row has its labels, then the items of its cells."""

    title: str
    caption: str
    labels: Sequence[str]
    columns: Sequence[str]
    rows: Sequence[tuple[Sequence[str], Sequence[str]]]


@dataclass(frozen=True, kw_only=True)
class Paper:
    authors: str
    title: str
    question: str
    answer: str  # the paper's own
    rests_on: Sequence[str]  # the items that make up that answer
    # What to say if those all hold but much else does not, from its verdicts as text, by item.
    finding: Callable[[pd.DataFrame], str] | None = None
    terms: str = ""  # its abbreviations
    inputs: Mapping[str, str]  # what ours were, with the public data and without
    files: Sequence[str] = ()
    studies: Sequence[type[Study]]
    tables: Sequence[PaperLayout] = ()
    figures: Mapping[str, str] = field(default_factory=dict)  # captions, by file
