"""Arrange a summary as the table of a paper."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base.parts import require_number
from simstudy.errors import require, require_choice, require_whole
from simstudy.summary import choosing, columns, formatting
from simstudy.summary.choosing import Measures, Where
from simstudy.summary.curves import worst_points
from simstudy.summary.measures import AVERAGE, MEASURES, Criteria, Null
from simstudy.summary.notes import caption_for, notes_for
from simstudy.summary.result_table import ResultTable
from simstudy.summary.source import Names, Results, open_results, summary_of
from simstudy.summary.table_formats import TableText

MEASURE = "measure"  # it may be placed among the rows or the columns, like a setting
MOST_ACROSS = 6  # columns of numbers, in a table that nobody has arranged
_TITLES = {"_at": "At", "cell": "Version", "true_value": "True value"}
_TITLES |= {name: name.capitalize() for name in ("scenario", "method", "term", MEASURE)}


def table(
    results: Results,
    measures: Measures | None = None,
    rows: Names | None = None,
    columns: Names | None = None,
    *,
    where: Where | None = None,
    scale: Mapping[str, float] | None = None,
    digits: int | Mapping[str, int] | None = None,
    mcse: bool = True,
    labels: Mapping[str, str] | None = None,
    caption: str | None = None,
    level: float = 0.95,
    null: Null = None,
    reference: str | None = None,
    by: Names | None = None,
) -> ResultTable:
    """Make the table of a simulation paper from a study's results.

    Each entry is rounded to what its Monte Carlo error supports, and has that error in brackets.
    Nothing is averaged: a setting that varies, and that you do not place, is added to the rows.

    Parameters
    ----------
    results : path or DataFrame
        A run's folder, a summary, or anything else that `summarize` takes.
    measures : list, optional
        Columns of the summary, such as `["bias", "coverage"]`, or `"seconds"` for the time of a
        fit. Give your own as a name and a function: `["bias", {"mae": function}]`.
    rows, columns : list of str, optional
        The settings that run down and across, outermost first. They may include `"method"`,
        `"term"` and `"scenario"`. The measures head the columns, unless you place `"measure"`.
    where : dict, optional
        Show only these values, in this order, as in `{"n": [40, 10], "method": "ancova"}`.
    scale : dict, optional
        Multiply these measures, as in `{"bias": 100}`.
    digits : int or dict, optional
        The decimal places, for all measures or for each, if you would rather fix them.
    mcse : bool
        If false, the errors leave the entries, and a note gives the largest.
    labels : dict, optional
        What to print for a setting, a measure or a method, as in `{"n": "Sample size"}`.
    caption : str, optional
        The table's title.
    level, null, reference, by : optional
        As for `summarize`.

    Returns
    -------
    ResultTable
        Print it, show it in a notebook, or `save` it. Its `frame` holds the numbers.

    Examples
    --------
    >>> import simstudy
    >>> _ = simstudy.run("rsv", replicates=20, output="out")
    >>> found = simstudy.table("out", ["bias", "coverage"], rows=["beta"], columns=["method"])
    >>> found.frame["coverage", "TS"].tolist()
    [0.0, 0.0, 0.0]
    >>> found.save("table.docx").name
    'table.docx'
    """
    names, own = choosing.split_measures(measures)
    criteria = Criteria(reference, level, null, own, "seconds" in names)
    layout = Arrangement(names, rows, columns, where, scale, digits, mcse, labels, caption)
    return layout.of(summary_of(open_results(results, by), criteria))


@dataclass(frozen=True)
class Arrangement:
    """The arguments of `table` that say what goes where."""

    measures: Sequence[str] = ()
    rows: Names | None = None
    columns: Names | None = None
    where: Where | None = None
    scale: Mapping[str, float] | None = None
    digits: int | Mapping[str, int] | None = None
    mcse: bool = True
    labels: Mapping[str, str] | None = None
    caption: str | None = None
    most_rows: int | None = field(default=None, kw_only=True)

    def of(self, summary: pd.DataFrame) -> ResultTable:
        whole = formatting.for_showing(summary)
        chosen = choosing.rows_where(whole, self.where)
        shown = chosen[chosen["term"] != ""] if chosen["term"].any() else chosen
        picked = {choosing.setting_column(n, whole): v for n, v in (self.where or {}).items()}
        if self.rows is None and self.columns is None and "term" not in picked:
            shown = worst_points(shown)
        measures = [choosing.measure_column(name, whole, facts=True) for name in self.measures]
        measures = list(dict.fromkeys(measures or usual_measures(shown)))
        down, across = self._placed(whole, shown, measures)
        ranks, values = {MEASURE: np.arange(len(measures)).repeat(len(shown))}, {MEASURE: measures}
        for name in (down | across).keys() - {MEASURE}:
            first = choosing.values_meant(whole, name, picked[name]) if name in picked else []
            own, values[name] = choosing.levels(shown[name], first)
            ranks[name] = np.tile(own, len(measures))
        (row_keys, row), (column_keys, column) = (_keys(side, ranks) for side in (down, across))

        def laid_out(flat: Any, empty: Any) -> np.ndarray:
            grid = np.full((len(row_keys), len(column_keys)), empty)
            grid[row, column] = flat
            return grid

        scales = self._by_measure("scale", self.scale, whole, measures)
        frames = [
            pd.DataFrame(
                laid_out(_numbers(shown, measures, scales, suffix), np.nan),
                _index(down, row_keys, values),
                _index(across, column_keys, values),
            )
            for suffix in ("", "_mcse")
        ]
        scales = {name: formatting.usual_scale(name) for name in measures} | scales
        digits = self._by_measure("digits", self.digits, whole, measures)
        entries = {m: formatting.entries(shown, m, scales[m], digits.get(m)) for m in measures}
        texts = [formatting.bracketed(v, e * self.mcse) for m in measures for v, e in entries[m]]
        body = laid_out(texts, np.array(formatting.UNDEFINED, object))[: self.most_rows]
        titles, words = self._words(whole, shown, values, scales)
        notes = notes_for(chosen, shown, [*down, *across], None if self.mcse else entries, measures)
        if len(body) < len(row_keys):
            notes.append(f"These are the first {len(body):,} of {len(row_keys):,} rows.")
        heads = {n: [_heading(n, titles[n], word) for word in words[n]] for n in across}
        printed = TableText(
            caption_for(shown) if self.caption is None else str(self.caption),
            [titles[name] for name in down],
            [
                [words[n][k] for n, k in zip(down, key, strict=True)]
                for key in row_keys[: len(body)]
            ],
            [[heads[n][k] for n, k in zip(across, key, strict=True)] for key in column_keys],
            body.tolist(),
            notes,
        )
        return ResultTable(frames[0], frames[1], printed)

    def _placed(
        self, whole: pd.DataFrame, shown: pd.DataFrame, measures: list[str]
    ) -> tuple[dict[str, str], dict[str, str]]:
        """The summary's columns that run down and across, each with its name in the frame."""
        asked = [[] if s is None else choosing.as_list(s) for s in (self.rows, self.columns)]
        down, across = (
            {n if n == MEASURE else choosing.setting_column(n, whole): n for n in side}
            for side in asked
        )
        require(
            len(down | across) == sum(map(len, asked)),
            "A setting is named twice among the rows and columns. Give each one place.",
        )
        own = columns.method_settings(shown)
        of_cells = [name for name in columns.setting_columns(shown) if name not in own]
        free = columns.varying(shown, ["scenario", *of_cells, "term", "method", *own])
        free = [name for name in free if name not in down | across]
        if self.columns is None and "method" in free and "_at" not in shown:
            width = len(measures) * len(shown.drop_duplicates(["method", *own]))
            if down or (len(free) > 1 and width <= MOST_ACROSS):
                across["method"] = "method"
        short = columns.short_names([*free, "method", "cell", "true_value", "_at"])
        for name in free:
            placed = [each for each in down | across if each != MEASURE]
            if name not in placed and (self.rows is None or _has_repeats(shown, placed)):
                (across if name in own and "method" in across else down)[name] = short[name]
        placed = [each for each in down | across if each != MEASURE]
        additions = ["cell"] * _has_repeats(shown, placed)
        if self.rows is None:
            additions += ["_at"] * ("_at" in shown) + ["true_value"] * _hides_truth(shown, placed)
            additions += ["method"] * (not down and "method" not in across)
        down |= {name: short[name] for name in additions}
        return down, across if MEASURE in down | across else {MEASURE: MEASURE} | across

    def _by_measure(
        self, argument: str, given: Any, whole: pd.DataFrame, measures: list[str]
    ) -> dict[str, Any]:
        if not isinstance(given, Mapping):
            given = {} if given is None else dict.fromkeys(measures, given)
        for value in given.values():
            require_whole(argument, value, 0) if argument == "digits" else None
            require_number(argument, value, *(0, 15) if argument == "digits" else (1e-300,))
        found = {choosing.measure_column(n, whole, facts=True): v for n, v in given.items()}
        for name in found:
            require_choice(f"measure for {argument}", name, measures)
        return found

    def _words(
        self, whole: pd.DataFrame, shown: pd.DataFrame, values: dict[str, Any], scales: Any
    ) -> tuple[dict[str, str], dict[str, list[str]]]:
        """What is printed for each setting, and for each of its values."""
        short = columns.short_names(list(values))
        titles = {name: _TITLES.get(name, short[name]) for name in values}
        words = {name: list(map(formatting.setting_text, own)) for name, own in values.items()}
        words[MEASURE] = [formatting.measure_title(m, shown, scales[m]) for m in values[MEASURE]]
        if "cell" in words:
            words["cell"] = [label.rpartition(" ")[2] for label in values["cell"]]
        if "true_value" in words:
            words["true_value"] = [f"{v:.4g}".replace("nan", "") for v in values["true_value"]]
        for old, new in (self.labels or {}).items():
            places = [(n, k) for n in values for k, v in enumerate(values[n]) if v == old]
            if old in short.values() or not places:
                titles[choosing.setting_column(old, whole)], places = str(new), []
            for name, place in places:
                words[name][place] = str(new)
        return titles, words


