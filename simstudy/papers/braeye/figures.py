"""Figures 3 to 7 and the three-week strata, drawn from their tables."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.papers.braeye.rules import NOMINAL
from simstudy.papers.braeye.tables import PERCENTILES
from simstudy.report.figures.style import COLOURS, MARKERS, new_figure
from simstudy.summary.measures import Z_95

# A method looks the same in every figure.
_STYLE = {
    **{"AD": 0, "AY": 1, "SM": 2, "SY": 3, "SM.cp": 4, "SY.cp": 5},
    **{"SM.m.cp": 6, "SY.m.cp": 7, "S3W.cp": 0},
}
_VARIABLES = {"humidity": "Relative humidity", "temperature": "Temperature", "wind": "Wind speed"}
_GUIDE: dict[str, Any] = {"color": "0.35", "linewidth": 0.8, "linestyle": "--", "zorder": 1}


def boxes(table: pd.DataFrame) -> Figure:
    figure, axes = _grid(table, row_height=1.6, sharey=True)
    for panel, rows in _panels(table, axes):
        summaries = [
            dict(zip(("whislo", "q1", "med", "q3", "whishi"), values, strict=True))
            for values in rows[list(PERCENTILES)].to_numpy()
        ]
        drawn = panel.bxp(
            summaries,
            widths=0.6,
            showfliers=False,
            patch_artist=True,
            manage_ticks=False,
            boxprops={"facecolor": COLOURS[5], "linewidth": 0.8},
            medianprops={"color": "black"},
        )
        truth = panel.axhline(rows["True value"].iloc[0], **_GUIDE)
        _name_methods(panel, rows)
    figure.supylabel("Estimate (log relative risk per SD)", fontsize=10)
    names = ["Median and quartiles; whiskers hold 95% of estimates", "True value"]
    _legend(figure, [drawn["boxes"][0], truth], names)
    return figure


def biases(table: pd.DataFrame) -> Figure:
    """Bias above precision, since shorter strata trade one for the other."""
    figure, axes = new_figure(2, 3, width=7.2, height=4.8, sharex=True, sharey="row")
    for (term, of_term), (top, bottom) in zip(_by(table, "Variable"), axes.T, strict=True):
        top.set_title(_VARIABLES[term], fontsize=9.5)
        top.axhline(0, **_GUIDE)
        for i, (analysis, rows) in enumerate(_by(of_term, "Analysis")):
            x = [position + 0.9 + 0.2 * i for position in range(len(rows))]
            style = {"color": COLOURS[i], "fmt": MARKERS[i], "markersize": 4, "capsize": 3}
            top.errorbar(x, rows["Bias"], Z_95 * rows["Bias MCSE"], label=analysis, **style)
            error = Z_95 * rows["Empirical SE"] / (2 * (rows["Fits"] - 1)) ** 0.5
            bottom.errorbar(x, rows["Empirical SE"], error, **style)
        _name_methods(bottom, rows)
    axes[0, 0].set_ylabel("Bias\n(log relative risk per SD)")
    axes[1, 0].set_ylabel("Empirical SE\n(log relative risk per SD)")
    handles, names = axes[0, 0].get_legend_handles_labels()
    _legend(figure, handles, [f"{name}, with 95% interval" for name in names])
    return figure


def rejections(table: pd.DataFrame) -> Figure:
    analyses = _by(table, "Analysis")
    n_rows = len(analyses) // 2
    figure, axes = new_figure(n_rows, 2, height=1.4 + 2.3 * n_rows, sharex=True, sharey=True)
    levels = table["Nominal level"].unique()
    for panel, (analysis, rows) in zip(axes.flat, analyses, strict=True):
        _shares(panel, rows, "Nominal level")
        panel.plot(levels, levels, label="Nominal", **_GUIDE)
        panel.set_title(analysis, fontsize=9.5)
    for panel in axes[-1]:
        panel.set_xlabel("Nominal significance level")
    axes[0, 0].set_ylim(bottom=0)
    figure.supylabel("Share significant, with 95% interval", fontsize=10)
    _legend(figure, *axes[0, 0].get_legend_handles_labels())
    return figure


def risk_days(table: pd.DataFrame, true_day: int) -> Figure:
    figure, axes = _grid(table, row_height=1.35, sharey="col")
    for panel, rows in _panels(table, axes):
        _shares(panel, rows, "Risk day", step=0.06)
        panel.axhline(NOMINAL, label="Nominal", **_GUIDE)
        panel.set_xticks(rows["Risk day"].unique()[::2])
    axes[-1, 1].set_xlabel(f"Risk day analysed (days before the event; the true one is {true_day})")
    for panel in axes[0]:
        panel.set_ylim(0, max(panel.get_ylim()[1], 3 * NOMINAL))
    figure.supylabel("Share significant at 0.05, with 95% interval", fontsize=10)
    _legend(figure, *axes[0, 0].get_legend_handles_labels())
    return figure


def _by(table: pd.DataFrame, column: str) -> list[tuple[Any, pd.DataFrame]]:
    return list(table.groupby(column, sort=False))


def _grid(table: pd.DataFrame, row_height: float, sharey: Any) -> tuple[Figure, Any]:
    n_rows = table["Analysis"].nunique()
    height = 1.3 + row_height * n_rows
    return new_figure(n_rows, 3, width=7.2, height=height, sharex=True, sharey=sharey)


def _panels(table: pd.DataFrame, axes: Any) -> Iterator[tuple[Axes, pd.DataFrame]]:
    """A row for each analysis and a column for each variable, with their headings."""
    for i, (analysis, of_analysis) in enumerate(_by(table, "Analysis")):
        axes[i, 0].set_ylabel(analysis.replace(", ", ",\n"), fontsize=9.5)
        for j, (term, rows) in enumerate(_by(of_analysis, "Variable")):
            axes[0, j].set_title(_VARIABLES[term], fontsize=9.5)
            yield axes[i, j], rows


def _name_methods(panel: Axes, rows: pd.DataFrame) -> None:
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    panel.set_xticks(range(1, len(rows) + 1), rows["Method"], **(slant if len(rows) > 4 else {}))
    panel.set_xlim(0.4, len(rows) + 0.6)


def _shares(panel: Axes, table: pd.DataFrame, x: str, step: float = 0) -> None:
    """`step` sets the methods apart, so that their intervals can be seen."""
    methods = _by(table, "Method")
    for i, (method, rows) in enumerate(methods):
        share, error = rows["Significant"], Z_95 * rows["Significant MCSE"]
        colour, marker = COLOURS[_STYLE[method]], MARKERS[_STYLE[method]]
        at = rows[x] + step * (i - (len(methods) - 1) / 2)
        panel.vlines(at, share - error, share + error, color=colour, lw=0.7)
        panel.plot(at, share, color=colour, marker=marker, ms=2.5, lw=0.8, label=method)


def _legend(figure: Figure, handles: list[Any], names: list[str]) -> None:
    figure.legend(
        handles,
        names,
        loc="outside upper center",
        ncols=len(names),
        frameon=False,
        fontsize=8.5,
        columnspacing=1.2,
    )
