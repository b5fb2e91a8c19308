"""The part of a study's results that a plot shows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import SimstudyError, require, require_choice
from simstudy.summary import formatting
from simstudy.summary.choosing import Where, levels, rows_where
from simstudy.summary.columns import FIT_KEY, cell_settings, varying
from simstudy.summary.curves import with_curves
from simstudy.summary.measures import Criteria, Draws
from simstudy.summary.reading import ResultSource
from simstudy.summary.source import GIVE_FITS, Names, Results, open_results

LONGEST_TITLE = 90
_NO_DRAWS = Draws(*np.empty((7, 0)))


@dataclass(frozen=True, eq=False)
class Selection:
    """Rows of the summary, for one scenario and term. Each has its facet's title as `_title`."""

    source: ResultSource
    rows: pd.DataFrame
    term: str
    settings: list[str]  # those that tell the scenario's cells apart
    keeps_cells: bool = False  # what the user chose is never thinned
    keeps_methods: bool = False
    left_out: str = ""

    @property
    def titles(self) -> list[str]:
        return list(self.rows["_title"].unique())

    @property
    def methods(self) -> list[str]:
        return list(self.rows["method"].unique())

    @property
    def facets(self) -> list[pd.DataFrame]:
        """The rows under each title."""
        return [rows for _, rows in self.rows.groupby("_title", sort=False)]

    def named(self, but: str | None = None) -> "Selection":
        """With methods of one name told apart by adding their settings to it."""
        return replace(self, rows=formatting.with_settings_in_names(self.rows, but))

    def thinned(
        self, *, methods: int, cells: int, pairs: int = 10**9, noun: str = "cells"
    ) -> "Selection":
        """At most so many methods, facets and pairs of the two, evenly spaced."""
        our_methods = self.methods if self.keeps_methods else evenly(self.methods, methods)
        rows = self.rows[self.rows["method"].isin(our_methods)]
        if not self.keeps_cells:
            titles = evenly(rows["_title"].unique(), max(1, min(cells, pairs // len(our_methods))))
            # The null is the one cell that shows type I error, so it displaces another.
            null = list(rows.loc[formatting.has_no_effect(rows), "_title"])
            if null and not set(null) & set(titles):
                titles[len(titles) // 2] = null[0]
            rows = rows[rows["_title"].isin(titles)]
        counts = {noun: (rows["_title"].nunique(), len(self.titles))}
        counts["methods"] = rows["method"].nunique(), len(self.methods)
        parts = [f"{n} of {total} {name}" for name, (n, total) in counts.items() if n < total]
        return replace(self, rows=rows, left_out=" and ".join(parts))

    def fits(self, rows: pd.DataFrame) -> Iterator[tuple[Any, Draws]]:
        """Each of one cell's rows, and its successful fits. Only these are read."""
        if self.source.draws is None:
            raise SimstudyError(
                f"This plot shows each replicate, which a summary lacks. {GIVE_FITS}"
            )
        draws = self.source.draws(rows["cell"].iloc[0], set(rows[FIT_KEY]), self.term)
        for row in rows.to_dict("records"):
            # A run may have stored a method's first fits since the summary was made.
            yield row, draws[row[FIT_KEY], self.term].successes() if row["n"] else _NO_DRAWS


def evenly(values: Any, most: int) -> list[Any]:
    """At most so many, with the first and the last."""
    places = np.linspace(0, len(values) - 1, min(most, len(values)))
    return [values[round(place)] for place in places]


def titles_of_cells(summary: pd.DataFrame) -> pd.Series:
    """For one scenario. The store's own labels serve if the settings are too long or alike."""
    settings, firsts = cell_settings(summary), summary.drop_duplicates("cell")
    texts = formatting.cell_titles(firsts, varying(summary, settings) or settings)
    is_clear = len(set(texts)) == len(texts) and max(map(len, texts)) <= LONGEST_TITLE
    titles = dict(zip(firsts["cell"], texts, strict=True))
    return summary["cell"].map(titles) if is_clear else summary["cell"]


def of_term(source: ResultSource, summary: pd.DataFrame, term: str) -> Selection:
    """From one scenario's summary. A method with no fits yet keeps its place, empty."""
    settings = varying(summary, cell_settings(summary))
    rows = summary.assign(_title=titles_of_cells(summary))[summary["term"].isin([term, ""])]
    if settings:
        rows = rows.iloc[np.lexsort([levels(rows[name])[0] for name in reversed(settings)])]
    return Selection(source, rows, term, settings)


def select(
    results: Results,
    scenario: str | None,
    term: str | None,
    method: Names | None,
    where: Where | None,
    by: Names | None = None,
    is_curve: bool = False,
    criteria: Criteria = Criteria(),  # noqa: B008
) -> Selection:
    source = open_results(results, criteria, by)
    summary = formatting.for_showing(source.summary)
    scenario = _one_of("scenario", scenario, list(summary["scenario"].unique()))
    summary = summary[summary["scenario"] == scenario]
    terms = [term for term in summary["term"].unique() if term]
    require(terms, f"{scenario} has no fits yet. Run the study first.")
    if is_curve:
        summary = with_curves(summary, fewest=2)
        terms = list(summary.loc[summary["_at"].notna(), "term"].unique())
        require(terms, f"{scenario} has no curve. Give one of its estimands a list as `at`.")
    whole = of_term(source, summary, _one_of("term", term, terms))
    rows = rows_where(whole.rows, where)
    rows = rows if method is None else rows_where(rows, {"method": method})
    return replace(whole, rows=rows, keeps_cells=bool(where), keeps_methods=method is not None)


def _one_of(kind: str, name: str | None, choices: list[str]) -> str:
    name = choices[0] if name is None else name
    require_choice(kind, name, choices)
    return name
