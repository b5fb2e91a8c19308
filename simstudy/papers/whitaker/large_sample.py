"""What Table 1 would hold, without simulation, under other choices of the unpublished inputs."""

from dataclasses import replace
from typing import Any

import numpy as np

from simstudy.analysis.exact import ExactBias, exact_for_calendar
from simstudy.base.streams import Streams
from simstudy.designs import Calendar, Design
from simstudy.generators.sources import PUBLIC
from simstudy.papers.verdicts import Plausible
from simstudy.papers.whitaker.series import Infection, design, shifts

STAND_INS = 40


def plausible_cells(
    infection: Infection, beta: float, model: str, stand_ins: int
) -> list[Plausible]:
    """The ranges of the estimate's mean, its SD and its reported standard error."""
    source, n_shifts = infection.generator.exposures, len(shifts())
    over, calendars = f"the {n_shifts} alignments of the windows", [source.calendar] * n_shifts
    if source.inputs != PUBLIC:
        over = f"{stand_ins} stand-in series, taking the {n_shifts} alignments in turn"
        others = source.draw(Streams("stand-ins", range(1, stand_ins)))["temperature"]
        calendars = [source.calendar]
        calendars += [source.calendar.with_columns({"temperature": each}) for each in others]
    rates = infection.weeks["expected"].to_numpy()
    results = [
        _exact(calendar, rates, beta, design(model, shift=k % n_shifts))
        for k, calendar in enumerate(calendars)
    ]
    cells = [
        [beta + r.bias.iloc[0], r.std_error.iloc[0], r.model_std_error.iloc[0]] for r in results
    ]
    # Rounding shows an unbiased mean as β itself.
    return [Plausible(each.min(), each.max(), over) for each in np.round(cells, 9).T + 0.0]


def time_stratified_bias(infection: Infection, window: str = "4", **baseline: Any) -> float:
    """At β = 0, with these settings of λ* changed."""
    calendar = infection.generator.exposures.calendar
    rates = replace(infection.generator.baseline, **baseline).rates(calendar)
    return _exact(calendar, rates, 0.0, design("TS", window)).bias.iloc[0]


def _exact(calendar: Calendar, rates: np.ndarray, beta: float, chosen: Design) -> ExactBias:
    events = rates[calendar.column("temperature").notna()].sum()
    return exact_for_calendar(calendar, {"temperature": beta}, rates, chosen, "", None, events)
