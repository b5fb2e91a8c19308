"""Check the values of a frame that is indexed by line."""

import re

import pandas as pd

from simstudy.data.names import simplified
from simstudy.data.reading.totals import ALL_TOGETHER
from simstudy.data.source import Source
from simstudy.errors import SimstudyError, quoted, warn


def check_counts(column: pd.Series, source: Source) -> None:
    if column.dtype.kind not in "iufb":
        source.refuse(column, column.notna(), "is not a count.")
    if column.isna().all():
        raise SimstudyError(f"{source.at(str(column.name))} holds no counts.")
    counts = column.astype(float)
    source.refuse(
        counts,
        counts < 0,
        "is a negative count. Correct it or, if it means missing, pass it as missing= (--missing).",
    )
    source.refuse(
        counts,
        counts % 1 > 0,
        "is not a whole number. Counts are numbers of events, not rates or averages.",
    )


def check_units(column: pd.Series, source: Source) -> None:
    name = str(column.name)
    if column.isna().any():
        raise SimstudyError(
            f"{source.at(name, column.index[column.isna()])}: the unit is empty or NA. "
            "Fill it in, or remove the row."
        )
    if pd.api.types.is_numeric_dtype(column):
        return
    seen: dict[tuple[str, ...], object] = {}
    labels = column.drop_duplicates()
    if len(labels) > 2:
        problem = "looks like the sum of other units, whose events would count twice. Remove it."
        source.doubt(labels, labels.astype(str).str.fullmatch(ALL_TOGETHER, case=False), problem)
    for line, label in labels.items():
        numbers = re.findall(r"\d+", str(label))  # 1_12 is no misspelling of 11_2.
        earlier = seen.setdefault((simplified(label), *numbers), label)
        if earlier != label:
            warn(
                f"{source.at(name, [line])}: {quoted(label)} and {quoted(earlier)} are taken as "
                "different units. If they are one, spell them alike."
            )
