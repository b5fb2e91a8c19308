"""Find the columns that a formula names, and put them in the form that it computes with."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from simstudy.data.calendar import Calendar
from simstudy.data.names import match_column
from simstudy.errors import SimstudyError, quoted, require, warn
from simstudy.formula.scope import CONSTANTS
from simstudy.formula.syntax import Node
from simstudy.formula.values import Categories, as_categories, from_series, has_text


def names_read(factor: Node, columns: Iterable[str]) -> list[str]:
    """A constant's name, such as pi or T, is a column if the data or its place say so."""
    flags = {flag for node in factor.nodes for flag in _places_for_flags(node)}
    used = [node.value for node in factor.nodes if node.kind == "name" and node not in flags]
    names = [
        name
        for name in factor.names
        if name not in CONSTANTS or name in columns or (name in ("T", "F") and name in used)
    ]
    return names if names or factor.calls("harmonics") else used[:1]


def _places_for_flags(node: Node) -> list[Node]:
    is_test = node.kind == "chain" and node.value[0] in ("==", "!=")
    others = node.children[1:] if is_test or node.calls("ifelse") else ()
    return [*others, *(child for name, child in node.keywords.items() if name != "x")]


def read_columns(
    factors: list[Node], calendar: Calendar, block: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, str]]:
    """Each name's column, and its header."""
    columns, headers = {}, {}
    known = dict.fromkeys([*block, *calendar.names()])
    for name in dict.fromkeys(name for factor in factors for name in names_read(factor, known)):
        headers[name] = header = name if name in known else match_column(name, known) or name
        if header in block:
            columns[name] = np.atleast_2d(np.asarray(block[header], float))
        else:
            columns[name] = _column(calendar.column(name), name)
    if "pi" in columns and any({"pi"} < columns.keys() & f.names for f in factors):
        warn("In the formula, pi is the data's column of that name. For 3.14159, write np.pi.")
    return columns, headers


def _column(column: pd.Series, name: str) -> Any:
    """A column fit for arithmetic or for coding, and never numbers mistaken for a factor."""
    value = from_series(column)
    if isinstance(value, Categories) and value.is_text and len(value.levels) > 12:
        levels = pd.Series(value.levels)
        is_number = pd.to_numeric(levels, errors="coerce").notna()
        require(
            is_number.mean() <= 0.5,
            f"The column '{name}' is numbers stored as text, such as '{levels[is_number.argmin()]}'"
            ". Make it numeric, or categorical if it is a factor.",
        )
    return value


def replacement(column: Any, change: Any) -> Any:
    """The change in the form of the column that it replaces."""
    if callable(change):
        return lambda lag: replacement(column, change(lag))
    if isinstance(column, Categories):
        return replace(column, codes=as_categories(change).within(column.levels).codes)
    if has_text(change):
        raise SimstudyError(f"{quoted(change)} cannot stand in a column of numbers.")
    return np.atleast_2d(np.asarray(change, getattr(column, "dtype", float)))
