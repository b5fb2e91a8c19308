"""The heat plot."""

from dataclasses import replace
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.errors import require
from simstudy.reporting.figures import layout
from simstudy.reporting.figures.measures import Measure, measures
from simstudy.reporting.figures.selection import Selection
from simstudy.summary.choosing import levels
from simstudy.summary.columns import short_names
from simstudy.summary.formatting import bracketed, cell_titles, entries, setting_text

MOST_ROWS, MOST_COLUMNS = 40, 24
COVERAGE_REACH = 30  # fixed, or one method at 0% would make 80% look sound
MOST_WRITTEN_COLUMNS = 4  # more leave no room for the numbers


def heat(chosen: Selection, name: str) -> Figure:
    require(isinstance(name, str), "A heat plot shows one measure. Give its name, such as 'bias'.")
    (measure,) = measures(name, chosen.rows)
    chosen, x_title = _arranged(chosen.named())
    (y, ys), (x, xs) = levels(chosen.rows["_y"]), levels(chosen.rows["_x"])
    tiles, titles = chosen.rows.assign(_y=y, _x=x), chosen.titles
    xs, across = list(map(setting_text, xs)), min(len(titles), 2)
    y_labels = [layout.wrapped(y, 30) for y in ys]
    is_upright = len(xs) * across * (min(16, max(map(len, xs))) + 1) <= 68
    x_labels = [layout.wrapped(x, 16, 4) if is_upright else layout.wrapped(x, 30, 1) for x in xs]
    below = layout.LINE * layout.depth(x_labels) if is_upright else 0.07 * max(map(len, x_labels))
    height = len(ys) * (0.06 + layout.LINE * layout.depth(y_labels)) + below + 0.3
    figure, axes = layout.facets(
        chosen, measure.title, titles, height, across=across, room=60, sharey=True
    )
    colours = _colours(measure, tiles)
    for title, panel in zip(titles, axes.flat, strict=True):
        own = tiles[tiles["_title"] == title]
        grid = np.full((len(ys), len(xs)), np.nan)
        grid[own["_y"], own["_x"]] = measure.scale * own[measure.name]
        edges = np.arange(len(xs) + 1) - 0.5, np.arange(len(ys) + 1) - 0.5
        mesh = panel.pcolormesh(*edges, grid, edgecolors="white", linewidth=0.5, **colours)
        panel.set_xticks(range(len(xs)), x_labels, rotation=0 if is_upright else 90)
        panel.set_yticks(range(len(ys)), y_labels)
        panel.set(xlabel=layout.wrapped(x_title, 30), ylim=edges[1][[-1, 0]], frame_on=False)
        panel.tick_params(length=0)
        _write_on(panel, own, measure, mesh, len(xs) * across <= MOST_WRITTEN_COLUMNS)
    _add_colour_bar(figure, mesh, measure)
    return figure


def _add_colour_bar(figure: Figure, mesh: Any, measure: Measure) -> None:
    # It has a strip of its own: the layout engine cuts its labels off beneath tall panels.
    inch = 1 / figure.get_figheight()
    figure.set_layout_engine("constrained", rect=(0, 0.55 * inch, 1, 1 - 0.55 * inch))
    bar = figure.colorbar(
        mesh, figure.add_axes((0.25, 0.35 * inch, 0.6, 0.12 * inch)), orientation="horizontal"
    )
    bar.ax.tick_params(labelsize=layout.SMALL)
    bar.ax.locator_params(axis="x", nbins=5)
    if measure.target:
        ticks = range(int(measure.target - COVERAGE_REACH), 101, 5)
        bar.set_ticks(ticks, labels=[f"≤ {ticks[0]}", *map(str, ticks[1:])])
        bar.ax.set_xlim(ticks[0], ticks[-1])


def _arranged(chosen: Selection) -> tuple[Selection, str]:
    """Each row's tile lies at `_y` and `_x` in the panel of its `_title`. Also the title of x."""
    if len(chosen.titles) > MOST_ROWS / 2 and len(chosen.settings) > 1:
        # A large grid is folded: its innermost setting runs across a panel for each method.
        *outer, inner = chosen.settings
        folded = chosen.thinned(methods=6, cells=len(chosen.titles))
        rows = folded.rows
        rows = rows.assign(_title=rows["method"], _y=cell_titles(rows, outer), _x=rows[inner])
        fits = rows["_y"].nunique() <= MOST_ROWS and rows["_x"].nunique(False) <= MOST_COLUMNS / 2
        if fits and not rows.duplicated(["_title", "_y", "_x"]).any():
            return replace(folded, rows=rows), short_names(chosen.settings)[inner]
    is_tall = len(chosen.methods) > max(len(chosen.titles), MOST_WRITTEN_COLUMNS)
    methods, cells = (MOST_ROWS, MOST_COLUMNS) if is_tall else (MOST_COLUMNS, MOST_ROWS)
    chosen = chosen.thinned(methods=methods, cells=cells)
    sides = chosen.rows["method"], chosen.rows["_title"]
    y, x = sides if is_tall else reversed(sides)
    return replace(chosen, rows=chosen.rows.assign(_y=y, _x=x, _title="")), ""


def _colours(measure: Measure, tiles: pd.DataFrame) -> dict[str, Any]:
    """White is the target, and the two sides share one scale, on which noise stays pale."""
    values, noise = (measure.scale * tiles[measure.name + end].dropna() for end in ("", "_mcse"))
    if measure.target is None:
        name, low, high = "Blues", min([0, *values]), max([0, *values])
        high = high if high > low else 1
    else:
        reach = max([0, *abs(values - measure.target), *(6 * noise)]) or 1
        reach = COVERAGE_REACH if measure.target else reach
        name, low, high = "RdBu", measure.target - reach, measure.target + reach
    palette = matplotlib.colormaps[name].with_extremes(bad="#bbbbbb")
    return {"cmap": palette, "vmin": low, "vmax": high}


def _write_on(panel: Axes, tiles: pd.DataFrame, measure: Measure, mesh: Any, is_wide: bool) -> None:
    """The numbers where they fit; elsewhere, a dot where the Monte Carlo interval is off target."""
    xs, ys = tiles[["_x", "_y"]].to_numpy().T
    value, low, high = measure.interval(tiles)
    is_dark = (mesh.to_rgba(value)[:, :3] @ [0.3, 0.6, 0.1] < 0.5) & ~np.isnan(value)
    inks = np.where(is_dark, "white", "black")
    if is_wide:
        texts = (bracketed(*entry) for entry in entries(tiles, measure.name, measure.scale))
        for x, y, ink, text in zip(xs, ys, inks, texts, strict=True):
            panel.text(x, y, text, color=ink, ha="center", va="center", size=8, in_layout=False)
    elif measure.target is not None:
        is_off = (low > measure.target) | (high < measure.target)
        panel.scatter(xs[is_off], ys[is_off], s=5, c=list(inks[is_off]), linewidths=0)
