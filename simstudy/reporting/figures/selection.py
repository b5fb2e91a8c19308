"""The part of a study's results that a plot shows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.errors import require, require_choice
from simstudy.store.described import unmarked
from simstudy.summary.curves import with_curves
from simstudy.summary.formatting import cell_title, setting_columns, stored_label, with_old_marked
from simstudy.summary.measures import Draws
from simstudy.summary.source import Results, ResultSource, open_results
from simstudy.summary.table import setting_name

Names = str | Sequence[str]
LONGEST_TITLE = 90
_NO_DRAWS = Draws(*np.empty((6, 0)))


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
        our_methods = self.methods if self.keeps_methods else _spread(self.methods, methods)
        rows = self.rows[self.rows["method"].isin(our_methods)]
        our_cells = list(rows["cell"].unique())
        if not self.keeps_cells:
            our_cells = _spread(our_cells, max(1, min(cells, pairs // len(our_methods))))
            # The null is the one cell that shows type I error, so it displaces another.
            null = list(rows.loc[rows["true_value"] == 0, "cell"])
            if null and not set(null) & set(our_cells):
                our_cells[len(our_cells) // 2] = null[0]
        rows = rows[rows["cell"].isin(our_cells)]
        counts = {k: (rows[k].nunique(), self.rows[k].nunique()) for k in ("cell", "method")}
        parts = [f"{n} of {total} {name}s" for name, (n, total) in counts.items() if n < total]
        return replace(self, rows=rows, left_out=" and ".join(parts))

    def fits(self, cell: str) -> Iterator[Fits]:
        """Reads this cell alone, and keeps only the rows and columns that are drawn."""
        rows = self.in_cell(cell)
        draws = self.source.draws(cell, self.term, set(rows["method"]))
        for row in rows.to_dict("records"):
            # A run may have stored a method's first fits since the summary was made.
            yield Fits(row, draws[row["method"]].successes() if row["n"] else _NO_DRAWS)


def _spread(names: list[str], most: int) -> list[str]:
    places = np.linspace(0, len(names) - 1, min(most, len(names)))
    return [names[round(place)] for place in places]


def as_list(values: Any) -> list[Any]:
    return list(values) if pd.api.types.is_list_like(values) else [values]


def levels(values: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Each value's rank among the distinct ones, and those as text. Numbers come first."""
    keys = [
        (2, 0, "not set")
        if pd.isna(value)
        else (1, 0, str(value))
        if isinstance(value, str | bool)
        else (0, value, f"{value:.10g}")
        for value in values.tolist()
    ]
    ranks = {key: rank for rank, key in enumerate(sorted(set(keys)))}
    return np.array([ranks[key] for key in keys], int), [text for *_, text in ranks]


def varying_settings(summary: pd.DataFrame) -> list[str]:
    return [name for name in setting_columns(summary) if summary[name].nunique(dropna=False) > 1]


def cell_titles(summary: pd.DataFrame) -> dict[str, str]:
    """For one scenario. The store's own labels serve if the settings are too long or alike."""
    settings = varying_settings(summary) or setting_columns(summary)
    firsts = summary.drop_duplicates("cell").to_dict("records")
    titles = {row["cell"]: cell_title(row, settings) for row in firsts}
    is_clear = len(set(titles.values())) == len(titles)
    is_short = max(map(len, titles.values())) <= LONGEST_TITLE
    return titles if is_clear and is_short else {cell: cell for cell in titles}


def terms_of(summary: pd.DataFrame) -> list[str]:
    return [term for term in summary["term"].unique() if term]


def of_term(source: ResultSource, summary: pd.DataFrame, term: str) -> Selection:
    """From one scenario's summary. A method with no fits yet keeps its place, empty.

    If the summary is `with_curves`, `term` names a curve.
    """
    settings = varying_settings(summary)
    rows = summary[(summary.get("_curve", summary["term"]) == term) | (summary["term"] == "")]
    if settings:
        rows = rows.iloc[np.lexsort([levels(rows[name])[0] for name in reversed(settings)])]
    return Selection(source, rows, term, settings, cell_titles(summary))


def select(
    results: Results,
    scenario: str | None,
    term: str | None,
    method: Names | None,
    where: Mapping[str, Any] | None,
    by: Names | None = None,
    is_curve: bool = False,
) -> Selection:
    source = open_results(results, by)
    summary = with_old_marked(source.summary())
    scenario = _one_of("scenario", scenario, list(summary["scenario"].unique()))
    summary = summary[summary["scenario"] == scenario]
    terms = terms_of(summary)
    require(terms, f"{scenario} has no fits yet. Run the study first.")
    if is_curve:
        summary = with_curves(summary, fewest=2)
        terms = list(summary["_curve"].dropna().unique())
        require(terms, f"{scenario} has no curve. Give one of its estimands a list as `at`.")
    whole = of_term(source, summary, _one_of("term", term, terms))
    require(
        where is None or isinstance(where, Mapping),
        "Give `where` as settings and their values, as in {'beta': [0, 0.05]}.",
    )
    rows = whole.rows
    if method is not None:
        names = [name for wanted in as_list(method) for name in _variants(wanted, whole.methods)]
        rows = _matching(rows, whole.rows, "method", names)
    for name, values in (where or {}).items():
        choices = [*setting_columns(summary), "cell", "inputs", "seed"]
        name = setting_name(name) if setting_name(name) in summary else name
        require_choice("setting", name, dict.fromkeys(choices))
        rows = _matching(rows, whole.rows, name, values)
    require(len(rows), "No results match all of these choices. Drop one of them.")
    return replace(whole, rows=rows, keeps_cells=bool(where), keeps_methods=method is not None)


def _one_of(kind: str, name: str | None, choices: list[str]) -> str:
    name = choices[0] if name is None else name
    require_choice(kind, name, choices)
    return name


def _variants(wanted: str, methods: list[str]) -> list[str]:
    """As in a run's `methods=`, `national` stands for every method that has that part.

    The name of a method that was edited stands for its current version.
    """
    parts = set(str(wanted).split("/"))
    for plain in (str, unmarked, stored_label):
        if found := [name for name in methods if parts <= set(plain(name).split("/"))]:
            return found
    return [wanted]


def _matching(rows: pd.DataFrame, whole: pd.DataFrame, column: str, values: Any) -> pd.DataFrame:
    for value in as_list(values):
        require_choice(column, value, whole[column].dropna().unique().tolist())
    return rows[rows[column].isin(as_list(values))]
