"""Estimands that lie along a curve: the terms `cold[-10]`, `cold[0]` and so on."""

import re
from typing import Any

import pandas as pd

FEWEST_POINTS = 4  # fewer are as easily read as separate terms
_POINT = re.compile(r"([^()\[\]]+)\[(-?[\d.]+(?:e[-+]?\d+)?)\]")


def with_curves(summary: pd.DataFrame, fewest: int = FEWEST_POINTS) -> pd.DataFrame:
    """With `_curve`, the estimand's name, and `_at`. Both are missing for any other term."""
    parts = summary["term"].astype(object).str.extract(f"^{_POINT.pattern}$")
    curve, at = parts[0], pd.to_numeric(parts[1], errors="coerce")
    is_curve = at.notna() & (at.groupby(curve).transform("nunique") >= fewest)
    return summary.assign(_curve=curve.where(is_curve), _at=at.where(is_curve))


def worst_points(summary: pd.DataFrame) -> pd.DataFrame:
    """Of each method's curve, only the point where its bias is largest."""
    rows = with_curves(summary).reset_index(drop=True)
    points = rows[rows["_curve"].notna()]
    size = points["bias"].abs().fillna(-1)
    worst = size.groupby([points["cell"], points["method"], points["_curve"]]).idxmax()
    return rows[rows["_curve"].isna() | rows.index.isin(worst)]


def method_title(row: Any) -> str:
    """For a row of `worst_points`."""
    return row["method"] if pd.isna(row["_at"]) else f"{row['method']} at {row['_at']:g}"


def estimand_title(row: Any, truth: str = "true") -> str:
    if pd.isna(row["_curve"]):
        return f"{row['term']} ({truth} {row['true_value']:.6g})"
    return f"{row['_curve']}, where each method's curve is most biased"
