"""The summary for reading: a few measures at a time, in 80 columns."""

import math
import textwrap
from typing import Any

import pandas as pd

from simstudy.base.text import aligned, printable, render
from simstudy.summary.table import COLUMNS, KEY

WIDTH = 80
PANELS = (
    {"bias": "bias", "bias_cv": "bias (control var.)", "relative_bias": "relative bias"},
    {"empirical_se": "empirical SE", "model_se": "model SE", "model_se_error": "model SE error"},
    {"coverage": "coverage", "bias_eliminated_coverage": "bias-elim. cov.", "power": "power"},
    {"mse": "MSE", "relative_precision": "rel. precision", "n": "n", "n_failed": "failed"},
)
PERCENTAGES = (
    *("relative_bias", "model_se_error", "relative_precision"),
    *("coverage", "bias_eliminated_coverage", "power"),
)
INPUTS = {
    "public": "the public data",
    "stand-in": "a synthetic stand-in for the paper's data",
    "synthetic": "synthetic data",
}


def with_mcse(row: Any, measure: str) -> str:
    """Such as `-0.3055 (0.0007)`: the value to the digits that its Monte Carlo error supports."""
    if measure in ("n", "n_failed"):
        return f"{row[measure]:,}"
    scale, unit = (100, "%") if measure in PERCENTAGES else (1, "")
    value, mcse = row[measure] * scale, row[f"{measure}_mcse"] * scale
    if math.isnan(value):
        return "–"
    if math.isnan(mcse):
        return f"{value:.3g}{unit}"
    if unit:
        return f"{value:.1f}% ({mcse:.1f})" if abs(value) < 1e5 else f"{value:.1e}%"
    size = max(abs(value), mcse)
    if size and not 1e-5 <= size < 1e5:
        return f"{value:.2e} ({mcse:.0e})"
    decimals = math.ceil(-math.log10(max(mcse, size * 1e-3) / 3)) if size else 0
    decimals = min(max(decimals, 0), 6)
    return f"{value:.{decimals}f} ({mcse:.{decimals}f})"


def setting_columns(summary: pd.DataFrame) -> list[str]:
    """The columns that tell a summary's cells apart."""
    settings = [name for name in summary if name not in (*KEY, *COLUMNS)]
    settings = [name for name in settings if summary[name].notna().any()]
    return settings + [name for name in ("inputs", "seed") if summary[name].nunique() > 1]


def cell_title(row: Any, settings: list[str]) -> str:
    def shown(value: Any) -> str:
        return f"{value:.10g}" if isinstance(value, float) else str(value)

    return ", ".join(f"{name}={shown(row[name])}" for name in settings if pd.notna(row[name]))


def readable(summary: pd.DataFrame) -> pd.DataFrame:
    """One wide table, with each Monte Carlo error in brackets beside its measure."""
    labels = ["scenario", *setting_columns(summary), "method", "term", "true_value", "inputs"]
    table = summary[list(dict.fromkeys(labels))].copy()
    rows = summary.to_dict("records")
    for measure, title in (item for panel in PANELS for item in panel.items()):
        table[title] = [with_mcse(row, measure) for row in rows]
    return table if summary["complete"].all() else table.assign(missing=summary["n_missing"])


def format_summary(summary: pd.DataFrame, format: str) -> str:
    if format == "table":
        parts = [_scenario(rows) for _, rows in summary.groupby("scenario", sort=False)]
        return "\n\n".join(parts) + "\n"
    return render(summary if format in ("csv", "json") else readable(summary), format)


def _wrapped(text: str) -> str:
    return textwrap.fill(printable(text), WIDTH, subsequent_indent="  ", break_on_hyphens=False)


def _scenario(summary: pd.DataFrame) -> str:
    settings = setting_columns(summary)
    inputs = " and ".join(INPUTS.get(name, name) for name in summary["inputs"].unique())
    lines = [_wrapped(f"{summary['scenario'].iloc[0]}, on {inputs}")]
    lines.append("Monte Carlo standard errors are in brackets.")
    groups = []
    for (_, term), rows in summary[summary["term"] != ""].groupby(["cell", "term"], sort=False):
        first = rows.iloc[0]
        title = filter(None, [cell_title(first, settings), f"{term} (true {first.true_value:.6g})"])
        groups.append((_wrapped(": ".join(title)), rows.to_dict("records")))
    for panel in PANELS if groups else ():
        lines += ["", *_panel(panel, groups)]
    references = ", ".join(summary["reference"].unique())
    notes = [f"Relative precision is the gain over {references}."] if groups else []
    for row in summary.to_dict("records"):
        where = ", ".join(filter(None, [cell_title(row, settings), row["method"], row["term"]]))
        notes += [f"Failed: {where}: {row['failures']}"] if row["n_failed"] else []
        notes += [f"INCOMPLETE: {where}: {row['n_missing']:,} missing"] if row["n_missing"] else []
    return "\n".join([*lines, "", *map(_wrapped, notes)])


def _panel(panel: dict[str, str], groups: list[tuple[str, list[Any]]]) -> list[str]:
    rows = [row for _, members in groups for row in members]
    cells = [list(panel.values()), *([with_mcse(row, name) for name in panel] for row in rows)]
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
