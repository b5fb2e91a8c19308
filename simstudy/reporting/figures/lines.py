"""Measures with a line for each method: against a setting, along a curve, or over all the cells."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.errors import SimstudyError
from simstudy.reporting.figures import layout
from simstudy.reporting.figures.measures import Measure, measures
from simstudy.reporting.figures.selection import Selection
from simstudy.reporting.figures.style import MARKERS
from simstudy.summary.choosing import levels, setting_column, values_in_short
from simstudy.summary.columns import setting_columns, short_names, varying
from simstudy.summary.formatting import cell_titles, setting_text
from simstudy.summary.source import Names

MOST_PANELS, MOST_TICKS, MOST_LOOPS = 12, 8, 6
TRUTH: dict[str, Any] = {"color": "black", "ls": "none", "marker": "o", "ms": 4, "mfc": "none"}


def usual_x(rows: pd.DataFrame) -> str | None:
    """The number that takes the most values, or failing that any setting that varies."""
    names = varying(rows, setting_columns(rows))
    return max(names, key=lambda n: (rows[n].dtype.kind in "if", rows[n].nunique()), default=None)


def lines(chosen: Selection, measure: Names, x: str | None) -> Figure:
    x = usual_x(chosen.rows) if x is None else setting_column(x, chosen.rows)
    if x is None:
        raise SimstudyError("No setting varies, so there are no lines to draw. Use plots.lollipop.")
    chosen, shown = _by_other_settings(chosen.named(but=x), x), measures(measure, chosen.rows)
    chosen = chosen.thinned(methods=8, cells=MOST_PANELS // len(shown), noun="panels")
    places, ticks = _places(chosen.rows[x])
    chosen = replace(chosen, rows=chosen.rows.assign(_at=places))
    name = short_names([*setting_columns(chosen.rows), x])[x]
    subject = f"{shown[0].title if len(shown) == 1 else 'Performance'} by {name}"
    styles, shared = layout.method_styles(chosen, MARKERS), "col" if len(shown) > 1 else True
    figure, axes = layout.facets(
        chosen, subject, chosen.titles, each=len(shown), legend=styles, sharey=shared
    )
    for rows, panels in zip(chosen.facets, axes, strict=True):
        for each, panel in zip(shown, panels, strict=True):
            _draw(panel, each, rows, styles)
            _label_x(panel, ticks, 60 // panel.get_gridspec().ncols)
            panel.set_xlabel(layout.wrapped(name, 30))
    return figure


def curve(chosen: Selection) -> Figure:
    """Each method's mean curve against the truth, with its bias and coverage along the curve."""
    chosen = chosen.named().thinned(methods=8, cells=4)
    mean, *others = measures(["mean", "bias", "coverage"], chosen.rows)
    styles = layout.method_styles(chosen, MARKERS if chosen.rows["_at"].nunique() < 8 else [""])
    legend = {"Truth": TRUTH, **styles}
    figure, axes = layout.facets(chosen, "Curves", chosen.titles, each=3, legend=legend)
    for rows, panels in zip(chosen.facets, axes, strict=True):
        truth = rows.groupby("_at")["true_value"].first()
        panels[0].plot(truth, markevery=1 + len(truth) // 24, zorder=5, gid="truth", **TRUTH)
        # At the reference the estimate is 0 by construction, and covers nothing.
        is_reference = (rows["model_se"] == 0) & (rows["true_value"] == 0)
        rows = rows.assign(coverage=rows["coverage"].mask(is_reference))
        for each, panel in zip(
            [mean._replace(title="Mean estimate"), *others], panels, strict=True
        ):
            _draw(panel, each, rows, styles)
            panel.set_xlabel("Exposure")
        panels[-1].set_ylim(-3, 103)
    figure.align_ylabels()
    return figure


def nested_loop(chosen: Selection, measure: Names) -> Figure:
    """Rücker and Schwarzer's plot: the cells in the order of nested loops over the settings."""
    shown = measures(measure, chosen.rows)
    chosen = chosen.named().thinned(methods=8, cells=2000)
    cells, styles = chosen.rows.drop_duplicates("cell"), layout.method_styles(chosen)
    varied = varying(cells, chosen.settings)
    loops = short_names(varied if 0 < len(varied) <= MOST_LOOPS else ["cell"])
    titles = [""] * len(shown) + [f"{loops[n]}: {values_in_short(cells[n])}" for n in loops]
    heights = [1.7] * len(shown) + [0.25] * len(loops)
    figure, axes = layout.facets(chosen, "Nested loops", titles, heights, across=1, legend=styles)
    # Both ends of each step are given, so that a cell beside a gap keeps its width.
    ends = {"cell": cells["cell"].repeat(2), "_at": np.arange(len(cells) + 1).repeat(2)[1:-1]}
    steps = pd.DataFrame({"method": chosen.methods}).merge(pd.DataFrame(ends), how="cross")
    steps = steps.merge(chosen.rows, on=["method", "cell"], how="left")
    for each, panel in zip(shown, axes.flat, strict=False):
        _draw(panel, each, steps, styles, tint=min(0.15, 0.35 / len(styles)))
    for name, (panel,) in zip(loops, axes[len(shown) :], strict=True):
        panel.stairs(levels(cells[name])[0], baseline=None, color=layout.GREY, clip_on=False)
        panel.set(yticks=[], frame_on=False)
    for panel in axes.flat:
        panel.set(xlim=(0, len(cells)), xticks=[])
    figure.align_ylabels()
    return figure


def _by_other_settings(chosen: Selection, x: str) -> Selection:
    """With a facet for each combination of the settings that x leaves open."""
    rows, others = chosen.rows, list[str]()
    for name in [*varying(rows, chosen.settings), "cell"]:
        if name != x and rows.duplicated(["method", x, *others]).any():
            others.append(name)
    return replace(chosen, rows=rows.assign(_title=cell_titles(rows, others)))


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


def _draw(
    panel: Axes, measure: Measure, rows: pd.DataFrame, styles: layout.Styles, tint: float = 0.15
) -> None:
    """Each row lies along x at its `_at`."""
    if measure.target is not None:
        panel.axhline(measure.target, **layout.GUIDE)
    for method, own in rows.groupby("method", sort=False):
        own, style = own.sort_values("_at", kind="stable"), styles[str(method)]
        x, interval = own["_at"].to_numpy(), measure.interval(own)
        if np.isnan(x).all():  # a method that has no such setting is the same all along
            x, interval = rows["_at"].agg(["min", "max"]).to_numpy(), interval[:, [0, 0]]
            style = style | {"marker": ""}
        layout.draw_line(panel, x, interval, style, tint)
    if rows[measure.name].isna().all():
        layout.say_empty(panel, rows.iloc[0])
    panel.set_ylabel(layout.wrapped(measure.title, 26))
