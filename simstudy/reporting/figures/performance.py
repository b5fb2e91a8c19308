"""Lollipop and nested-loop plots of the summary's measures."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.reporting.figures import layout
from simstudy.reporting.figures.measures import measures
from simstudy.reporting.figures.selection import Selection, level_texts
from simstudy.reporting.figures.style import COLOURS
from simstudy.summary.columns import short_names
from simstudy.summary.source import Names

MOST_LOOPS = 6


def lollipop(chosen: Selection, measure: Names) -> Figure:
    shown = measures(measure, chosen.rows)
    chosen = chosen.thinned(methods=150, cells=6, pairs=90)
    figure, axes = layout.by_method(chosen, "Performance", len(shown), 0.15, sharex="col")
    for cell, panels in zip(chosen.cells, axes, strict=True):
        rows = chosen.in_cell(cell)
        places = np.arange(len(rows))
        for each, panel in zip(shown, panels, strict=True):
            value, low, high = each.interval(rows)
            origin = each.target or 0
            if chosen.rows[each.name].notna().any():
                panel.axvline(origin, **layout.GUIDE)
            else:
                panel.set_xticks([])
            panel.hlines(places, origin, value, color=layout.GREY, linewidth=0.8)
            panel.hlines(places, low, high, color=COLOURS[0], linewidth=6, alpha=0.35, gid="mc")
            panel.plot(value, places, "o", color=COLOURS[0], markersize=4, gid="value")
            panel.margins(x=0.08)
            panel.ticklabel_format(axis="x", scilimits=(-3, 4), useOffset=False)
            panel.xaxis.get_offset_text().set_fontsize(layout.SMALL)
            for place in places[np.isnan(value)]:
                layout.say_empty(panel, rows.iloc[place], place)
    for each, panel in zip(shown, axes[-1], strict=True):
        panel.set_xlabel(layout.wrapped(each.title, 54 // len(shown)), fontsize=9, labelpad=10)
    return figure


def nested_loop(chosen: Selection, measure: Names) -> Figure:
    """Rücker and Schwarzer's plot: the cells in the order of nested loops over the settings."""
    shown = measures(measure, chosen.rows)
    chosen = chosen.thinned(methods=8, cells=2000)
    cells = chosen.rows.drop_duplicates("cell")
    loops = [name for name in chosen.settings if cells[name].nunique(dropna=False) > 1]
    loops = loops if 0 < len(loops) <= MOST_LOOPS else ["cell"]
    heights = [1.9] * len(shown) + [0.3] * len(loops)
    height = sum(heights) + 0.3 * len(heights) + layout.legend_shape(chosen.methods)[1]
    figure, axes = layout.titled_figure(
        chosen, "Nested loops", len(heights), 1, height, height_ratios=heights
    )
    edges = np.arange(len(cells) + 1)
    tint = min(0.15, 0.35 / len(chosen.methods))
    lines: dict[str, Artist] = {}
    for each, panel in zip(shown, axes[:, 0], strict=False):
        for index, (method, rows) in enumerate(chosen.rows.groupby("method", sort=False)):
            interval = each.interval(rows.set_index("cell").reindex(chosen.cells))
            # Both ends of each step are given, so that a cell beside a gap keeps its width.
            x, (value, low, high) = edges.repeat(2)[1:-1], interval.repeat(2, axis=1)
            style = layout.method_style(index)
            panel.fill_between(x, low, high, color=style["color"], alpha=tint, linewidth=0)
            (lines[method],) = panel.plot(x, value, linewidth=1.2, gid="value", **style)
        if each.target is not None:
            panel.axhline(each.target, **layout.GUIDE)
        panel.set_ylabel(layout.wrapped(each.title, 26), fontsize=9)
    for name, panel in zip(loops, axes[len(shown) :, 0], strict=True):
        _draw_loop(panel, short_names(loops)[name], cells[name])
    for panel in axes.flat:
        panel.set(xlim=(0, len(cells)), xticks=[])
    figure.align_ylabels()
    layout.add_legend(figure, lines)
    return figure


def _draw_loop(panel: Axes, name: str, values: pd.Series) -> None:
    ranks, texts = level_texts(values)
    if name == "cell":
        ranks, texts = np.arange(len(values)), list(values)
    listed = texts if len(texts) <= 8 else [*texts[:3], "…", f"{texts[-1]} ({len(texts)} values)"]
    panel.stairs(ranks, baseline=None, color=layout.GREY, clip_on=False)
    panel.set_yticks([])
    panel.spines[:].set_visible(False)
    layout.set_title(panel, layout.wrapped(f"{name}: {', '.join(listed)}", 84, lines=2))
