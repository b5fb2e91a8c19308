"""The summary's numbers, measures and cells, as text."""

import math
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from simstudy.summary.columns import SUPERSEDED, method_settings, setting_columns, short_names
from simstudy.summary.measures import AVERAGE, is_zero
from simstudy.summary.wording import FACT_TITLES, MEASURE_TITLES

PROPORTIONS = ("coverage", "bias_eliminated_coverage", "power")
PERCENTAGES = ("relative_bias", "model_se_error", "relative_precision", *PROPORTIONS)
UNDEFINED = "–"
MOST_LISTED = 12
_OLD_MARK = " (superseded)"
_ROUNDING = 1e-11  # a spread this small beside the value is the arithmetic's own


def usual_scale(measure: str) -> int:
    return 100 if measure in PERCENTAGES else 1


def entries(
    rows: pd.DataFrame, measure: str, scale: float, digits: int | None = None
) -> list[tuple[str, str]]:
    """Each row's value, to the digits that its Monte Carlo error supports, and that error."""
    values = rows[measure].to_numpy(float) * scale
    if measure in FACT_TITLES:
        form = ".4g" if measure == "true_value" else ".2g" if measure == "seconds" else ",.0f"
        form = form if digits is None else f".{digits}f"
        return [(UNDEFINED if math.isnan(v) else format(v, form), "") for v in values]
    errors = rows[f"{measure}_mcse"].to_numpy(float) * abs(scale)
    if measure in PROPORTIONS:  # at 0% or 100%, the error that one contrary replicate would give
        bounds = abs(scale) / rows["n"].clip(lower=1).to_numpy(float) * (errors == 0)
    else:
        bounds = 0 * values
    supported = sorted(
        _decimals(v, e) for v, e in zip(values, errors, strict=True) if _is_known(v, e)
    )
    shared = supported[len(supported) // 2] if supported else 3
    if measure in PERCENTAGES and digits is None:
        digits = max(0, 3 - round(math.log10(abs(scale))))
    return [_entry(*each, shared, digits) for each in zip(values, errors, bounds, strict=True)]


def _is_known(value: float, error: float) -> bool:
    return math.isfinite(value + error) and error > _ROUNDING * abs(value)


def _decimals(value: float, error: float) -> int:
    """Those at which the error is from 3 to 29, but never more than five figures in all."""
    return max(0, math.ceil(-math.log10(max(error, abs(value) * 1e-3) / 3)))


def _entry(
    value: float, error: float, bound: float, shared: int, digits: int | None
) -> tuple[str, str]:
    if math.isnan(value):
        return UNDEFINED, ""
    if not (bound or _is_known(value, error)):
        text = f"{value:.4g}" if digits is None else f"{value:.{digits}f}"
        return text, "constant" if math.isfinite(value + error) else ""
    if digits is None:
        # A column shares its decimals, wherever that shows one or two figures of the error.
        digits = shared if 0.95 <= error * 10**shared < 99.5 else _decimals(value, error)
        if digits > 6 or max(abs(value), error) >= 1e6:
            return f"{value:.2e}", f"{error:.0e}"
    text = f"{round(value, digits) + 0:.{digits}f}"
    if bound or not round(error, digits):
        return text, f"<{max(1, math.ceil(round(bound * 10**digits, 6))) / 10**digits:.{digits}f}"
    return text, f"{error:.{digits}f}"


def bracketed(value: str, error: str) -> str:
    return f"{value} ({error})" if error else value


def abridged(texts: Sequence[str]) -> str:
    if len(texts) <= MOST_LISTED:
        return ", ".join(texts)
    return f"{', '.join(texts[:4])}, …, {texts[-1]} ({len(texts)} values)"


def has_no_effect(rows: pd.DataFrame) -> pd.Series:
    """Where the true value is the null, so that a rejection is a type I error."""
    scale = rows["empirical_se"].fillna(1e-3) + rows["null_value"].abs()
    return is_zero(rows["true_value"] - rows["null_value"], scale)


def measure_title(measure: str, rows: pd.DataFrame, scale: float = 1) -> str:
    title = (MEASURE_TITLES | FACT_TITLES).get(measure, measure)
    if measure.startswith(AVERAGE):
        title = f"{'Share' if '=' in measure else 'Mean'} {measure.removeprefix(AVERAGE)}"
    tested = rows[rows["power"].notna()]
    if measure == "power" and len(tested):
        is_null = has_no_effect(tested)
        if is_null.any() or tested["true_value"].isna().any():
            title = "Type I error" if is_null.all() else "Rejection rate"
    unit = "%" if scale == 100 == usual_scale(measure) else f"×{scale:g}"
    return title if scale == 1 else f"{title} ({unit})"


def for_showing(summary: pd.DataFrame) -> pd.DataFrame:
    """A name leaves out what a column says. What is superseded says so, as a setting or a name."""
    method = summary["method"]
    for column in setting_columns(summary):
        if column.startswith(("design.", "estimator.")):
            change = rf"(?<=[( ]){re.escape(column.partition('.')[2])}=.*?(, (?=[\w.]+=)|(?=\)))"
            method = method.str.replace(change, "", regex=True)
            method = method.str.replace(", )", ")").str.replace("()", "")
    if SUPERSEDED not in summary:
        return summary.assign(method=method)
    is_old = summary[SUPERSEDED] != ""
    in_old_cell = is_old.groupby(summary["cell"]).transform("all")
    method = method.mask(is_old & ~in_old_cell, method + _OLD_MARK)
    marked = summary.drop(columns=SUPERSEDED).assign(method=method)
    marked.loc[is_old, ["n_missing", "complete"]] = [0, True]  # nobody can finish these
    if in_old_cell.any():
        has_old = in_old_cell.groupby(summary["scenario"]).transform("any")
        state = in_old_cell.map({True: SUPERSEDED, False: "current"}).where(has_old)
        marked.insert(list(marked).index("inputs"), "store.state", state)
    return marked


def stored_label(shown: str) -> str:
    """A method's name before it was marked as superseded."""
    return shown.removesuffix(_OLD_MARK)


def with_settings_in_names(summary: pd.DataFrame, but: str | None = None) -> pd.DataFrame:
    """With the methods of a cell told apart by name alone, as in `trimmed (share=0.1)`."""
    settings = [name for name in method_settings(summary) if name != but]
    if not settings:
        return summary
    titles = cell_titles(summary, settings)
    names = [f"{m} ({t})" if t else m for m, t in zip(summary["method"], titles, strict=True)]
    return summary.assign(method=names).drop(columns=summary.columns.intersection(settings))


def setting_text(value: Any) -> str:
    """A fraction of over eight figures, such as a log, is rounded to six."""
    if pd.isna(value):
        return UNDEFINED
    if not isinstance(value, float):
        return str(value)
    is_short = value.is_integer() or math.isclose(float(f"{value:.8g}"), value, rel_tol=1e-14)
    return f"{value:.10g}" if is_short else f"{value:.6g}"


def cell_titles(rows: pd.DataFrame, settings: Sequence[str]) -> list[str]:
    """For each row, these settings, as in `n=10, effect=0.5`."""
    names = short_names(settings)
    return [
        ", ".join(f"{names[n]}={setting_text(row[n])}" for n in settings if pd.notna(row[n]))
        for row in rows[["cell", *(n for n in settings if n != "cell")]].to_dict("records")
    ]
