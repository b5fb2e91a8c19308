"""Warn of what a contrast's reader might not expect."""

import numpy as np

from simstudy.data.calendar import Calendar
from simstudy.errors import warn
from simstudy.formula.terms import evaluate_one
from simstudy.generators.effects import Effect
from simstudy.model.contrast import Contrast, listed, where_clause
from simstudy.model.contrast_rows import ContrastRows, chosen_units, in_chosen_units


def review(
    contrast: Contrast,
    rows: ContrastRows,
    calendar: Calendar,
    label: str,
    truth: Effect | None = None,
) -> None:
    if truth is not None and (held := truth.held_fixed(contrast.exposure)):
        warn(
            f"{label} holds {' and '.join(held)} fixed, though made from {contrast.exposure}. To "
            f"move them together, write the effect in terms of {contrast.exposure}."
        )
    elif truth is not None and not truth.reads(contrast.exposure):
        warn(
            f"{label} has a true value of 0, since the true effect does not contain "
            f"{contrast.exposure}. If that column stands for another, measured with error, give "
            "the generator errors and name the true exposure."
        )
    _review_range(contrast, rows, calendar, label)
    if rows.averaged_over:
        warn(
            f"{label} depends on {' and '.join(rows.averaged_over)}, so it is averaged over the "
            "rows. To fix a column's value instead, use where."
        )
    points = np.array(contrast.points)
    is_flat = rows.is_flat[:, points != contrast.versus]
    if is_flat.size and is_flat.all():
        warn(
            f"{label} is not estimated: the formula's terms are the same at "
            f"{listed(points)} as at {contrast.versus:g}, so the model takes it as known."
        )
    _review_flat_units(contrast, rows, label)


def review_lags(contrast: Contrast, read: range) -> None:
    """Not for a study, whose methods may be meant to have too short a lag."""
    if contrast.span is None and read.start < 0 < read.stop:
        warn(
            f"The contrast of {contrast.exposure} is over all lags, its leads included. To leave "
            f"those out, give lags 0 to {read[-1]}."
        )
    if contrast.span is None or all(end in read for end in contrast.span):
        return
    first, last = contrast.span
    warn(
        f"The formula has {contrast.exposure} only at lags {read[0]} to {read[-1]}, so the "
        f"contrast over lags {first} to {last} is that over {max(first, read[0])} to "
        f"{min(last, read[-1])}: the model takes the others to have no effect."
    )


def _review_flat_units(contrast: Contrast, rows: ContrastRows, label: str) -> None:
    is_flat = rows.is_flat_by_unit[rows.has_rows].all(axis=1)
    is_partly = is_flat.any(axis=0) & ~is_flat.all(axis=0)
    if is_partly.any():
        warn(
            f"{label} leaves out {is_flat[:, is_partly].any(axis=1).sum()} of {len(is_flat)} "
            f"units, whose terms are the same at {listed(np.array(contrast.points)[is_partly])} "
            f"as at {contrast.versus:g}. It pools the others, and is not the mean effect in all."
        )


def _review_range(contrast: Contrast, rows: ContrastRows, calendar: Calendar, label: str) -> None:
    """Of the values that the usable periods read. Units fitted apart each have their own."""
    is_read = np.any([calendar.lagged(calendar.usable, -lag) == 1 for lag in rows.lags], axis=0)
    is_read &= in_chosen_units(contrast, calendar)
    observed = np.where(is_read, evaluate_one(contrast.exposure, calendar), np.nan)
    starts = np.searchsorted(calendar.unit, np.arange(len(rows.shift)))
    lows, highs = (end.reduceat(observed, starts)[rows.has_rows] for end in (np.fmin, np.fmax))
    low, high = np.nanmin(lows), np.nanmax(highs)
    values, slack = np.unique([*contrast.points, contrast.versus]), 1e-9 * (high - low)
    is_outside = (values < lows[:, None] - slack) | (values > highs[:, None] + slack)
    if is_outside.all(axis=0).any():
        place = where_clause(chosen_units(contrast, calendar))
        warn(
            f"{label} is extrapolated: {f'{place}, ' * bool(place)}{contrast.exposure} runs from "
            f"{low:.4g} to {high:.4g}, "
            f"which leaves out {listed(values[is_outside.all(axis=0)])}."
        )
    elif is_outside.any():
        warn(
            f"{label} is extrapolated in {is_outside.any(axis=1).sum()} of {len(lows)} units, "
            f"where {contrast.exposure} does not reach {listed(values[is_outside.any(axis=0)])}."
        )
