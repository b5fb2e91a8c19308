"""Estimands that lie along a curve: the terms `cold[-10]`, `cold[0]` and so on."""

import pandas as pd

from simstudy.summary.columns import setting_columns

FEWEST_POINTS = 4  # fewer are as easily read as separate terms
_POINT = r"^([^()\[\]]+)\[(-?[\d.]+(?:e[-+]?\d+)?)\]$"


def with_curves(summary: pd.DataFrame, fewest: int = FEWEST_POINTS) -> pd.DataFrame:
    """A curve's points all have its name as their `term`, and their place as `_at`."""
    parts = summary["term"].astype(object).str.extract(_POINT)
    curve, at = parts[0], pd.to_numeric(parts[1], errors="coerce")
    is_curve = at.notna() & (at.groupby(curve).transform("nunique") >= fewest)
    return summary.assign(term=summary["term"].mask(is_curve, curve), _at=at.where(is_curve))


def worst_points(summary: pd.DataFrame) -> pd.DataFrame:
    """Of each method's curve, only the point where its bias is largest. It is `_at`."""
    rows = with_curves(summary).reset_index(drop=True)
    points = rows[rows["_at"].notna()]
    if points.empty:
        return summary
    fits = [points[name] for name in ("cell", "method", "term", *setting_columns(summary))]
    worst = points["bias"].abs().fillna(-1).groupby(fits, dropna=False).idxmax()
    return rows[rows["_at"].isna() | rows.index.isin(worst)]
