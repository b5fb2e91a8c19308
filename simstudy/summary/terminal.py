"""The summary for reading: a few measures at a time, in 80 columns."""

import textwrap
from typing import Any

import pandas as pd

from simstudy.base.shell import quote
from simstudy.base.text import aligned, printable, render
from simstudy.summary.curves import estimand_title, method_title, worst_points
from simstudy.summary.formatting import (
    averages,
    cell_title,
    setting_columns,
    with_mcse,
    with_old_marked,
)
from simstudy.summary.wording import INPUTS

WIDTH = 80
SCREEN_ROWS = 30  # of the table that ends a run
MOST_NOTES = 4
MAIN = {"bias": "bias", "empirical_se": "empirical SE", "coverage": "coverage", "power": "power"}
PANELS = (
    {"bias": "bias", "bias_cv": "bias (control var.)", "relative_bias": "relative bias"},
    {"empirical_se": "empirical SE", "model_se": "model SE", "model_se_error": "model SE error"},
    {"coverage": "coverage", "bias_eliminated_coverage": "bias-elim. cov.", "power": "power"},
    {"mse": "MSE", "relative_precision": "rel. precision", "n": "n", "n_failed": "failed"},
)
Group = tuple[str, list[Any]]  # a title, and the rows under it


def readable(summary: pd.DataFrame) -> pd.DataFrame:
    """One wide table, with each Monte Carlo error in brackets beside its measure."""
    labels = ["scenario", *setting_columns(summary), "method", "term", "true_value", "inputs"]
    table = summary[list(dict.fromkeys(labels))].copy()
    rows = summary.to_dict("records")
    for measure, title in (item for panel in _panels(summary) for item in panel.items()):
        table[title] = [with_mcse(row, measure) for row in rows]
    return table if summary["complete"].all() else table.assign(missing=summary["n_missing"])


def format_summary(summary: pd.DataFrame, format: str, brief_for: str | None = None) -> str:
    """With `brief_for`, a store's folder, it is the one short table that ends a run."""
    if format in ("csv", "json"):
        return render(summary, format)
    summary = with_old_marked(summary)
    if format != "table":
        return render(readable(summary), format)
    scenarios = [rows for _, rows in summary.groupby("scenario", sort=False)]
    if brief_for is None:
        return "\n\n".join(map(_in_full, scenarios)) + "\n"
    parts = [_in_brief(rows, SCREEN_ROWS // len(scenarios)) for rows in scenarios]
    folder = printable(quote(brief_for))
    more = f"All measures: simstudy summarize {folder}\nWith plots:   simstudy report {folder}\n"
    return "\n\n".join([*parts, more])


def _panels(summary: pd.DataFrame) -> list[dict[str, str]]:
    others = list(averages(summary).items())
    return [*PANELS, *(dict(others[first : first + 3]) for first in range(0, len(others), 3))]


def _in_full(summary: pd.DataFrame) -> str:
    lines, groups = _heading(summary), _groups(summary)
    for panel in _panels(summary) if groups else ():
        lines += ["", *_panel(panel, groups)]
    references = ", ".join(summary["reference"].unique())
    notes = [f"Relative precision is the gain over {references}."] if groups else []
    return "\n".join([*lines, "", *map(_wrapped, notes + _faults(summary))])


def _in_brief(summary: pd.DataFrame, room: int) -> str:
    groups, shown = _groups(summary), list[Group]()
    for title, members in groups:
        if shown and len(members) >= room:
            break
        shown.append((title, members[: max(room - 1, 4)]))
        room -= len(members) + 1
    n_shown, n_rows = (sum(len(members) for _, members in each) for each in (shown, groups))
    notes = [f"These are the first {n_shown:,} of {n_rows:,} rows."] if n_shown < n_rows else []
    faults = _faults(summary)
    notes += faults[:MOST_NOTES]
    if len(faults) > MOST_NOTES:
        notes.append(f"{len(faults) - MOST_NOTES:,} more rows have failed or missing fits.")
    table = _panel(MAIN, shown) if shown else []
    if len(table) > 1 + len(shown) + n_shown:  # names wrap, so a column gives way
        spare = "power" if all(pd.notna(rows[0]["_curve"]) for _, rows in shown) else "empirical_se"
        table = _panel({name: text for name, text in MAIN.items() if name != spare}, shown)
    return "\n".join([*_heading(summary), "", *table, *[""] * bool(notes), *map(_wrapped, notes)])


def _wrapped(text: str) -> str:
    return textwrap.fill(printable(text), WIDTH, subsequent_indent="  ", break_on_hyphens=False)


def _heading(summary: pd.DataFrame) -> list[str]:
    inputs = " and ".join(INPUTS.get(name, name) for name in summary["inputs"].unique())
    counts = (summary["n"] + summary["n_failed"]).agg(["min", "max"]).unique()
    size = " to ".join(f"{count:,}" for count in counts)
    return [
        _wrapped(f"{summary['scenario'].iloc[0]}, on {inputs}"),
        f"{size} replicates. Monte Carlo standard errors are in brackets.",
    ]


def _groups(summary: pd.DataFrame) -> list[Group]:
    """For each cell and estimand. A curve takes one row for each method."""
    settings, groups = setting_columns(summary), []
    rows = worst_points(summary[summary["term"] != ""])
    for _, own in rows.groupby(["cell", rows["_curve"].fillna(rows["term"])], sort=False):
        members = [row | {"method": method_title(row)} for row in own.to_dict("records")]
        title = filter(None, [cell_title(members[0], settings), estimand_title(members[0])])
        groups.append((_wrapped(": ".join(title)), members))
    return groups


def _faults(summary: pd.DataFrame) -> list[str]:
    """What all of a method's terms share is said once."""
    settings, notes = setting_columns(summary), []
    faulty = summary[(summary["n_failed"] > 0) | (summary["n_missing"] > 0)]
    for (_, method, failures), rows in faulty.groupby(["cell", "method", "failures"], sort=False):
        first = rows.iloc[0]
        terms = first["term"] + (f" and {len(rows) - 1} more" if len(rows) > 1 else "")
        where = ", ".join(filter(None, [cell_title(first, settings), method, terms]))
        notes += [f"Failed: {where}: {failures}"] if first["n_failed"] else []
        notes += [f"INCOMPLETE: {where}: {first['n_missing']:,} missing"] * bool(first["n_missing"])
    return notes


def _panel(panel: dict[str, str], groups: list[Group]) -> list[str]:
    rows = [row for _, members in groups for row in members]
    titles = list(map(printable, panel.values()))
    cells = [titles, *([with_mcse(row, name) for name in panel] for row in rows)]
    header, *numbers = aligned(cells, [True] * len(panel))
    longest = max(len(printable(row["method"])) for row in rows)
    margin = max(0, min(max(longest + 4, 12), WIDTH - len(header)))
    lines, remaining = [" " * margin + header], iter(numbers)
    for title, members in groups:
        lines.append(title)
        for row in members:
            name, values = "  " + printable(row["method"]), next(remaining)
            if len(name) >= margin + len(values) - len(values.lstrip()):
                lines.append(textwrap.fill(name, WIDTH, subsequent_indent="    "))
                name = ""
            lines.append(name + (" " * margin + values)[len(name) :])
    return lines