def usual_measures(summary: pd.DataFrame) -> list[str]:
    """The few that most papers give, of those that these methods allow; then the user's own."""
    known = [name for name in columns.measures_in(summary) if summary[name].notna().any()]
    usual = ["bias" if "bias" in known else "mean", "empirical_se", "coverage", "power"]
    usual = [name for name in usual if name in known]
    others = [name for name in known if name not in (*MEASURES, f"{AVERAGE}df")]
    others = [name for name in others if not usual or summary[name].any()]  # a flag never raised
    return usual + others[: MOST_ACROSS if usual else None] or ["n", "n_failed"]


def _heading(name: str, title: str, word: str) -> str:
    if word == formatting.UNDEFINED:  # a method that has no such setting
        return ""
    return word if name in _TITLES else f"{title} = {word}"


def _has_repeats(rows: pd.DataFrame, names: list[str]) -> bool:
    return bool(rows.duplicated(names).any()) if names else len(rows) > 1


def _hides_truth(rows: pd.DataFrame, placed: list[str]) -> bool:
    """Whether the true value varies, and is none of the settings that are shown."""
    truths = rows["true_value"].map("{:.6g}".format)
    is_shown = any(truths.equals(rows[name].map(formatting.setting_text)) for name in placed)
    is_shared = (truths.groupby([rows["cell"], rows["term"]]).nunique() == 1).all()
    return truths.nunique() > 1 and is_shared and not (is_shown or rows["truth_varies"].any())


def _keys(side: Mapping[str, str], ranks: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows or columns, as their settings' ranks, and the one that each entry is in."""
    stacked = np.column_stack([0 * ranks[MEASURE], *(ranks[name] for name in side)])
    keys, places = np.unique(stacked, axis=0, return_inverse=True)
    return keys[:, 1:], places.ravel()


def _index(side: Mapping[str, str], keys: np.ndarray, values: dict[str, Any]) -> pd.Index:
    arrays = [[values[name][k] for k in own] for name, own in zip(side, keys.T, strict=True)]
    if not side:
        return pd.RangeIndex(1)
    index = pd.MultiIndex.from_arrays(arrays, names=list(side.values()))
    return index if len(side) > 1 else index.get_level_values(0)


def _numbers(rows: pd.DataFrame, measures: list[str], scales: Any, suffix: str) -> np.ndarray:
    numbers = rows.reindex(columns=[name + suffix for name in measures]).to_numpy(float)
    return (numbers * [scales.get(name, 1) for name in measures]).T.ravel()
