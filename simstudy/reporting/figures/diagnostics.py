"""The four diagnostic panels of a fit."""

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from simstudy.reporting.figures.layout import wrapped
from simstudy.reporting.figures.style import COLOURS, label, new_figure


def plot_diagnostics(
    table: pd.DataFrame, autocorrelation: pd.Series, influence: pd.Series
) -> Figure:
    figure, axes = new_figure(2, 2, width=9, height=6)
    (baseline, residuals), (correlogram, pull) = axes
    dots = {"marker": ".", "markersize": 2.5, "linestyle": "none", "rasterized": True}
    has_time = table["time"].nunique() > 1  # rows that came already matched may have none
    table = table if has_time else table.assign(time=np.arange(1, len(table) + 1))
    correlogram.set_visible(has_time)
    units = table.assign(influence=influence.to_numpy()).groupby("unit", sort=False)
    for position, (unit, rows) in enumerate(units):
        colour = COLOURS[position if units.ngroups <= len(COLOURS) else 0]
        rates = np.exp(rows["baseline"])
        baseline.plot(rows["time"], rates, color=colour, label=label(unit), **dots)
        residuals.plot(rows["time"], rows["pearson"], color=colour, **dots)
        pull.plot(rows["time"], rows["influence"], color=colour, **dots)
    if 1 < units.ngroups <= len(COLOURS):
        figure.legend(loc="outside upper center", ncols=4, markerscale=4)
    correlogram.vlines(autocorrelation.index, 0, autocorrelation, color=COLOURS[0])
    band = 1.96 / np.sqrt(table["pearson"].count())
    correlogram.axhspan(-band, band, color="0.9", zorder=0)
    baseline.set(title="Implied baseline", ylabel="Events per period, all terms at 0")
    residuals.set(title="Residuals", ylabel="Pearson residual")
    correlogram.set(title="Residual autocorrelation, with 95% band", ylabel="Correlation")
    correlogram.set_xlabel("Lag (periods)")
    pull.set(
        title=wrapped(f"Influence on {influence.name}", 45, lines=5),
        ylabel="Change in the estimate",
    )
    for panel in (residuals, correlogram, pull):
        panel.axhline(0, color="0.3", linewidth=0.6)
    for panel in (baseline, residuals, pull):
        panel.set_xlabel("Period" if has_time else "Row, in order of matched set")
        if table["time"].dtype.kind == "M":
            panel.set_xlabel("Date")
            panel.xaxis.set_major_locator(locator := AutoDateLocator(maxticks=8))
            panel.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    return figure
