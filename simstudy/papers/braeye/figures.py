"""Braeye and Hens (2020): Figures 3 to 7."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from simstudy.papers.drawing import legend
from simstudy.reporting.figures.style import COLOURS, MARKERS, new_figure
from simstudy.summary.measures import Z_95

PERCENTILES = {"2.5%": 0.025, "25%": 0.25, "50%": 0.5, "75%": 0.75, "97.5%": 0.975}

# A method looks the same in every figure.
_METHODS = ("AD", "AY", "SM", "SY", "SM.cp", "SY.cp", "SM.m.cp", "SY.m.cp")
_VARIABLES = {"humidity": "Relative humidity", "temperature": "Temperature", "wind": "Wind speed"}
_GUIDE: dict[str, Any] = {"color": "0.35", "linewidth": 0.8, "linestyle": "--", "zorder": 1}
_SLANTED: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}


def boxes(table: pd.DataFrame) -> Figure:
    figure, _, panels = _grid(table, row_height=1.6, sharey=True)
    for panel, rows in panels.items():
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
        slant = _SLANTED if len(rows) > 4 else {}
        panel.set_xticks(range(1, len(rows) + 1), rows["Method"], **slant)
        panel.set_xlim(0.4, len(rows) + 0.6)
    figure.supylabel("Estimate (log relative risk per SD)", fontsize=10)
    box = "Median and quartiles; whiskers hold 95% of estimates"
    legend(figure, {box: drawn["boxes"][0], "True value": truth})
    return figure


def rejections(table: pd.DataFrame) -> Figure:
    analyses = table.groupby("Analysis", sort=False)
    n_rows = analyses.ngroups // 2
    height = 1.2 + 2.1 * n_rows
    figure, axes = new_figure(n_rows, 2, width=6.4, height=height, sharex=True, sharey=True)
    levels = table["Nominal level"].unique()
    for panel, (analysis, rows) in zip(axes.flat, analyses, strict=True):
        _shares(panel, rows, "Nominal level")
        panel.plot(levels, levels, label="Nominal", **_GUIDE)
        panel.set_title(analysis, fontsize=9.5)
    for panel in axes[-1]:
        panel.set_xlabel("Nominal significance level")
    axes[0, 0].set_ylim(bottom=0)
    figure.supylabel("Share significant, with 95% interval", fontsize=10)
    legend(figure)
    return figure


def risk_days(table: pd.DataFrame, true_day: int, nominal: float) -> Figure:
    figure, axes, panels = _grid(table, row_height=1.35, sharey="col")
    for panel, rows in panels.items():
        _shares(panel, rows, "Risk day")
        panel.axhline(nominal, label="Nominal", **_GUIDE)
        panel.set_xticks(rows["Risk day"].unique()[::2])
    axes[-1, 1].set_xlabel(f"Risk day analysed (days before the event; the true one is {true_day})")
    for panel in axes[0]:
        panel.set_ylim(0, max(panel.get_ylim()[1], 3 * nominal))
    figure.supylabel(f"Share significant at {nominal}, in large samples", fontsize=10)
    legend(figure)
    return figure


def _grid(table: pd.DataFrame, row_height: float, sharey: Any) -> tuple[Figure, Any, dict]:
    """A row for each analysis and a column for each variable. Gives each panel's rows too."""
    n_rows = table["Analysis"].nunique()
    height = 1.3 + row_height * n_rows
    figure, axes = new_figure(n_rows, 3, width=6.4, height=height, sharex=True, sharey=sharey)
    panels = {}
    for i, (analysis, of_analysis) in enumerate(table.groupby("Analysis", sort=False)):
        axes[i, 0].set_ylabel(analysis.replace(", ", ",\n"), fontsize=9.5)
        for j, (term, rows) in enumerate(of_analysis.groupby("Variable", sort=False)):
            axes[0, j].set_title(_VARIABLES[term], fontsize=9.5)
            panels[axes[i, j]] = rows
    return figure, axes, panels


def _shares(panel: Any, table: pd.DataFrame, x: str) -> None:
    for method, rows in table.groupby("Method", sort=False):
        share, error = rows["Significant"], Z_95 * rows["Significant MCSE"]
        colour, marker = COLOURS[_METHODS.index(method)], MARKERS[_METHODS.index(method)]
        if error.any():
            panel.vlines(rows[x], share - error, share + error, color=colour, lw=0.7)
        panel.plot(rows[x], share, color=colour, marker=marker, ms=2.5, lw=0.8, label=method)
