"""Pick out the rows and measures of a summary that a user names, and put settings in order."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import require, unknown
from simstudy.store.described import unmarked
from simstudy.summary import columns
from simstudy.summary.curves import with_curves
from simstudy.summary.formatting import abridged, setting_text, stored_label
from simstudy.summary.measures import AVERAGE
from simstudy.summary.resampling import OwnMeasure

_HEADINGS_OF_POWER = ("rejection_rate", "type_i_error")

Where = Mapping[str, Any]
Measures = str | Sequence[str | Mapping[str, OwnMeasure]] | Mapping[str, OwnMeasure]


def as_list(values: Any) -> list[Any]:
    return list(values) if pd.api.types.is_list_like(values) else [values]


def split_measures(measures: Measures | None) -> tuple[list[str], dict[str, OwnMeasure]]:
    """All their names, and the functions of those that are the user's own."""
    listed = [measures] if isinstance(measures, Mapping) else as_list(measures or [])
    require(
        all(isinstance(each, str | Mapping) for each in listed),
        "Give each measure by name, and your own with its function: ['bias', {'mae': function}].",
    )
    own = {name: f for each in listed if isinstance(each, Mapping) for name, f in each.items()}
    return [name for each in listed for name in ([each] if isinstance(each, str) else each)], own


def measure_column(name: str, summary: pd.DataFrame, facts: bool = False) -> str:
    """A number that the methods return stands for its mean. `facts` have no error."""
    choices = columns.measures_in(summary) + (columns.facts_in(summary) if facts else [])
    for column in (name, f"{AVERAGE}{name}", *["power"] * (name in _HEADINGS_OF_POWER)):
        if column in choices:
            return column
    raise unknown("measure", name, choices)


def setting_column(name: str, summary: pd.DataFrame) -> str:
    always = ("scenario", "method", "term", "cell", "inputs", "seed", "true_value")
    return columns.column_for(name, [*dict.fromkeys([*columns.setting_columns(summary), *always])])


def values_where(summary: pd.DataFrame, where: Where | None) -> list[tuple[str, list[Any]]]:
    """The column and the values that each of the user's choices means."""
    require(
        where is None or isinstance(where, Mapping),
        "Give `where` as settings and their values, as in {'beta': [0, 0.05]}.",
    )
    named = [(setting_column(name, summary), wanted) for name, wanted in (where or {}).items()]
    return [(column, _values_meant(summary, column, wanted)) for column, wanted in named]


def rows_where(summary: pd.DataFrame, where: Where | None) -> pd.DataFrame:
    """A method that has no such setting is kept, to compare the others with."""
    rows = summary
    for column, values in values_where(summary, where):
        is_spared = rows[column].isna() & (column in columns.method_settings(summary))
        rows = rows[rows[column].isin(values) | is_spared]
    require(len(rows), "No results match all of these choices. Drop one of them.")
    return rows


def _values_meant(summary: pd.DataFrame, column: str, wanted: Any) -> list[Any]:
    """In the user's order. They are matched as text, since the command line gives only that."""
    values = summary[column].dropna().unique().tolist()
    known = {_as_key(value): value for value in values}
    listed = [wanted] if _as_key(wanted) in known else as_list(wanted)  # a value may be a list
    meant: list[Any] = []
    for value in listed:
        found = [each for each in values if _as_key(each) == _as_key(value)]
        found = [each for each in found if str(each) == str(value)] or found
        if column == "method":
            found = _variants(str(value), list(known.values())) or found
        if column == "term":
            found = found or list(summary["term"][with_curves(summary, 2)["term"] == str(value)])
        if not found:
            raise unknown(column.removeprefix("grid."), value, map(setting_text, known.values()))
        meant += found
    return meant


def _as_key(value: Any) -> str:
    try:
        return setting_text(float(value)) if not isinstance(value, bool) else str(value)
    except (TypeError, ValueError):
        return str(value).replace(", ", ",").replace("true", "True").replace("false", "False")


def _variants(wanted: str, methods: list[str]) -> list[str]:
    """As in a run's `methods=`, `national` stands for every method that has that part.

    The name of a method that was edited stands for its current version.
    """
    parts = set(wanted.split("/"))
    for plain in (str, unmarked, stored_label):
        if found := [name for name in methods if parts <= set(plain(name).split("/"))]:
            return found
    return []


def levels(values: pd.Series, first: Sequence[Any] = ()) -> tuple[np.ndarray, list[Any]]:
    """Each value's rank, and the distinct values: `first`, numbers by size, text as it comes."""
    codes, distinct = pd.factorize(values.astype(object), use_na_sentinel=False)

    def rank(code: int) -> tuple[int, float]:
        value = distinct[code]
        if pd.isna(value) or value in first:
            return (3, 0) if pd.isna(value) else (0, first.index(value))
        return (2, code) if isinstance(value, str) else (1, value)

    order = sorted(range(len(distinct)), key=rank)
    return np.argsort(order)[codes], [distinct[code] for code in order]


def values_in_short(values: pd.Series) -> str:
    """A setting's distinct values, in order."""
    return abridged([setting_text(value) for value in levels(values)[1]])
