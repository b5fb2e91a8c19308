"""The effect of PM10 at each lag, by both designs: the paper's Supplementary Figure S1."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simstudy.papers.tobias.models import ANALYSES, LAGS, RISK
from simstudy.papers.tobias.series import CITIES
from simstudy.report.figures.style import COLOURS, MARKERS, new_figure


def lags(effects: pd.DataFrame) -> Figure:
    figure, axes = new_figure(1, len(CITIES), width=7, height=3.9, sharey=True)
    for panel, city in zip(axes.flat, CITIES, strict=True):
        panel.axhline(1, color="0.5", linewidth=0.7)
        for k, analysis in enumerate(ANALYSES):
            risk, lower, upper = effects.loc[city, analysis][RISK].to_numpy().T
            panel.errorbar(
                np.array(LAGS) + 0.2 * (k - 0.5),
                risk,
                [risk - lower, upper - risk],
                fmt=MARKERS[k],
                color=COLOURS[k],
                markersize=4.5,
                label=analysis.capitalize(),
            )
        panel.set(title=city, xlabel="Lag (days)", xticks=LAGS)
    axes[0, 0].set_ylabel("Relative risk of death per 10 µg/m³\nof PM10, with 95% interval")
    handles = axes[0, 0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=2, frameon=False)
    return figure
