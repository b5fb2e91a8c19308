"""Work out whether numbered periods are days, weeks or months."""

import re
from collections.abc import Sequence

import numpy as np

from simstudy.data.calendar import Calendar
from simstudy.data.periods import PERIODS_PER_YEAR
from simstudy.errors import warn

_NAMES = {
    "day": "days?|daily|dia|jour|tag|dag",
    "week": "weeks?|weekly|wk|semana|semaine|woche",
    "month": "months?|monthly|mes|mois|monat|maand",
}
CLEAR_CYCLE = 0.25  # the share of variance that a yearly wave must explain


def guess_frequency(name: str, calendar: Calendar, series: Sequence[np.ndarray]) -> str:
    """From the time column's name, or else a yearly cycle in `series`. It always warns."""
    frequency, evidence = _from_name(name), "going by its name"
    if frequency is None:
        frequency, evidence = _from_cycle(calendar, series), "going by the data's yearly cycle"
    if frequency is None:
        frequency, evidence = "day", "though neither its name nor the data show it"
    warn(
        f"'{name}' is taken to count {frequency}s, {evidence}. "
        "If it does not, give --frequency day, week or month."
    )
    return frequency


def _from_name(name: str) -> str | None:
    for frequency, words in _NAMES.items():
        pattern = rf"(?<![a-z])(study|epi|iso)?({words})(no|nr|num|number|index)?(?![a-z])"
        if re.search(pattern, name.casefold()):
            return frequency
    return None


def _from_cycle(calendar: Calendar, series: Sequence[np.ndarray]) -> str | None:
    shares = {
        frequency: max(_explained(calendar.period, values, cycle) for values in series)
        for frequency, cycle in PERIODS_PER_YEAR.items()
        if calendar.n_periods >= 1.9 * cycle
    }
    clear = [frequency for frequency, share in shares.items() if share > CLEAR_CYCLE]
    return max(clear, key=shares.__getitem__, default=None)


def _explained(period: np.ndarray, values: np.ndarray, cycle: float) -> float:
    """The share of the variance about a linear trend that a wave of this length explains."""
    known = ~np.isnan(values)
    angle, values = 2 * np.pi * period[known] / cycle, values[known]
    x = np.column_stack([np.ones(len(angle)), angle, np.sin(angle), np.cos(angle)])
    trend, both = (
        np.sum((values - part @ np.linalg.lstsq(part, values)[0]) ** 2) for part in (x[:, :2], x)
    )
    return float(1 - both / trend) if trend > 1e-12 * np.sum(values**2) else 0.0
