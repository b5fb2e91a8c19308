"""Arrange a summary as the table of a paper."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.base.parts import require_number
from simstudy.base.text import printable
from simstudy.errors import require, require_choice, require_whole
from simstudy.summary import choosing, columns, formatting
from simstudy.summary.choosing import Measures, Where
from simstudy.summary.curves import worst_points
from simstudy.summary.measures import AVERAGE, MEASURES, Criteria, Null
from simstudy.summary.notes import in_words, notes_for
from simstudy.summary.result_table import ResultTable
from simstudy.summary.source import Names, Results, open_results
from simstudy.summary.table_formats import TableText

MEASURE = "measure"  # it may be placed among the rows or the columns, like a setting
MOST_ACROSS = 6  # columns of numbers, in a table that nobody has arranged
_TITLES = {"_at": "At", "cell": "Version", "true_value": "True value"}
_TITLES |= {name: name.capitalize() for name in ("scenario", "method", "term", MEASURE)}


class _Axis(NamedTuple):
    """A setting, or the measure, that runs down or across a table."""

    name: str  # in the frame
    ranks: np.ndarray  # of each entry's value; entries run by measure, and then as the summary does
    values: list[Any]  # by rank
    words: list[str]  # what is printed for each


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
    whole = formatting.for_showing(open_results(results, criteria, by).summary)
    chosen, picked = choosing.rows_where(whole, where), dict(choosing.values_where(whole, where))
    shown = chosen[chosen["term"] != ""] if chosen["term"].any() else chosen
    if rows is None and columns is None and "term" not in picked:
        shown = worst_points(shown)
    names = [choosing.measure_column(name, whole, facts=True) for name in names]
    names = list(dict.fromkeys(names or usual_measures(shown)))
    down, across = _placed(whole, shown, len(names), rows, columns)
    factors = _by_measure("scale", scale, whole, names)
    decimals = _by_measure("digits", digits, whole, names)
    scales = {name: formatting.usual_scale(name) for name in names} | factors
    entries = {n: formatting.entries(shown, n, scales[n], decimals.get(n)) for n in names}

    axes = _axes(shown, down | across, scales, picked)
    titles = _relabelled(axes, labels or {}, whole)
    for name in across:
        axes[name].words[:] = [_heading(name, titles[name], word) for word in axes[name].words]
    size = len(names) * len(shown)
    row, index, row_words = _side([axes[name] for name in down], size)
    column, heads, column_words = _side([axes[name] for name in across], size)

    def laid_out(flat: Any, empty: Any) -> np.ndarray:
        grid = np.full((len(index), len(heads)), empty)
        grid[row, column] = flat
        return grid

    def frame(suffix: str) -> pd.DataFrame:
        numbers = shown.reindex(columns=[name + suffix for name in names]).to_numpy(float)
        numbers = numbers * [factors.get(name, 1) for name in names]
        return pd.DataFrame(laid_out(numbers.T.ravel(), np.nan), index, heads)

    texts = [formatting.bracketed(v, e * mcse) for own in entries.values() for v, e in own]
    body = laid_out(texts, np.array(formatting.UNDEFINED, object)).tolist()
    notes = notes_for(chosen, shown, [*down, *across], None if mcse else entries, names)
    if caption is None:
        caption = f"Simulation results: {in_words(list(shown['scenario'].unique()))}"
    printed = TableText(caption, [titles[n] for n in down], row_words, column_words, body, notes)
    return ResultTable(frame(""), frame("_mcse"), printed.mapped(printable))


def _placed(
    whole: pd.DataFrame, shown: pd.DataFrame, measures: int, rows: Any, heads: Any
) -> tuple[dict[str, str], dict[str, str]]:
    """The summary's columns that run down and across, each with its name in the frame."""
    asked = [[] if side is None else choosing.as_list(side) for side in (rows, heads)]
    down, across = (
        {n if n == MEASURE else choosing.setting_column(n, whole): n for n in side}
        for side in asked
    )
    require(
        len(down | across) == sum(map(len, asked)),
        "A setting is named twice among the rows and columns. Give each one place.",
    )
    own = columns.method_settings(shown)
    free = ["scenario", *columns.cell_settings(shown), "term", "method", *own]
    free = [name for name in columns.varying(shown, free) if name not in down | across]
    if heads is None and "method" in free and "_at" not in shown:
        width = measures * len(shown.drop_duplicates(["method", *own]))
        if down or (len(free) > 1 and width <= MOST_ACROSS):
            across["method"] = "method"
    short = columns.short_names([*free, "method", "cell", "true_value", "_at"])
    for name in free:
        if name not in across and (rows is None or _has_repeats(shown, down | across)):
            (across if name in own and "method" in across else down)[name] = short[name]
    additions = ["cell"] * _has_repeats(shown, down | across)
    if rows is None:
        additions += ["_at"] * ("_at" in shown) + ["true_value"] * _hides_truth(
            shown, down | across
        )
        additions += ["method"] * (not down and "method" not in across)
    down |= {name: short[name] for name in additions}
    return down, across if MEASURE in down | across else {MEASURE: MEASURE} | across


def _by_measure(argument: str, given: Any, whole: pd.DataFrame, shown: list[str]) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        given = {} if given is None else dict.fromkeys(shown, given)
    for value in given.values():
        require_whole(argument, value, 0) if argument == "digits" else None
        require_number(argument, value, *(0, 15) if argument == "digits" else (1e-300,))
    found = {choosing.measure_column(n, whole, facts=True): v for n, v in given.items()}
    for name in found:
        require_choice(f"measure for {argument}", name, shown)
    return found


def _axes(
    rows: pd.DataFrame, placed: dict[str, str], scales: dict[str, float], picked: dict[str, Any]
) -> dict[str, _Axis]:
    """`scales` names the measures. The values that the user picked come first."""
    titles = [formatting.measure_title(name, rows, scale) for name, scale in scales.items()]
    axes = {MEASURE: _Axis(MEASURE, np.arange(len(scales)).repeat(len(rows)), [*scales], titles)}
    for name in placed.keys() - {MEASURE}:
        ranks, values = choosing.levels(rows[name], picked.get(name, []))
        words = [_word(name, value) for value in values]
        axes[name] = _Axis(placed[name], np.tile(ranks, len(scales)), values, words)
    return axes


def _word(name: str, value: Any) -> str:
    if name == "true_value":
        return f"{value:.4g}".replace("nan", "")
    return value.rpartition(" ")[2] if name == "cell" else formatting.setting_text(value)


def _relabelled(
    axes: dict[str, _Axis], labels: Mapping[str, str], whole: pd.DataFrame
) -> dict[str, str]:
    """Each axis's title. The labels of values replace the axes' own words."""
    short = columns.short_names(list(axes))
    titles = {name: _TITLES.get(name, short[name]) for name in axes}
    for old, new in labels.items():
        holders = [axis for axis in axes.values() if old in axis.values]
        if old in short.values() or not holders:
            titles[choosing.setting_column(old, whole)], holders = str(new), []
        for axis in holders:
            axis.words[axis.values.index(old)] = str(new)
    return titles


def _side(axes: list[_Axis], size: int) -> tuple[np.ndarray, pd.Index, list[list[str]]]:
    """The row or column that each entry is in; and those, as an index and in words."""
    if not axes:
        return np.zeros(size, int), pd.RangeIndex(1), [[]]
    keys, places = np.unique([axis.ranks for axis in axes], axis=1, return_inverse=True)
    values = [[axis.values[rank] for rank in own] for axis, own in zip(axes, keys, strict=True)]
    words = [[axis.words[rank] for axis, rank in zip(axes, key, strict=True)] for key in keys.T]
    index = pd.MultiIndex.from_arrays(values, names=[axis.name for axis in axes])
    return places.ravel(), index if len(axes) > 1 else index.get_level_values(0), words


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


def _has_repeats(rows: pd.DataFrame, placed: dict[str, str]) -> bool:
    names = list(placed.keys() - {MEASURE})
    return bool(rows.duplicated(names).any()) if names else len(rows) > 1


def _hides_truth(rows: pd.DataFrame, placed: dict[str, str]) -> bool:
    """Whether the true value varies, and is none of the settings that are shown."""
    truths, names = rows["true_value"].map("{:.6g}".format), placed.keys() - {MEASURE}
    is_shown = any(truths.equals(rows[name].map(formatting.setting_text)) for name in names)
    is_shared = (truths.groupby([rows["cell"], rows["term"]]).nunique() == 1).all()
    return truths.nunique() > 1 and is_shared and not (is_shown or rows["truth_varies"].any())
