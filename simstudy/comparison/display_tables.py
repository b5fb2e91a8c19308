"""The table for reading: in relative risks, a few columns at a time, to the digits that matter."""

import math
from typing import Any

import numpy as np
import pandas as pd

from simstudy.comparison.large_sample import Z_95

RECOMMENDED = "RECOMMENDED"
TEXT = ("method", "verdict")  # the other columns are numbers
INTERVAL = "95% interval"
MEANINGS = {
    "RR found": "the true relative risk (RR), moved by the method's largest bias",
    INTERVAL: "what the method would report about that RR",
    "bias/SE": "the bias in standard errors",
    "coverage": "how often its 95% interval holds the truth",
    "RMSE": "the root mean squared error of the log RR, in percent",
}


def worst_case(rows: pd.DataFrame) -> pd.DataFrame:
    """One term's rows as numbers: all that the main table and its picture show."""
    reach = np.exp(Z_95 * rows["per"] * rows["worst_model_se"])
    is_best = rows["recommended"]
    return pd.DataFrame(
        {
            "method": rows["method"],
            "verdict": rows["term_verdict"].where(~is_best, RECOMMENDED),
            "truth": rows["true_relative_risk"],
            "found": rows["worst_relative_risk"],
            "lower": rows["worst_relative_risk"] / reach,
            "upper": rows["worst_relative_risk"] * reach,
            "bias_in_se": rows["worst_bias_in_se"],
            "coverage": rows["trusted_coverage"],
            "rmse": rows["per"] * rows["worst_rmse"],
        }
    )


def main_table(rows: pd.DataFrame) -> pd.DataFrame:
    """One term's worst case, as text."""
    worst, decimals = worst_case(rows), _decimals(rows)
    found, lower, upper = (
        worst[name].map(lambda value: _fixed(value, decimals))
        for name in ("found", "lower", "upper")
    )
    return pd.DataFrame(
        {
            "method": worst["method"],
            "verdict": worst["verdict"],
            "RR found": found,
            INTERVAL: lower + " to " + upper,
            "bias/SE": worst["bias_in_se"].map(in_se),
            "coverage": worst["coverage"].map("{:.1%}".format),
            "RMSE": [_fixed(100 * value, decimals - 2) + "%" for value in worst["rmse"]],
        }
    )


def true_risk(rows: pd.DataFrame, comparison: str) -> str:
    return f"true RR {_fixed(rows['true_relative_risk'].iloc[0], _decimals(rows))} {comparison}"


def further_tables(rows: pd.DataFrame, comparison: str) -> list[tuple[str, pd.DataFrame]]:
    """One term on the simulated baseline: captions and tables, narrow enough for a terminal."""
    records, first, decimals = rows.to_dict("records"), rows.iloc[0], _decimals(rows) - 2

    def size(name: str) -> list[str]:
        return [_fixed(100 * first["per"] * row[name], decimals) for row in records]

    def with_error(name: str) -> list[str]:
        errors = (_error(100 * first["per"] * row[f"{name}_mcse"], decimals) for row in records)
        return [f"{value}{error}" for value, error in zip(size(name), errors, strict=True)]

    def percent(name: str) -> list[str]:
        return [_percent(row[name], row[f"{name}_mcse"]) for row in records]

    bias = {
        "exact": size("exact_bias"),
        "overlap": size("overlap_bias"),
        "confounding": size("confounding_bias"),
        "simulated": with_error("bias"),
    }
    spread = {
        "empirical SE": with_error("empirical_se"),
        "model SE": with_error("model_se"),
        "coverage": percent("coverage"),
    }
    tests = {"type I error": percent("type_i_error")}
    if first["true_value"]:
        powers = zip(rows["term_verdict"], percent("power"), strict=True)
        tests["power"] = ["(biased)" if verdict == "biased" else text for verdict, text in powers]
        tests["events for 80% power"] = [_events(value) for value in rows["events_for_80_power"]]
    on, unit = f"on the {first['baseline']} baseline", f"in % of the RR {comparison}"
    captioned = {
        f"Bias {on}, {unit}": bias,
        f"Standard errors {on}, {unit}": spread,
        f"Tests at the 5% level {on}, of the RR {comparison}": tests,
    }
    return [(c, pd.DataFrame({"method": rows["method"]} | own)) for c, own in captioned.items()]


def in_se(bias: float) -> str:
    return _fixed(bias, 2 if bias < 10 else 0)


def _decimals(rows: pd.DataFrame) -> int:
    """For a relative risk: enough to show two digits of a typical standard error."""
    typical = (rows["per"] * rows["exact_se"]).median()
    return min(max(1 - math.floor(math.log10(typical)), 3), 10)


def _fixed(value: float, decimals: int) -> str:
    if math.isnan(value):
        return "–"
    return f"{value:.0e}" if abs(value) >= 1e5 else f"{round(value, decimals) + 0.0:.{decimals}f}"


def _error(mcse: float, decimals: int) -> str:
    """In brackets, and never rounded to nothing."""
    if not mcse > 0:
        return ""
    return (
        f" ({_fixed(mcse, decimals)})"
        if round(mcse, decimals)
        else f" (<{0.1**decimals:.{decimals}f})"
    )


def _percent(value: float, mcse: float) -> str:
    return "–" if math.isnan(value) else f"{value:.1%}{_error(100 * mcse, 1)}"


def _events(value: Any) -> str:
    if math.isinf(value):
        return "never"
    return f"{float(f'{value:.2g}'):,.0f}" if value < 1e12 else f"{value:.0e}"
