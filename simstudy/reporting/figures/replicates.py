"""Plots of the replicates themselves. Each reads one cell at a time."""

import math
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cbook import boxplot_stats
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from simstudy.reporting.figures import layout
from simstudy.reporting.figures.selection import Fits, Selection
from simstudy.reporting.figures.style import COLOURS
from simstudy.summary.formatting import has_no_effect, measure_title
from simstudy.summary.measures import Z_95

BLUE, ORANGE, PALE_BLUE = COLOURS[0], COLOURS[1], COLOURS[5]
MOST_OUTLIERS = 40  # for each box
MOST_INTERVALS = 400  # for each zip: more than it has rows of pixels
MOST_BANDS = 4
LEVELS = np.r_[0.001, np.arange(1, 41) / 200]


def _evenly(values: np.ndarray, most: int) -> np.ndarray:
    """Keeps the first and the last."""
    return values[np.linspace(0, len(values) - 1, min(most, len(values))).round().astype(int)]


def boxplot(chosen: Selection) -> Figure:
    chosen = chosen.thinned(methods=40, cells=6, pairs=60)
    figure, axes = layout.by_method(chosen, "Estimates", 1, 0.35)
    for cell, panel in zip(chosen.cells, axes[:, 0], strict=True):
        for place, fits in enumerate(chosen.fits(cell)):
            if np.isfinite(fits.row["mean"]):
                _draw_box(panel, place, fits)
            else:
                layout.say_empty(panel, fits.row, place)
        rows = chosen.in_cell(cell)
        if not rows["n"].any():
            panel.set_xticks([])
        for truth in rows.loc[rows["n"] > 0, "true_value"].dropna().unique():
            panel.axvline(truth, **layout.GUIDE)
    entries: dict[str, Artist] = {
        "True value": Line2D([], [], **layout.GUIDE),
        "Mean, with Monte Carlo interval": Line2D([], [], color=ORANGE, marker="D", markersize=3),
    }
    layout.add_legend(figure, entries)
    return figure


def _draw_box(panel: Axes, place: int, fits: Fits) -> None:
    (box,) = boxplot_stats(fits.draws.estimate)
    panel.plot([box["whislo"], box["whishi"]], [place] * 2, color=BLUE, linewidth=0.9, zorder=1)
    span: dict[str, Any] = {"left": box["q1"], "width": box["iqr"], "height": 0.65, "gid": "box"}
    (bar,) = panel.barh(place, **span, color="#d5e8f4", edgecolor=BLUE, linewidth=0.9, zorder=2)
    bar.sticky_edges.x.clear()
    panel.plot([box["med"]] * 2, [place - 0.3, place + 0.3], color=BLUE, gid="median")
    outliers = _evenly(np.sort(box["fliers"]), MOST_OUTLIERS)
    panel.plot(outliers, [place] * len(outliers), ".", color=BLUE, markersize=3, alpha=0.6)
    mean, half = fits.row["mean"], Z_95 * fits.row["mean_mcse"]
    style: dict[str, Any] = {"color": ORANGE, "marker": "D", "markersize": 3, "markevery": [1]}
    panel.plot([mean - half, mean, mean + half], [place] * 3, gid="mean", **style)


