"""The figures of a comparison of designs. They are narrow, so that they can be read on a phone."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from simstudy.reporting.figures.layout import GUIDE, SMALL, wrapped
from simstudy.reporting.figures.style import COLOURS, label, new_figure

WIDTH = 4.8
GOOD, DOUBTFUL, BAD = COLOURS[0], "#A06E00", "#C04A00"
FURTHEST = 4  # half-widths of a typical interval: so far from the truth is always in view


def forest(rows: pd.DataFrame, quantity: str) -> Figure:
    """A row has `method`, `verdict`, `note`, `tone`, `truth`, `found`, `lower` and `upper`."""
    truth = rows["truth"].iloc[0]
    lower, upper = np.log(rows["lower"] / truth), np.log(rows["upper"] / truth)
    # A wild method must not squeeze the others together, but the first is always in view.
    far_ends = np.maximum(-lower, upper)
    reach = max(FURTHEST * np.median(upper - lower) / 2, 2 * np.median(far_ends), far_ends.iloc[0])
    left, right = max(min(lower.min(), 0), -reach), min(max(upper.max(), 0), reach)
    left, right = truth * np.exp([left - 0.06 * (right - left), right + 0.06 * (right - left)])
    name = wrapped(quantity, 60)
    height = 0.6 + 0.15 * name.count("\n") + 0.55 * len(rows)
    figure, axes = new_figure(width=WIDTH, height=height)
    panel = axes[0, 0]
    across = panel.get_yaxis_transform()
    for place, row in enumerate(rows.to_dict("records")):
        shown = np.clip(row["found"], left, right)
        marker = "o" if shown == row["found"] else "<" if shown == left else ">"
        panel.plot([row["lower"], row["upper"]], [place, place], color=row["tone"], linewidth=1.6)
        panel.plot(shown, place, marker, color=row["tone"], markersize=5.5, clip_on=False)
        panel.plot([truth, truth], [place - 0.18, place + 0.18], **GUIDE | {"linestyle": "-"})
        text: dict[str, Any] = {"transform": across, "fontsize": SMALL + 1, "va": "center"}
        panel.text(0, place - 0.6, label(row["method"]), color=row["tone"], **text)
        panel.text(0, place - 0.33, row["verdict"], color=row["tone"], **text)
        panel.text(1, place - 0.33, row["note"], ha="right", color="0.25", **text)
        panel.axhline(place + 0.22, color="0.9", linewidth=0.6)
    panel.set(xscale="log", xlim=(left, right), ylim=(len(rows) - 0.78, -0.78), yticks=[])
    _risk_ticks(panel.xaxis, left, right)
    panel.spines["left"].set_visible(False)
    panel.set_xlabel(name, fontsize=SMALL + 0.5)
    return figure


def curve_limits(curve: pd.DataFrame, marks: pd.DataFrame) -> tuple[float, float]:
    """One scale for all methods: room for the truth, and for the best method's estimates."""
    values = np.log(np.r_[1, curve["truth"], curve["found"], marks["lower"], marks["upper"]])
    values = values[np.isfinite(values)]
    margin = 0.2 * np.ptp(values)
    return float(np.exp(values.min() - margin)), float(np.exp(values.max() + margin))


def curve_against_truth(
    curve: pd.DataFrame, marks: pd.DataFrame, tone: str, exposure: str, limits: tuple[float, float]
) -> Figure:
    """`curve` has `truth`, `found`, `lower` and `upper` by exposure; `marks` has them by `at`."""
    figure, axes = new_figure(width=WIDTH / 2, height=2.1)
    panel = axes[0, 0]
    panel.axhline(1, color="0.8", linewidth=0.6)
    panel.fill_between(curve.index, curve["lower"], curve["upper"], color=tone, alpha=0.2, lw=0)
    panel.plot(curve.index, curve["found"], color=tone, linewidth=1.4)
    panel.plot(curve.index, curve["truth"], color="black", linewidth=1, linestyle="--")
    panel.vlines(marks["at"], marks["lower"], marks["upper"], color=tone, linewidth=1.2)
    for at, found in zip(marks["at"], marks["found"], strict=True):
        shown = np.clip(found, *limits)
        marker = "o" if shown == found else "v" if shown == limits[0] else "^"
        panel.plot(at, shown, marker, color=tone, markersize=4, clip_on=False)
    panel.set(yscale="log", ylim=limits)
    _risk_ticks(panel.yaxis, *limits)
    panel.set_ylabel("relative risk", fontsize=SMALL)
    panel.xaxis.set_major_locator(MaxNLocator(4))
    panel.set_xlabel(wrapped(exposure, 26, 2), fontsize=SMALL)
    return figure


def _risk_ticks(axis: Axis, low: float, high: float) -> None:
    is_wide = high > 5 * low
    steps = (1, 2, 5) if high < 100 * low else (1,)
    axis.set_major_locator(LogLocator(subs=steps) if is_wide else MaxNLocator(6, steps=[1, 2, 5]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.10g}"))
    axis.set_minor_locator(NullLocator())


def series_and_baselines(
    means: pd.DataFrame, baselines: Sequence[str], exposure: str, period: str
) -> Figure:
    """`means` has `time`, `exposure`, each baseline and perhaps `counts`. NaN breaks the lines."""
    figure, axes = new_figure(2, width=WIDTH, height=4.2, sharex=True)
    above, below = axes[:, 0]
    time = means["time"]
    is_known = means["exposure"].notna()
    is_alone = (
        is_known & ~is_known.shift(1, fill_value=False) & ~is_known.shift(-1, fill_value=False)
    )
    line: dict[str, Any] = {"marker": ".", "markersize": 2, "markevery": is_alone.tolist()}
    above.plot(time, means["exposure"], color="0.3", linewidth=0.7, **line)
    above.set_title(wrapped(exposure, 62), fontsize=SMALL, loc="left")
    if "counts" in means:
        below.plot(time, means["counts"], ".", color="0.7", markersize=2.5, label="your counts")
    for name, colour in zip(baselines, COLOURS, strict=False):
        below.plot(time, means[name], color=colour, linewidth=0.8, label=name, **line)
    below.set_title(f"events a {period}", fontsize=SMALL, loc="left")
    if time.dtype.kind == "M":
        below.xaxis.set_major_locator(dates := AutoDateLocator(minticks=3, maxticks=7))
        below.xaxis.set_major_formatter(ConciseDateFormatter(dates))
    else:
        below.set_xlabel(f"{period} of the series", fontsize=SMALL)
    figure.legend(
        loc="outside lower center", ncols=4, frameon=False, fontsize=SMALL, columnspacing=1
    )
    return figure
