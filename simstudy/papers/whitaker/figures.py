"""Figures 1 and 2: the weekly series."""

from matplotlib.figure import Figure

from simstudy.papers.whitaker.series import Infection
from simstudy.report.figures.style import COLOURS, new_figure


def counts(rsv: Infection, salmonella: Infection) -> Figure:
    titles = [
        "RSV, observed" if rsv.is_observed else "RSV, simulated",
        "Salmonella, simulated from stand-in totals (the counts are not public)",
    ]
    return _weekly(rsv, salmonella, "count", titles, "Cases per week")


def baselines(rsv: Infection, salmonella: Infection) -> Figure:
    titles = ["RSV baseline λ*", "Salmonella baseline λ*, from stand-in totals"]
    return _weekly(rsv, salmonella, "expected", titles, "Expected cases\nper week")


def _weekly(
    rsv: Infection, salmonella: Infection, column: str, titles: list[str], unit: str
) -> Figure:
    figure, axes = new_figure(3, width=5.8, height=4.8, sharex=True)
    years = rsv.weeks["year"] + (rsv.weeks["week"] - 1) / 52
    panels = zip(
        axes.flat,
        (rsv.weeks[column], salmonella.weeks[column], 10 * rsv.weeks["temperature"]),
        (*titles, "Mean temperature, lagged one week"),
        (unit, unit, "Temperature (°C)"),
        COLOURS,
        strict=False,
    )
    for panel, values, title, quantity, colour in panels:
        panel.plot(years, values, color=colour, linewidth=1)
        panel.set_title(title, loc="left", fontsize=9)
        panel.set_ylabel(quantity, fontsize=9)
    for panel in axes.flat[:2]:
        panel.set_ylim(bottom=0)
    axes[-1, 0].set_xlabel("Year (ticks mark its first week)", fontsize=9)
    figure.align_ylabels()
    return figure
