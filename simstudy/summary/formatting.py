"""The summary's numbers and cells, as text."""

import math
from typing import Any

import pandas as pd

from simstudy.summary.measures import AVERAGE

PROPORTIONS = ("coverage", "bias_eliminated_coverage", "power")
PERCENTAGES = ("relative_bias", "model_se_error", "relative_precision", *PROPORTIONS)
SUPERSEDED = "superseded"  # the column of what changed, in a summary that has such rows
_OLD_MARK = " (superseded)"
_ROUNDING = 1e-11  # a spread this small beside the value is the arithmetic's own


def with_mcse(row: Any, measure: str) -> str:
    """Such as `-0.3055 (0.0007)`: the value to the digits that its Monte Carlo error supports."""
    if measure in ("n", "n_failed"):
        return f"{row[measure]:,}"
    scale, unit = (100, "%") if measure in PERCENTAGES else (1, "")
    value, mcse = row[measure] * scale, row[f"{measure}_mcse"] * scale
    if math.isnan(value):
        return "–"
    if not math.isfinite(value + mcse):
        return f"{value:.3g}{unit}"
    if measure in PROPORTIONS and mcse == 0:
        # One replicate the other way would give about this error.
        return f"{value:.1f}% (<{_at_least(100 / row['n']):g})"
    if mcse <= _ROUNDING * abs(value):
        return f"{value:.4g}{unit} (constant)"
    size = max(abs(value), mcse)
    if size >= 1e5 or (size < 1e-5 and not unit):
        return f"{value:.2e}{unit} ({mcse:.0e})"
    decimals = 1 if unit else math.ceil(-math.log10(max(mcse, size * 1e-3) / 3))
    decimals = min(max(decimals, 0), 6)
    error = f"{mcse:.{decimals}f}" if round(mcse, decimals) else f"<{10**-decimals:.{decimals}f}"
    return f"{round(value, decimals) + 0:.{decimals}f}{unit} ({error})"


def _at_least(percentage: float) -> float:
    return math.ceil(percentage) if percentage > 1 else math.ceil(10 * percentage) / 10


def with_old_marked(summary: pd.DataFrame) -> pd.DataFrame:
    """For showing: a superseded cell says so among its settings, and a method in its name."""
    if SUPERSEDED not in summary:
        return summary
    is_old = summary[SUPERSEDED] != ""
    in_old_cell = is_old.groupby(summary["cell"]).transform("all")
    method = summary["method"].mask(is_old & ~in_old_cell, summary["method"] + _OLD_MARK)
    marked = summary.drop(columns=SUPERSEDED).assign(method=method)
    if in_old_cell.any():
        has_old = in_old_cell.groupby(summary["scenario"]).transform("any")
        state = in_old_cell.map({True: SUPERSEDED, False: "current"}).where(has_old)
        marked.insert(list(marked).index("inputs"), "store.state", state)
    return marked


def stored_label(shown: str) -> str:
    """A method's name before `with_old_marked`."""
    return shown.removesuffix(_OLD_MARK)


def setting_columns(summary: pd.DataFrame) -> list[str]:
    """The columns that tell a summary's cells apart."""
    names = list(summary.columns)
    settings = names[names.index("term") + 1 : names.index("inputs")]
    settings = [name for name in settings if summary[name].notna().any()]
    return settings + [name for name in ("inputs", "seed") if summary[name].nunique() > 1]


def averages(summary: pd.DataFrame) -> dict[str, str]:
    """The columns that average the methods' other numbers, with their titles."""
    return {
        name: f"mean {name.removeprefix(AVERAGE)}"
        for name in summary
        if name.startswith(AVERAGE) and f"{name}_mcse" in summary and summary[name].notna().any()
    }


def setting_title(name: str) -> str:
    return name if name == "grid.seed" else name.removeprefix("grid.").removeprefix("store.")


def cell_title(row: Any, settings: list[str]) -> str:
    def shown(value: Any) -> str:
        return f"{value:.10g}" if isinstance(value, float) else str(value)

    given = (name for name in settings if pd.notna(row[name]))
    return ", ".join(f"{setting_title(name)}={shown(row[name])}" for name in given)
