"""Lumley and Levy (2000): Figures 1 to 4."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simstudy.papers.drawing import legend
from simstudy.reporting.figures.style import COLOURS, MARKERS, new_figure
from simstudy.summary.measures import Z_95


def by_controls(table: pd.DataFrame, truth: float, quantity: str, band: tuple = ()) -> Figure:
    """`band` has the published sizes of bias, in per cent."""
    figure, ((panel,),) = new_figure(width=5.6, height=4)
    families = list(table.groupby("Design", sort=False))
    handles = {}
    for i, (family, rows) in enumerate(families):
        x = rows["Controls"] + 0.16 * (i - (len(families) - 1) / 2)
        style = {"color": COLOURS[i], "marker": MARKERS[i], "markersize": 4.5, "linewidth": 1.2}
        style |= {"linestyle": "-" if family == "Strata" else "--", "capsize": 3}
        name = f"{'Simulated' if family == 'Random' else family}, with 95% interval"
        handles[name] = panel.errorbar(x, rows["Mean"], Z_95 * rows["Mean MCSE"], **style)
        (exact,) = panel.plot(x, rows["Exact"], "x", color="black")
    handles["Exact large-sample value"] = exact
    handles[f"No bias ({truth:g})"] = panel.axhline(truth, color="0.5", linewidth=0.8)
    panel.set(xlabel="Controls per case", ylabel=quantity, xticks=table["Controls"].unique())
    if band:
        limits = (truth * (1 + percent / 100) for percent in band)
        name = "Published bias: {:g}% to {:g}%".format(*band)
        handles[name] = panel.axhspan(*limits, color=COLOURS[1], alpha=0.15)
    legend(figure, handles, columns=2)
    return figure


def score_bias(biases: dict[str, np.ndarray]) -> Figure:
    figure, ((panel,),) = new_figure(width=5.6, height=3.8)
    panel.axhline(0, color="0.5", linewidth=0.8)
    panel.boxplot(
        list(biases.values()),
        patch_artist=True,
        boxprops={"facecolor": COLOURS[5]},
        medianprops={"color": "black"},
        flierprops={"markersize": 3.5},
    )
    panel.set_xticks(range(1, len(biases) + 1), [name.replace(" ", "\n") for name in biases])
    panel.set_xlabel("Referents on either side of the case")
    panel.set_ylabel(r"Exact bias of $U(\beta)/\sqrt{n}$ (units of PM)")
    return figure
