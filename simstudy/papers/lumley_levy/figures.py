"""Lumley and Levy (2000): Figures 1 to 4."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simstudy.papers.side_by_side import PUBLISHED, legend
from simstudy.reporting.figures.style import COLOURS, MARKERS, new_figure
from simstudy.summary.measures import Z_95

_NAMES = {"Random": "Simulated", "Window": "Window", "Strata": "Strata"}


def mean_estimate(table: pd.DataFrame, truth: float, percents: Sequence[float] = ()) -> Figure:
    """`percents` are the published sizes of bias."""
    quantity = "Mean estimate\n(log relative risk per unit of PM)"
    return _by_controls(table, truth, quantity, percents)


def mean_score(table: pd.DataFrame) -> Figure:
    return _by_controls(table, 0, r"Mean of $U(\beta)/\sqrt{n}$ (units of PM)")


def _by_controls(
    table: pd.DataFrame, unbiased: float, quantity: str, percents: Sequence[float] = ()
) -> Figure:
    figure, ((panel,),) = new_figure(width=5.6, height=4)
    families = list(table.groupby("Design", sort=False))
    handles = []
    for i, (family, rows) in enumerate(families):
        x = rows["Controls"] + 0.16 * (i - (len(families) - 1) / 2)
        handles.append(
            panel.errorbar(
                x,
                rows["Mean"],
                Z_95 * rows["Mean MCSE"],
                color=COLOURS[i],
                marker=MARKERS[i],
                markersize=4.5,
                linestyle="-" if family == "Strata" else "--",
                linewidth=1.2,
                capsize=3,
                label=f"{_NAMES[str(family)]}, with 95% interval",
            )
        )
        exact = panel.plot(x, rows["Exact"], "x", color="black", label="Exact large-sample value")
    line = panel.axhline(unbiased, color="0.5", linewidth=0.8, label=f"No bias ({unbiased:g})")
    panel.set(xlabel="Controls per case", ylabel=quantity, xticks=table["Controls"].unique())
    handles += [*exact, line]
    if percents:
        name = "Published bias: {:g}% to {:g}%".format(*percents)
        limits = (unbiased * (1 + percent / 100) for percent in percents)
        handles.append(panel.axhspan(*limits, color=PUBLISHED["color"], alpha=0.15, label=name))
    legend(figure, handles, [handle.get_label() for handle in handles], columns=2)
    return figure


def score_bias(biases: Mapping[str, np.ndarray]) -> Figure:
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
    panel.set(
        xlabel="Referents on either side of the case",
        ylabel=r"Exact bias of $U(\beta)/\sqrt{n}$ (units of PM)",
    )
    return figure
