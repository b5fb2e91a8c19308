"""The table for reading: a few columns at a time, to the digits that matter."""

import math
from typing import Any

import pandas as pd

from simstudy.comparison.rule import BIASED


def panels(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """Captions and tables, each narrow enough for a terminal."""
    rows, first = table.to_dict("records"), table.iloc[0]
    # One power of ten for all coefficients keeps their columns short and comparable.
    exponent = math.floor(math.log10(table["exact_se"].median()))
    exponent = 0 if exponent in (-1, 0) else exponent
    scale, unit = 10.0**-exponent, f", in units of {10.0**exponent:g}" if exponent else ""

    def size(name: str) -> list[str]:
        return [_fixed(row[name] * scale) for row in rows]

    def with_error(name: str) -> list[str]:
        return [f"{a} ({b})" for a, b in zip(size(name), size(f"{name}_mcse"), strict=True)]

    def percent(name: str) -> list[str]:
        return [_percent(row[name], row[f"{name}_mcse"]) for row in rows]

    worst = {
        "bias/SE": [_fixed(row["worst_bias_in_se"]) for row in rows],
        "coverage": [f"{row['worst_coverage']:.1%}" for row in rows],
        "RMSE": size("worst_rmse"),
        "verdict": ["RECOMMENDED" if row["recommended"] else row["verdict"] for row in rows],
    }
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
    if first["beta"]:
        powers = zip(rows, percent("power"), strict=True)
        tests["power"] = ["(biased)" if row["verdict"] == BIASED else text for row, text in powers]
        tests["events for 80% power"] = [_events(row["events_for_80_power"]) for row in rows]
    on = f"on the {first['baseline']} baseline"
    captioned = {
        f"Worst case over the baselines (exact){unit and '; RMSE' + unit[1:]}": worst,
        f"Bias {on}{unit}": bias,
        f"Standard errors {on}{unit}": spread,
        f"Tests at the 5% level {on}": tests,
    }
    return [(c, pd.DataFrame({"method": table["method"]} | own)) for c, own in captioned.items()]


def _fixed(value: float) -> str:
    if math.isnan(value):
        return "–"
    if abs(value) >= 1e4:
        return f"{value:.0e}"
    return f"{round(value, 2) + 0.0:.{2 if abs(value) < 100 else 0}f}"


def _percent(value: float, mcse: float) -> str:
    return "–" if math.isnan(value) else f"{value:.1%} ({100 * mcse:.1f})"


def _events(value: Any) -> str:
    if math.isinf(value):
        return "never"
    return f"{float(f'{value:.2g}'):,.0f}" if value < 1e12 else f"{value:.0e}"
