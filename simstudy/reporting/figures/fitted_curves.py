"""A fit's exposure–response and lag–response curves, and the surface that joins them."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from simstudy.fitting.curves import Curves
from simstudy.model.response import where_clause
from simstudy.reporting.figures.style import COLOURS, label, new_figure

MOST_LAG_CURVES = 4
FEWEST_FOR_A_LINE = 8  # fewer values may be levels, with nothing between them


def plot_fitted_curves(curves: Curves) -> Figure:
    exposure, exposure_response, surface = curves.exposure, curves.exposure_response, curves.surface
    lags, where = surface["lag"].unique(), where_clause(curves.where)
    has_lags, name = len(lags) > 1, label(exposure)
    figure, axes = new_figure(1, 3 if has_lags else 1, width=13 if has_lags else 6, height=4)
    overall = axes[0, 0]
    _curve(overall, exposure_response, "at", COLOURS[0], "" if curves.units is None else "Pooled")
    _rug(overall, curves.observed)
    if curves.units is not None:
        _units(overall, curves.units)
    if curves.minimum is not None and curves.minimum["estimate"].notna().all():
        _minimum(overall, curves.minimum.iloc[0], curves.attributable)
    if overall.get_legend_handles_labels()[0]:
        overall.legend(frameon=False, fontsize=8.5, loc="upper center")
    span = exposure_response["lags"].iloc[0]
    if span == "all":
        span = f"{lags.min()} to {lags.max()}" if has_lags else lags[0]
    span = f"lags {span}" if isinstance(span, str) else f"lag {span}"
    risk = f"Relative risk against {exposure_response['versus'].iloc[0]:.4g}"
    overall.set(title=f"Exposure–response, {span}", xlabel=name, ylabel=risk)
    if where:
        figure.suptitle(label(f"{exposure}, {where}"))
    if "averaged_over" in exposure_response:
        others = label(exposure_response["averaged_over"].iloc[0])
        figure.supxlabel(f"Averaged over {others}", fontsize=9)
    if has_lags:
        lag = f"Lag ({curves.frequency or 'period'}s)"
        _lag_curves(axes[0, 1], curves.lag_response, name)
        axes[0, 1].set(title="Lag–response", xlabel=lag, ylabel=risk)
        _surface(figure, axes[0, 2], surface, risk)
        axes[0, 2].set(title="Exposure–lag–response", xlabel=name, ylabel=lag)
    return figure


def _curve(
    panel: Axes, table: pd.DataFrame, along: str, colour: str, name: str = "", dodge: float = 0
) -> None:
    x, risk = table[along], table["relative_risk"]
    if len(table) < FEWEST_FOR_A_LINE:
        margins = [risk - table["lower"], table["upper"] - risk]
        panel.errorbar(x + dodge, risk, margins, fmt="o", markersize=4, color=colour, label=name)
    else:
        panel.fill_between(x, table["lower"], table["upper"], color=colour, alpha=0.18, linewidth=0)
        panel.plot(x, risk, color=colour, label=name)
    panel.axhline(1, color="0.3", linewidth=0.6, zorder=0)


def _units(panel: Axes, table: pd.DataFrame) -> None:
    units = table.groupby("unit", sort=False)
    for position, (_, rows) in enumerate(units):
        name = f"Each of {units.ngroups} units" if position == 0 else ""
        panel.plot(rows["at"], rows["relative_risk"], color="0.6", lw=0.6, zorder=1, label=name)


def _minimum(panel: Axes, minimum: pd.Series, attributable: pd.DataFrame | None) -> None:
    name = "Minimum {estimate:.4g} ({lower:.4g} to {upper:.4g})".format(**minimum)
    panel.axvline(minimum["estimate"], 0, 0.7, color="0.2", linestyle="--", lw=0.8, label=name)
    panel.axvspan(minimum["lower"], minimum["upper"], 0, 0.7, color="0.5", alpha=0.12, lw=0)
    for row in [] if attributable is None else attributable.to_dict("records"):
        name = "Attributable {side} it: {estimate:.1%} ({lower:.1%} to {upper:.1%})".format(**row)
        panel.plot([], [], " ", label=name)


def _rug(panel: Axes, observed: np.ndarray) -> None:
    """Where the data are, so that a curve's thin ends are seen as such."""
    marks = np.quantile(observed, np.linspace(0, 1, 500), method="nearest")
    bottom = panel.get_xaxis_transform()
    panel.vlines(marks, 0, 0.025, transform=bottom, color="0.3", linewidth=0.5, alpha=0.4)


def _lag_curves(panel: Axes, table: pd.DataFrame, name: str) -> None:
    values = table["at"].unique()
    shown = np.unique(np.linspace(0, len(values) - 1, MOST_LAG_CURVES).round().astype(int))
    for position, value in enumerate(values[shown]):
        rows, dodge = table[table["at"] == value], 0.1 * (position - (len(shown) - 1) / 2)
        _curve(panel, rows, "lag", COLOURS[position], f"{name} = {value:.4g}", dodge)
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    panel.legend(frameon=False, fontsize=9)


def _surface(figure: Figure, panel: Axes, table: pd.DataFrame, title: str) -> None:
    # Colour follows the log, so that a doubling and a halving are equally strong.
    grid = np.log(table.pivot(index="lag", columns="at", values="relative_risk"))
    mesh = panel.pcolormesh(
        grid.columns, grid.index, grid, shading="nearest", cmap="RdBu_r", norm=CenteredNorm()
    )
    mesh.set_rasterized(True)
    panel.yaxis.set_major_locator(MaxNLocator(integer=True))
    bar = figure.colorbar(mesh, label=title, format=FuncFormatter(lambda v, _: f"{np.exp(v):.3f}"))
    bar.ax.tick_params(labelsize=8.5)
