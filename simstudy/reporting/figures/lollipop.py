"""The lollipop plot."""

import numpy as np
from matplotlib.figure import Figure

from simstudy.reporting.figures import layout
from simstudy.reporting.figures.measures import measures
from simstudy.reporting.figures.selection import Selection
from simstudy.reporting.figures.style import COLOURS
from simstudy.summary.source import Names


def lollipop(chosen: Selection, measure: Names) -> Figure:
    shown = measures(measure, chosen.rows)
    chosen = chosen.named().thinned(methods=150, cells=6, pairs=90)
    figure, axes = layout.methods_down_the_side(
        chosen, "Performance", each=len(shown), sharex="col"
    )
    for rows, panels in zip(chosen.facets, axes, strict=True):
        places = np.arange(len(rows))
        for each, panel in zip(shown, panels, strict=True):
            value, low, high = each.interval(rows)
            origin = each.target or 0
            if chosen.rows[each.name].notna().any():
                panel.axvline(origin, **layout.GUIDE)
            else:
                panel.set_xticks([])
            panel.hlines(places, origin, value, color=layout.GREY, linewidth=0.8)
            panel.hlines(places, low, high, color=COLOURS[0], linewidth=6, alpha=0.35, gid="mc")
            panel.plot(value, places, "o", color=COLOURS[0], markersize=4, gid="value")
            panel.margins(x=0.08)
            for place in places[np.isnan(value)]:
                layout.say_empty(panel, rows.iloc[place], place)
    for each, panel in zip(shown, axes[-1], strict=True):
        panel.set_xlabel(layout.wrapped(each.title, 54 // len(shown)), labelpad=10)
    return figure