def zip_plot(chosen: Selection) -> Figure:
    """As in Morris, White and Crowther (2019)."""
    chosen = chosen.thinned(methods=12, cells=6, pairs=12)
    # Each cell starts a row, unless it is a single panel.
    size = len(chosen.methods)
    across = min(3, len(chosen.cells)) if size == 1 else math.ceil(size / math.ceil(size / 4))
    slots = 1 if size == 1 else across * math.ceil(size / across)
    down = math.ceil(slots * len(chosen.cells) / across)
    titles = {
        (cell, method): "\n".join(layout.wrapped(part, 80 // across) for part in (method, title))
        for cell, method in zip(chosen.rows["cell"], chosen.rows["method"], strict=True)
        for title in [chosen.titles[cell]]
    }
    each = (1.6 if down > 1 else 2.4) + layout.LINE * layout.depth(list(titles.values()))
    figure, axes = layout.titled_figure(chosen, "95% intervals", down, across, down * each + 0.6)
    unused = set(axes.flat)
    for index, cell in enumerate(chosen.cells):
        panels = axes.flat[index * slots : (index + 1) * slots]
        ends: list[float] = []
        for fits, panel in zip(chosen.fits(cell), panels, strict=False):
            ends += _draw_zip(panel, fits)
            layout.set_title(panel, titles[cell, fits.row["method"]])
            unused.remove(panel)
        for panel in panels if ends and min(ends) < max(ends) else ():
            margin = 0.05 * (max(ends) - min(ends))
            panel.set_xlim(min(ends) - margin, max(ends) + margin)
    for panel in unused:
        panel.set_visible(False)
    for panel in axes[:, 0]:
        panel.set_yticks([0, 50, 95])
        panel.set_ylabel("Centile of |z|", fontsize=9)
    entries: dict[str, Artist] = {
        "Covers": Patch(color=PALE_BLUE),
        "Misses": Patch(color=ORANGE),
        "True value; 95%": Line2D([], [], **layout.GUIDE),
        "Monte Carlo interval of coverage": Patch(color="black", alpha=0.15, linewidth=0),
    }
    layout.add_legend(figure, entries)
    return figure


def _draw_zip(panel: Axes, fits: Fits) -> list[float]:
    """Returns the values that the axis must reach. A few wild intervals may run off it."""
    panel.set(ylim=(0, 100), yticks=[])
    draws, truth = fits.draws, fits.row["true_value"]
    n = len(draws.estimate)
    if not n or np.isnan(fits.row["coverage"]):
        panel.set_xticks([])
        layout.say_empty(panel, fits.row)
        return []
    # Where the truth differs between replicates, each interval is drawn about its own.
    lower, upper = (end - draws.true_value for end in draws.interval())
    error = draws.estimate - draws.true_value
    error = np.where(np.isnan(error), (lower + upper) / 2, error)  # an interval with no estimate
    with np.errstate(all="ignore"):
        reach = np.abs(np.where(error > 0, lower, upper) - error)
        distance = np.where(error != 0, np.abs(error) / reach, 0)
    covers = (lower <= 0) & (upper >= 0)
    drawn = _evenly(np.lexsort((distance, ~covers)), MOST_INTERVALS)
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
    limits = 100 * np.array(layout.wilson(fits.row["coverage"], n))
    panel.axhspan(*limits, color="black", alpha=0.15, linewidth=0, zorder=0)
    panel.axhline(95, **layout.GUIDE)
    panel.axvline(truth, **layout.GUIDE)
    panel.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10], min_n_ticks=2))
    panel.ticklabel_format(axis="x", scilimits=(-3, 4), useOffset=False)
    panel.xaxis.get_offset_text().set_fontsize(layout.SMALL)
    lowest, highest = (
        np.quantile(low, 0.005, method="lower"),
        np.quantile(-high, 0.005, method="lower"),
    )
    return [truth, lowest, -highest]


def rejection_rate(chosen: Selection) -> Figure:
    chosen = chosen.thinned(methods=12, cells=6)
    across = 2 if len(chosen.cells) == 4 else min(3, len(chosen.cells))
    down = math.ceil(len(chosen.cells) / across)
    titles = [layout.wrapped(chosen.titles[cell], 80 // across) for cell in chosen.cells]
    each = (2.8 if across == 1 else 2.1) + layout.LINE * layout.depth(titles)
    height = down * each + 0.2 + layout.legend_shape(chosen.methods)[1]
    figure, axes = layout.titled_figure(chosen, "Rejection of no effect", down, across, height)
    styles = {method: layout.method_style(index) for index, method in enumerate(chosen.methods)}
    for cell, title, panel in zip(chosen.cells, titles, axes.flat, strict=False):
        for row, draws in chosen.fits(cell):
            if len(draws.estimate):
                rate = np.array([draws.rejects(1 - a, row["null_value"]).mean() for a in LEVELS])
                rate *= np.nan if "lower" in draws.own and "p_value" not in draws.own else 1
                low, high = layout.wilson(rate, len(draws.estimate))
                style = styles[row["method"]]
                limits = 100 * np.array([LEVELS, low, high])
                if len(styles) <= MOST_BANDS:
                    panel.fill_between(*limits, color=style["color"], alpha=0.12, linewidth=0)
                else:
                    # Many bands would merge, so each method has a bar at a level of its own.
                    place = (6 + 3 * chosen.methods.index(row["method"])) % len(LEVELS)
                    panel.vlines(*limits[:, place], color=style["color"], linewidth=0.8)
                panel.plot(100 * LEVELS, 100 * rate, linewidth=1.3, gid="value", **style)
                if np.isnan(rate).any():  # an interval with no p-value speaks only at 5%
                    panel.plot(5, 100 * row["power"], "o", color=style["color"], markersize=4)
        rows = chosen.in_cell(cell)
        if rows["power"].isna().all():
            layout.say_empty(panel, rows.iloc[0])
        is_null = has_no_effect(rows).any()
        panel.plot([0, 20], [0, 20], **layout.GUIDE)
        panel.set(xlim=(0, 20), ylim=(0, None if is_null else 103), xticks=[1, 5, 10, 15, 20])
        panel.set_xlabel("Nominal level (%)", fontsize=9)
        panel.set_ylabel(measure_title("power", rows, 100), fontsize=9)
        layout.set_title(panel, title)
    for unused in axes.flat[len(chosen.cells) :]:
        unused.set_visible(False)
    layout.add_legend(figure, {name: Line2D([], [], **style) for name, style in styles.items()})
    return figure
