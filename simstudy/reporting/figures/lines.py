"""A measure against a setting, with a line for each method."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.errors import require
from simstudy.reporting.figures import layout
from simstudy.reporting.figures.measures import Measure, measures
from simstudy.reporting.figures.selection import Selection, spread
from simstudy.reporting.figures.style import MARKERS
from simstudy.summary.choosing import levels, setting_column
from simstudy.summary.columns import setting_columns, short_names, varying
from simstudy.summary.formatting import cell_titles, setting_text, with_settings_in_names
from simstudy.summary.source import Names

MOST_PANELS, MOST_TICKS = 12, 8


def usual_x(rows: pd.DataFrame) -> str | None:
    """The number that takes the most values, or failing that any setting that varies."""
    names = varying(rows, setting_columns(rows))
    return max(names, key=lambda n: (rows[n].dtype.kind in "if", rows[n].nunique()), default=None)


def lines(chosen: Selection, measure: Names, x: str | None) -> Figure:
    """`chosen` still has the methods' settings as columns, since `x` may be one."""
    x = usual_x(chosen.rows) if x is None else setting_column(x, chosen.rows)
    require(x is not None, "No setting varies, so there are no lines to draw. Use plots.lollipop.")
    assert x is not None
    chosen = replace(chosen, rows=with_settings_in_names(chosen.rows, but=x))
    chosen, shown = chosen.thinned(methods=8, cells=10**9), measures(measure, chosen.rows)
    chosen = _in_panels(chosen, x, max(1, MOST_PANELS // len(shown)))
    rows, titles = chosen.rows, list(chosen.rows["_panel"].unique())
    places, ticks = _places(rows[x])
    across = len(shown) if len(shown) > 1 else 2 if len(titles) == 4 else min(3, len(titles))
    down = math.ceil(len(titles) * len(shown) / across)
    headings = [layout.wrapped(title, 80 // across) for title in titles]
    each = (3 if across == 1 else 2.2) + layout.LINE * layout.depth(headings)
    height = down * each + 0.2 + layout.legend_shape(chosen.methods)[1]
    name = short_names([*setting_columns(rows), x])[x]
    subject = f"{shown[0].title if len(shown) == 1 else 'Performance'} by {name}"
    shared = {"sharey": "col" if len(shown) > 1 else True}
    figure, axes = layout.titled_figure(chosen, subject, down, across, height, **shared)
    styles: dict[str, dict] = {
        method: layout.method_style(index) | {"marker": MARKERS[index % len(MARKERS)], "ms": 4}
        for index, method in enumerate(chosen.methods)
    }
    panels = iter(axes.flat)
    for title, heading in zip(titles, headings, strict=True):
        own = rows.assign(_x=places)[rows["_panel"] == title].sort_values("_x", kind="stable")
        for each_measure, panel in zip(shown, panels, strict=False):
            _draw(panel, each_measure, own, styles)
            _label_x(panel, ticks, 60 // across)
            layout.set_title(panel, heading)
            panel.set_xlabel(layout.wrapped(name, 30), fontsize=9)
            if len(shown) > 1 or panel in axes[:, 0]:
                panel.set_ylabel(layout.wrapped(each_measure.title, 28), fontsize=9)
    for unused in panels:
        unused.set_visible(False)
    entries: dict[str, Artist] = {m: Line2D([], [], **style) for m, style in styles.items()}
    layout.add_legend(figure, entries)
    return figure


def _in_panels(chosen: Selection, x: str, most: int) -> Selection:
    """Each row gets the title of its `_panel`, from the settings that x leaves open."""
    rows, others = chosen.rows, list[str]()
    for name in [*varying(rows, chosen.settings), "cell"]:
        if name != x and rows.duplicated(["method", x, *others]).any():
            others.append(name)
    rows = rows.assign(_panel=cell_titles(rows, others))
    titles = list(rows["_panel"].unique())
    if chosen.keeps_cells or len(titles) <= most:
        return replace(chosen, rows=rows)
    left_out = " and ".join(filter(None, [chosen.left_out, f"{most} of {len(titles)} panels"]))
    return replace(chosen, rows=rows[rows["_panel"].isin(spread(titles, most))], left_out=left_out)


def _places(values: pd.Series) -> tuple[np.ndarray, dict[float, str]]:
    """Where each row lies along x, and the text for each place. Text is spaced evenly."""
    ranks, distinct = levels(values)
    is_number = values.dtype.kind in "if" and np.isfinite(values.dropna()).all()
    spots = np.array(distinct, float) if is_number else np.arange(len(distinct), dtype=float)
    spots[pd.isna(np.array(distinct, object))] = np.nan
    ticks = {spot: setting_text(v) for spot, v in zip(spots, distinct, strict=True) if spot == spot}
    return spots[ranks], ticks


def _label_x(panel: Axes, ticks: dict[float, str], room: int) -> None:
    spots = np.array(list(ticks))
    is_log = len(spots) > 2 and spots[0] > 0 and spots[-1] >= 8 * spots[0]
    if is_log := is_log and np.ptp(np.diff(np.log(spots))) < np.ptp(np.diff(spots)) / spots.mean():
        panel.set_xscale("log")
        panel.xaxis.set_major_formatter("{x:g}")
    gaps = np.diff(np.log(spots) if is_log else spots)
    is_text = any(text != setting_text(spot) for spot, text in ticks.items())
    if is_text or (len(spots) <= MOST_TICKS and np.all(gaps >= gaps.sum() / 12)):
        texts = [layout.wrapped(text, max(8, room // len(ticks))) for text in ticks.values()]
        panel.set_xticks(spots, texts)
        panel.minorticks_off()


def _draw(panel: Axes, measure: Measure, rows: pd.DataFrame, styles: dict[str, dict]) -> None:
    if measure.target is not None:
        panel.axhline(measure.target, **layout.GUIDE)
    for method, own in rows.groupby("method", sort=False):
        x, interval, style = own["_x"].to_numpy(), measure.interval(own), styles[str(method)]
        if np.isnan(x).all():  # a method that has no such setting is the same all along
            x, interval = rows["_x"].agg(["min", "max"]).to_numpy(), interval[:, [0, 0]]
            style = style | {"marker": ""}
        value, low, high = interval
        panel.fill_between(x, low, high, color=style["color"], alpha=0.15, linewidth=0, gid="mc")
        if len(x) == 1:
            panel.vlines(x, low, high, color=style["color"], alpha=0.4)
        panel.plot(x, value, linewidth=1.3, gid="value", label=str(method), **style)
    if rows[measure.name].isna().all():
        layout.say_empty(panel, rows.iloc[0])
