"""The table for reading: in relative risks, a few columns at a time, to the digits that matter."""

import math
from typing import Any

import numpy as np
import pandas as pd

from simstudy.model.noisy_sample import Z_95

RECOMMENDED = "RECOMMENDED"
TEXT = ("method", "verdict")  # the other columns are numbers
INTERVAL = "95% interval"
MEANINGS = {
    "RR found": "the true relative risk (RR), moved by the method's largest bias",
    INTERVAL: "what the method would report about that RR",
    "bias/SE": "the bias in standard errors",
    "coverage": "how often its 95% interval holds the truth",
    "width": "that of its interval, in percent of the RR",
    "RMSE": "the root mean squared error, in the same units",
}


def worst_case(rows: pd.DataFrame) -> pd.DataFrame:
    """One term's rows as numbers: all that the main table and its picture show."""
    found, reach = rows["true_value"] + rows["worst_bias"], Z_95 * rows["worst_model_se"]
    values = {
        "truth": rows["true_value"],
        "found": found,
        "lower": found - reach,
        "upper": found + reach,
    }
    return pd.DataFrame(
        {
            "method": rows["method"],
            "verdict": rows["term_verdict"].mask(rows["recommended"], RECOMMENDED),
            **{name: np.exp(rows["per"] * v).fillna(v) for name, v in values.items()},
            "width": 2 * reach,
        }
    )


def main_table(rows: pd.DataFrame) -> pd.DataFrame:
    """One term's worst case, as text."""
    worst, decimals, is_risk = worst_case(rows), _decimals(rows), _is_risk(rows)
    found, lower, upper = (
        worst[name].map(lambda value: _fixed(value, decimals))
        for name in ("found", "lower", "upper")
    )
    return pd.DataFrame(
        {
            "method": worst["method"],
            "verdict": worst["verdict"],
            "RR found" if is_risk else "found": found,
            INTERVAL: lower + " to " + upper,
            "bias/SE": rows["worst_bias_in_se"].map(in_se),
            "coverage": rows["trusted_coverage"].map("{:.1%}".format),
            "width": [size + "%" * is_risk for size in _sizes(rows, worst["width"], 1)],
            "RMSE": [size + "%" * is_risk for size in _sizes(rows, rows["worst_rmse"])],
        }
    )


def true_risk(rows: pd.DataFrame, words: str) -> str:
    truth = _fixed(worst_case(rows)["truth"].iloc[0], _decimals(rows))
    return f"true RR {truth} {words}" if _is_risk(rows) else f"true {words}: {truth}"


def simulated_table(rows: pd.DataFrame, words: str) -> tuple[str, pd.DataFrame]:
    """One term on the simulated baseline, with its caption."""

    def percent(name: str) -> list[str]:
        pairs = zip(rows[name], rows[f"{name}_mcse"], strict=True)
        return ["–" if math.isnan(p) else f"{p:.1%} ({100 * mcse:.1f})" for p, mcse in pairs]

    table = rows[["method"]].assign(coverage=percent("coverage"))
    if _is_risk(rows):
        table["type I error"] = percent("type_i_error")
    if _is_risk(rows) and rows["true_value"].iloc[0]:
        table["power"] = np.where(rows["term_verdict"] == "biased", "(biased)", percent("power"))
        table["events for 80% power"] = rows["events_for_80_power"].map(_events)
    return f"Simulated on the {rows['baseline'].iloc[0]} baseline: {true_risk(rows, words)}", table


def in_se(bias: float) -> str:
    return _fixed(bias, 2 if bias < 10 else 0)


def _is_risk(rows: pd.DataFrame) -> bool:
    return bool(rows["per"].notna().all())


def _decimals(rows: pd.DataFrame) -> int:
    """Enough to show two digits of a typical standard error."""
    typical = np.nan_to_num((rows["per"].fillna(1) * rows["exact_se"]).median()) + 1e-10
    return min(max(1 - math.floor(math.log10(typical)), 3 * _is_risk(rows)), 10)


def _sizes(rows: pd.DataFrame, values: pd.Series, fewer: int = 0) -> list[str]:
    """Errors, in percent of a relative risk, or else in the term's own units."""
    decimals = max(_decimals(rows) - 2 * _is_risk(rows) - fewer, 0)
    return [_fixed(value, decimals) for value in values * (100 * rows["per"]).fillna(1)]


def _fixed(value: float, decimals: int) -> str:
    if math.isnan(value):
        return "–"
    return f"{value:.0e}" if abs(value) >= 1e5 else f"{round(value, decimals) + 0.0:.{decimals}f}"


def _events(value: Any) -> str:
    if not math.isfinite(value):
        return "never" if math.isinf(value) else "–"
    return f"{float(f'{value:.2g}'):,.0f}" if value < 1e12 else f"{value:.0e}"
