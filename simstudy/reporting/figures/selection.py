"""The part of a study's results that a plot shows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.errors import require, require_choice
from simstudy.summary.choosing import Where, levels, rows_where
from simstudy.summary.columns import FIT_KEY, method_settings, setting_columns, varying
from simstudy.summary.curves import with_curves
from simstudy.summary.formatting import (
    cell_titles,
    for_showing,
    has_no_effect,
    setting_text,
    with_settings_in_names,
)
from simstudy.summary.measures import Criteria, Draws
from simstudy.summary.source import Names, Results, ResultSource, open_results, summary_of

LONGEST_TITLE = 90
_NO_DRAWS = Draws(*np.empty((7, 0)))


class Fits(NamedTuple):
    """A method's row of the summary, and its successful fits in that cell."""

    row: Any
    draws: Draws


@dataclass(frozen=True, eq=False)
class Selection:
    """Rows of the summary, for one scenario and term."""

    source: ResultSource
    rows: pd.DataFrame
    term: str
    settings: list[str]  # those that tell the scenario's cells apart
    titles: Mapping[str, str]  # by `cell`
    keeps_cells: bool = False  # what the user chose is never thinned
    keeps_methods: bool = False
    left_out: str = ""

    @cached_property
    def cells(self) -> list[str]:
        return list(self.rows["cell"].unique())

    @cached_property
    def methods(self) -> list[str]:
        return list(self.rows["method"].unique())

    def in_cell(self, cell: str) -> pd.DataFrame:
        return self.rows[self.rows["cell"] == cell]

    def thinned(self, *, methods: int, cells: int, pairs: int = 10**9) -> "Selection":
        """At most so many methods, cells and pairs of the two, evenly spaced."""
        our_methods = self.methods if self.keeps_methods else spread(self.methods, methods)
        rows = self.rows[self.rows["method"].isin(our_methods)]
        our_cells = list(rows["cell"].unique())
        if not self.keeps_cells:
            our_cells = spread(our_cells, max(1, min(cells, pairs // len(our_methods))))
            # The null is the one cell that shows type I error, so it displaces another.
            null = list(rows.loc[has_no_effect(rows), "cell"])
            if null and not set(null) & set(our_cells):
                our_cells[len(our_cells) // 2] = null[0]
        rows = rows[rows["cell"].isin(our_cells)]
        counts = {k: (rows[k].nunique(), self.rows[k].nunique()) for k in ("cell", "method")}
        parts = [f"{n} of {total} {name}s" for name, (n, total) in counts.items() if n < total]
        return replace(self, rows=rows, left_out=" and ".join(parts))

    def fits(self, cell: str) -> Iterator[Fits]:
        """Reads this cell alone, and keeps only the rows and columns that are drawn."""
        rows = self.in_cell(cell)
        draws = self.source.draws(cell, self.term, set(rows[FIT_KEY]))
        for row in rows.to_dict("records"):
            # A run may have stored a method's first fits since the summary was made.
            yield Fits(row, draws[row[FIT_KEY]].successes() if row["n"] else _NO_DRAWS)


def spread(names: list[str], most: int) -> list[str]:
    places = np.linspace(0, len(names) - 1, min(most, len(names)))
    return [names[round(place)] for place in places]


def level_texts(values: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Each value's rank among the distinct ones, and those as text."""
    ranks, distinct = levels(values)
    return ranks, list(map(setting_text, distinct))


def titles_by_cell(summary: pd.DataFrame) -> dict[str, str]:
    """For one scenario. The store's own labels serve if the settings are too long or alike."""
    settings = [name for name in setting_columns(summary) if name not in method_settings(summary)]
    firsts = summary.drop_duplicates("cell")
    texts = cell_titles(firsts, varying(summary, settings) or settings)
    is_clear = len(set(texts)) == len(texts) and max(map(len, texts)) <= LONGEST_TITLE
    return dict(zip(firsts["cell"], texts if is_clear else firsts["cell"], strict=True))


def terms_of(summary: pd.DataFrame) -> list[str]:
    return [term for term in summary["term"].unique() if term]


def of_term(source: ResultSource, summary: pd.DataFrame, term: str) -> Selection:
    """From one scenario's summary. A method with no fits yet keeps its place, empty.

    If the summary is `with_curves`, `term` names a curve.
    """
    own = method_settings(summary)
    settings = varying(summary, [name for name in setting_columns(summary) if name not in own])
    rows = summary[(summary.get("_curve", summary["term"]) == term) | (summary["term"] == "")]
    if settings:
        rows = rows.iloc[np.lexsort([levels(rows[name])[0] for name in reversed(settings)])]
    return Selection(source, rows, term, settings, titles_by_cell(summary))


def select(
    results: Results,
    scenario: str | None,
    term: str | None,
    method: Names | None,
    where: Where | None,
    by: Names | None = None,
    is_curve: bool = False,
    criteria: Criteria = Criteria(),  # noqa: B008
    names_settings: bool = True,
) -> Selection:
    """With `names_settings`, methods of one name are told apart by adding their settings to it."""
    source = open_results(results, by)
    summary = for_showing(summary_of(source, criteria))
    scenario = _one_of("scenario", scenario, list(summary["scenario"].unique()))
    summary = summary[summary["scenario"] == scenario]
    terms = terms_of(summary)
    require(terms, f"{scenario} has no fits yet. Run the study first.")
    if is_curve:
        summary = with_curves(summary, fewest=2)
        terms = list(summary["_curve"].dropna().unique())
        require(terms, f"{scenario} has no curve. Give one of its estimands a list as `at`.")
    whole = of_term(source, summary, _one_of("term", term, terms))
    rows = rows_where(whole.rows, where)
    rows = rows if method is None else rows_where(rows, {"method": method})
    rows = with_settings_in_names(rows) if names_settings else rows
    return replace(whole, rows=rows, keeps_cells=bool(where), keeps_methods=method is not None)


def _one_of(kind: str, name: str | None, choices: list[str]) -> str:
    name = choices[0] if name is None else name
    require_choice(kind, name, choices)
    return name
