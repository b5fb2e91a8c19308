"""Plots of the replicates themselves. Each reads one cell at a time."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import boxplot_stats
from matplotlib.figure import Figure

from simstudy.reporting.figures import layout
from simstudy.reporting.figures.measures import wilson
from simstudy.reporting.figures.selection import Selection, evenly
from simstudy.reporting.figures.style import COLOURS
from simstudy.summary.formatting import has_no_effect, measure_title
from simstudy.summary.measures import Z_95, Draws

BLUE, ORANGE, PALE_BLUE = COLOURS[0], COLOURS[1], COLOURS[5]
MOST_OUTLIERS = 40  # for each box
MOST_INTERVALS = 400  # for each zip: more than it has rows of pixels
MOST_BANDS = 4
LEVELS = np.r_[0.001, np.arange(1, 41) / 200]
MEAN: dict[str, Any] = {"color": ORANGE, "marker": "D", "markersize": 3}
_BAR = {"linewidth": 6, "solid_capstyle": "butt"}
_ZIP_LEGEND: layout.Styles = {
    "Covers": {"color": PALE_BLUE, **_BAR},
    "Misses": {"color": ORANGE, **_BAR},
    "True value; 95%": layout.GUIDE,
    "Monte Carlo interval of coverage": {"color": "black", "alpha": 0.15, **_BAR},
}


def boxplot(chosen: Selection) -> Figure:
    chosen = chosen.named().thinned(methods=40, cells=6, pairs=60)
    legend = {"True value": layout.GUIDE, "Mean, with Monte Carlo interval": MEAN}
    figure, axes = layout.methods_down_the_side(chosen, "Estimates", legend=legend)
    for rows, (panel,) in zip(chosen.facets, axes, strict=True):
        for place, (row, draws) in enumerate(chosen.fits(rows)):
            if np.isfinite(row["mean"]):
                _draw_box(panel, place, row, draws)
            else:
                layout.say_empty(panel, row, place)
        if not rows["n"].any():
            panel.set_xticks([])
        for truth in rows.loc[rows["n"] > 0, "true_value"].dropna().unique():
            panel.axvline(truth, **layout.GUIDE)
    return figure


def _draw_box(panel: Axes, place: int, row: Any, draws: Draws) -> None:
    (box,) = boxplot_stats(draws.estimate)
    panel.plot([box["whislo"], box["whishi"]], [place] * 2, color=BLUE, linewidth=0.9, zorder=1)
    span: dict[str, Any] = {"left": box["q1"], "width": box["iqr"], "height": 0.65, "gid": "box"}
    (bar,) = panel.barh(place, **span, color="#d5e8f4", edgecolor=BLUE, linewidth=0.9, zorder=2)
    bar.sticky_edges.x.clear()
    panel.plot([box["med"]] * 2, [place - 0.3, place + 0.3], color=BLUE, gid="median")
    outliers = evenly(np.sort(box["fliers"]), MOST_OUTLIERS)
    panel.plot(outliers, [place] * len(outliers), ".", color=BLUE, markersize=3, alpha=0.6)
    mean, half = row["mean"], Z_95 * row["mean_mcse"]
    panel.plot([mean - half, mean, mean + half], [place] * 3, gid="mean", markevery=[1], **MEAN)


def zip_plot(chosen: Selection) -> Figure:
    """As in Morris, White and Crowther (2019)."""
    chosen = chosen.named().thinned(methods=12, cells=6, pairs=12)
    size, titles = len(chosen.methods), list[Any]()
    across = min(3, len(chosen.titles)) if size == 1 else math.ceil(size / math.ceil(size / 4))
    for rows in chosen.facets:  # each cell starts a row, unless it is a single panel
        titles += zip(rows["method"], rows["_title"], strict=True)
        titles += [None] * (-len(rows) % across if size > 1 else 0)
    height = 1.25 if len(titles) > across else 2
    figure, axes = layout.facets(
        chosen, "95% intervals", titles, height, across=across, legend=_ZIP_LEGEND, sharey=True
    )
    unfilled = iter(axes.flat)
    for rows in chosen.facets:
        panels, ends = [next(unfilled) for _ in range(len(rows))], list[float]()
        for (row, draws), panel in zip(chosen.fits(rows), panels, strict=True):
            ends += _draw_zip(panel, row, draws)
        for panel in panels if ends and min(ends) < max(ends) else ():
            margin = 0.05 * (max(ends) - min(ends))
            panel.set_xlim(min(ends) - margin, max(ends) + margin)
    return figure


def _draw_zip(panel: Axes, row: Any, draws: Draws) -> list[float]:
    """Returns the values that the axis must reach. A few wild intervals may run off it."""
    panel.set(ylim=(0, 100), yticks=[0, 50, 95], ylabel="Centile of |z|")
    truth, n = row["true_value"], len(draws.estimate)
    if not n or np.isnan(row["coverage"]):
        panel.set_xticks([])
        layout.say_empty(panel, row)
        return []
    # Where the truth differs between replicates, each interval is drawn about its own.
    lower, upper = (end - draws.true_value for end in draws.interval())
    error = draws.estimate - draws.true_value
    error = np.where(np.isnan(error), (lower + upper) / 2, error)  # an interval with no estimate
    with np.errstate(all="ignore"):
        reach = np.abs(np.where(error > 0, lower, upper) - error)
        distance = np.where(error != 0, np.abs(error) / reach, 0)
    covers = (lower <= 0) & (upper >= 0)
    drawn = evenly(np.lexsort((distance, ~covers)), MOST_INTERVALS)
    ends = np.r_[error, lower, upper]
    widest = np.abs(ends[np.isfinite(ends)]).max()  # an open end is drawn this far
    low, high = (truth + np.clip(end[drawn], -widest, widest) for end in (lower, upper))
    covers = covers[drawn]
    margin = (high == low) * 0.01 * (high.max() - low.min())  # to show an interval of no width
    low, high = low - margin, high + margin
    edges = np.linspace(0, 100, len(drawn) + 1).repeat(2)[1:-1]
    for name, colour, is_ours in (("covers", PALE_BLUE, covers), ("misses", ORANGE, ~covers)):
        shape = edges, low.repeat(2), high.repeat(2), is_ours.repeat(2).tolist()
        panel.fill_betweenx(*shape, color=colour, linewidth=0, gid=name)
    limits = 100 * np.array(wilson(row["coverage"], n))
    panel.axhspan(*limits, color="black", alpha=0.15, linewidth=0, zorder=0)
    panel.axhline(95, **layout.GUIDE)
    panel.axvline(truth, **layout.GUIDE)
    layout.few_ticks(panel, 3)
    return [
        truth,
        np.quantile(low, 0.005, method="lower"),
        np.quantile(high, 0.995, method="higher"),
    ]


def rejection_rate(chosen: Selection) -> Figure:
    chosen = chosen.named().thinned(methods=12, cells=6)
    styles = layout.method_styles(chosen)
    figure, axes = layout.facets(chosen, "Rejection of no effect", chosen.titles, legend=styles)
    for rows, (panel,) in zip(chosen.facets, axes, strict=True):
        for row, draws in chosen.fits(rows):
            if len(draws.estimate):
                _draw_rejections(panel, row, draws, styles)
        if rows["power"].isna().all():
            layout.say_empty(panel, rows.iloc[0])
        top = None if has_no_effect(rows).any() else 103
        panel.plot([0, 20], [0, 20], **layout.GUIDE)
        panel.set(xlim=(0, 20), ylim=(0, top), xticks=[1, 5, 10, 15, 20])
        panel.set(xlabel="Nominal level (%)", ylabel=measure_title("power", rows, 100))
    return figure


def _draw_rejections(panel: Axes, row: Any, draws: Draws, styles: layout.Styles) -> None:
    # An interval with no p-value speaks only at 5%.
    levels = np.array([0.05]) if "lower" in draws.own and "p_value" not in draws.own else LEVELS
    rate = np.array([draws.rejects(1 - level, row["null_value"]).mean() for level in levels])
    x, interval = 100 * levels, 100 * np.array([rate, *wilson(rate, len(draws.estimate))])
    style, has_band = styles[row["method"]], len(styles) <= MOST_BANDS
    layout.draw_line(panel, x, interval, style, 0.12 * has_band)
    if not has_band:  # many would merge, so each method has a bar at a level of its own
        place = (6 + 3 * list(styles).index(row["method"])) % len(x)
        panel.vlines(x[place], *interval[1:, place], color=style["color"], linewidth=0.8)
