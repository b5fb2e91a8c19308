"""The figures of a comparison of designs. They are narrow, so that they can be read on a phone."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from simstudy.comparison.display_tables import RECOMMENDED, TermTables, worst_case
from simstudy.comparison.result import Comparison
from simstudy.comparison.rule import ADEQUATE, BORDERLINE
from simstudy.comparison.world import World
from simstudy.reporting.figures.layout import GUIDE, SMALL, wrapped
from simstudy.reporting.figures.style import COLOURS, label, new_figure

WIDTH = 4.8
TONES = {RECOMMENDED: COLOURS[0], ADEQUATE: COLOURS[0], BORDERLINE: "#A06E00"}
BAD = "#C04A00"  # the tone of any other verdict
FURTHEST = 4  # half-widths of a typical interval: so far from the truth is always in view


def forest(term: TermTables) -> Figure:
    """Each method's relative risk and interval, where its bias is largest."""
    rows, printed = worst_case(term.rows), term.main()
    rows["note"] = printed["RR found"] + ", covers " + printed["coverage"]
    truth = rows["truth"].iloc[0]
    lower, upper = np.log(rows["lower"] / truth), np.log(rows["upper"] / truth)
    # A wild method must not squeeze the others together, but the first is always in view.
    far_ends = np.maximum(-lower, upper)
    reach = max(FURTHEST * np.median(upper - lower) / 2, 2 * np.median(far_ends), far_ends.iloc[0])
    left, right = max(min(lower.min(), 0), -reach), min(max(upper.max(), 0), reach)
    left, right = truth * np.exp([left - 0.06 * (right - left), right + 0.06 * (right - left)])
    name = wrapped(f"relative risk {term.words}", 60)
    height = 0.6 + 0.15 * name.count("\n") + 0.55 * len(rows)
    figure, axes = new_figure(width=WIDTH, height=height)
    panel = axes[0, 0]
    text: dict[str, Any] = {"transform": panel.get_yaxis_transform(), "fontsize": SMALL + 1}
    for place, row in enumerate(rows.to_dict("records")):
        shown, tone = np.clip(row["found"], left, right), TONES.get(row["verdict"], BAD)
        marker = "o" if shown == row["found"] else "<" if shown == left else ">"
        panel.plot([row["lower"], row["upper"]], [place, place], color=tone, linewidth=1.6)
        panel.plot(shown, place, marker, color=tone, markersize=5.5, clip_on=False)
        panel.plot([truth, truth], [place - 0.18, place + 0.18], **GUIDE | {"linestyle": "-"})
        panel.text(0, place - 0.6, label(row["method"]), va="center", color=tone, **text)
        panel.text(0, place - 0.33, row["verdict"], va="center", color=tone, **text)
        panel.text(1, place - 0.33, row["note"], va="center", ha="right", color="0.25", **text)
        panel.axhline(place + 0.22, color="0.9", linewidth=0.6)
    panel.set(xscale="log", xlim=(left, right), ylim=(len(rows) - 0.78, -0.78), yticks=[])
    _risk_ticks(panel.xaxis, left, right)
    panel.spines["left"].set_visible(False)
    panel.set_xlabel(name, fontsize=SMALL + 0.5)
    return figure


def curves_against_truth(
    result: Comparison, terms: pd.DataFrame, exposure: str
) -> Iterator[tuple[str, Figure]]:
    """For each method, a caption and its curve. `terms` say where its contrasts stand."""
    assert result.curves is not None
    table, first = result.table, result.table.iloc[0]
    curves = result.curves.set_index(["method", "at"])
    main = curves[(curves["baseline"] == first["baseline"]) & (curves["beta"] == first["beta"])]
    bias = curves.groupby(["method", "at"])["bias"]
    biases = {"truth": 0, "found": main["bias"], "lower": bias.min(), "upper": bias.max()}
    risks = pd.DataFrame({name: np.exp(main["true_value"] + b) for name, b in biases.items()})
    marks = worst_case(table).assign(at=table["term"].map(terms.set_index("term")["at"]))
    marks = marks.dropna(subset="at")
    # One scale for all methods: room for the truth, and for the best method's estimates.
    best, own = risks.loc[first["method"]], marks[marks["method"] == first["method"]]
    values = np.log(np.r_[1, best["truth"], best["found"], own["lower"], own["upper"]])
    values = values[np.isfinite(values)]
    limits = np.exp([values.min() - 0.2 * np.ptp(values), values.max() + 0.2 * np.ptp(values)])
    for name, verdict in table.groupby("method", sort=False)["verdict"].first().items():
        verdict = RECOMMENDED if name == result.recommended else verdict
        own, tone = marks[marks["method"] == name], TONES.get(verdict, BAD)
        yield f"{name}: {verdict}", _curve(risks.loc[name], own, tone, exposure, limits)


def _curve(
    curve: pd.DataFrame, marks: pd.DataFrame, tone: str, exposure: str, limits: np.ndarray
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


def series_and_baselines(world: World, exposure: str) -> Figure:
    means, period = _means(world), world.series.calendar.frequency
    figure, axes = new_figure(2, width=WIDTH, height=4.2, sharex=True)
    above, below = axes[:, 0]
    time, is_gap = means["time"], means["exposure"].isna()
    is_alone = ~is_gap & is_gap.shift(1, fill_value=True) & is_gap.shift(-1, fill_value=True)
    line: dict[str, Any] = {"marker": ".", "markersize": 2, "markevery": is_alone.tolist()}
    above.plot(time, means["exposure"], color="0.3", linewidth=0.7, **line)
    above.set_title(wrapped(exposure, 62), fontsize=SMALL, loc="left")
    if "counts" in means:
        below.plot(time, means["counts"], ".", color="0.7", markersize=2.5, label="your counts")
    for name, colour in zip(world.truth.shapes, COLOURS, strict=False):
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


def _means(world: World) -> pd.DataFrame:
    """Over the units, and over each week of a daily series to hide the weekday pattern."""
    series, curve = world.series, world.effect.curve
    calendar, usable = series.calendar, series.usable
    step = 7 if calendar.frequency == "day" and calendar.n_periods > 200 else 1
    groups = calendar.period // step
    exposure = calendar.column(curve.exposure) if curve else series.basis.values[0, :, 0]
    columns = pd.DataFrame(world.expected[0.0].T, columns=list(world.truth.shapes))
    columns["exposure"] = np.asarray(exposure, float)
    if series.counts is not None:
        scale = world.expected[0.0][0, usable].sum() / series.counts[usable].sum()
        columns["counts"] = series.counts * scale
    # Every period keeps its place, so that the lines break where the series has a gap.
    means = columns[usable].groupby(groups[usable]).mean()
    means = means.reindex(range(groups.min(), groups.max() + 1))
    time = calendar.period + 1 if calendar.dates is None else calendar.dates
    return means.assign(time=pd.Series(time).groupby(groups).min().reindex(means.index).ffill())
