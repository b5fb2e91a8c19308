"""The figures of a comparison of designs."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from simstudy.report.figures.style import COLOURS, MARKERS, label, new_figure


def bias_by_baseline(rows: pd.DataFrame, methods: Sequence[str], band: float) -> Figure:
    figure, axes = new_figure(height=1.2 + 0.33 * len(methods))
    panel = axes[0, 0]
    panel.axvspan(-band, band, color="0.9")
    for number, (name, own) in enumerate(rows.groupby("baseline", sort=False)):
        height = own["method"].map(methods.index) + 0.18 * (number - 1)
        panel.plot(own["bias"] / own["se"], height, MARKERS[number], label=name, markersize=5)
    if rows["bias_in_se"].max() > 10:
        panel.set_xscale("symlog", linthresh=1)
        panel.xaxis.set_major_formatter("{x:g}")
    panel.set_yticks(range(len(methods)), methods)
    panel.invert_yaxis()
    panel.set_xlabel("bias, in standard errors")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def series_and_baselines(
    observed: pd.DataFrame, baselines: pd.DataFrame, exposure: str, period: str
) -> Figure:
    figure, axes = new_figure(2, height=4.6, sharex=True)
    above, below = axes[:, 0]
    when = observed["time"]
    above.plot(when, observed["exposure"], color="0.3", linewidth=0.8)
    above.set_ylabel(label(exposure))
    if "counts" in observed:
        below.plot(when, observed["counts"], ".", color="0.7", markersize=3, label="your counts")
    for colour, (name, values) in zip(COLOURS, baselines.items(), strict=False):
        below.plot(when, values, color=colour, linewidth=1, label=name)
    below.set_ylabel(f"events a {period}")
    if when.dtype.kind != "M":
        below.set_xlabel(f"{period} of the series")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure
