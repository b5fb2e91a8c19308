"""Baselines for a series with no counts: a stated season, and two ways it might be wrong."""

import math
from calendar import month_name

import numpy as np

from simstudy.base.parts import require_number
from simstudy.comparison.series import Series
from simstudy.comparison.truth import Shape, Truth
from simstudy.errors import require
from simstudy.generators import Column, Fluctuating
from simstudy.generators.processes import year_angle

EVENTS_A_PERIOD = 10
SEASON_RATIO = 1.5
PEAK_MONTH = 1
DRIFT_A_YEAR = 0.03


def state_truth(
    series: Series, events: float | None, season_ratio: float | None, peak_month: int | None
) -> Truth:
    ratio = SEASON_RATIO if season_ratio is None else season_ratio
    month = PEAK_MONTH if peak_month is None else peak_month
    require_number("The season's ratio of peak to trough", ratio, 1, 1e6)
    require(month in range(1, 13), f"The peak's month must be from 1 to 12; got {month!r}.")
    calendar = series.calendar
    year, height = calendar.periods_per_year, math.log(ratio)
    start = year_angle(calendar)[np.argmin(calendar.period)] / (2 * np.pi)
    # A month's row stands at its first day; a day or a week peaks in the middle of the month.
    peak = ((month - (1 if calendar.frequency == "month" else 0.5)) / 12 - start) % 1 * year

    def wave(delay: float = 0) -> str:
        return f"cos(2 * np.pi * ({series.period} - {peak + delay * year:.1f}) / {year:.5g})"

    # The season's height comes round every 2.6 years, so that no two neighbouring years agree.
    varying = f"(1 + 0.5 * sin(2 * np.pi * {series.period} / {2.6 * year:.0f}))"
    drift = f"{DRIFT_A_YEAR} * {series.period} / {year:.5g}"
    shapes = {
        "stated": (f"{height / 2:.4g} * {wave()}", "a cosine"),
        "peaked": (f"{height:.4g} * ((1 + {wave()}) / 2) ** 8", "a narrow peak of the same height"),
        "drifting": (
            f"{height / 2:.4g} * {varying} * {wave(1 / 8)} + {drift}",
            f"a peak six weeks later that varies by year, on a rise of {DRIFT_A_YEAR:.0%} a year",
        ),
    }
    total = EVENTS_A_PERIOD * len(series.calendar) if events is None else events
    notes = [
        f"With no counts to learn from, there are taken to be {total:,.0f} Poisson events "
        f"(--events), {ratio:g} times as frequent at their peak as at their trough "
        f"(--season-ratio), with the peak in {month_name[int(month)]} (--peak-month)."
    ]
    if series.is_numbered:
        notes.append("The series has no dates, so its first period is taken to open a year.")
    if series.adjust:
        notes.append("The confounders are adjusted for, but have no effect on the events.")
    baselines = {name: Shape(Column(f"exp({log})"), words) for name, (log, words) in shapes.items()}
    return Truth(baselines, Fluctuating(total=float(total)), notes, [])
