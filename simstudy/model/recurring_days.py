"""Find the days, such as holidays, on which the counts and the exposure are both unusual.

Such days confound every design, since no stratum or spline of time sets them apart.
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from simstudy.data.calendar import Calendar
from simstudy.formula.holiday import dates_of, every_rule

LARGEST_SCORE = 3.0  # of one day, so that one heat wave cannot pass for a yearly event
# Each is passed by chance, by one of the 900 rules, in about one series of fifty.
COUNTS_ALONE, BOTH = 4.3, 10.0
STANDS_OUT, TOGETHER = 2.5, 4.0
MOST_DAYS = 20


class UnusualDays(NamedTuple):
    """The `recurring` ones are as `holiday()` names them. The `others` are dates, and follow no rule."""

    recurring: list[str]
    moves_exposure: bool  # whether the exposure is unusual on the recurring days too
    others: list[str]

    @property
    def terms(self) -> str:
        return " + ".join(f"holiday('{name}')" for name in self.recurring)

    def warning(self, exposure: str) -> list[str]:
        """About the `others`, if there are any."""
        shown = ", ".join(self.others[:6]) + ", …" * (len(self.others) > 6)
        text = (
            f"On {len(self.others)} dates the counts and {exposure} are both unusual ({shown}). If "
            "something else moved both, such as a holiday that follows the moon, every design is "
            "biased. Adjust for a column that marks those days, or for holiday('COUNTRY')."
        )
        return [text] if self.others else []


def find_unusual_days(
    calendar: Calendar, residuals: np.ndarray, exposure: np.ndarray
) -> UnusualDays:
    """`residuals` are a fit's Pearson residuals. Both arrays are missing in rows that are not used."""
    if calendar.dates is None or calendar.frequency == "month":
        return UnusualDays([], False, [])
    step = 7 if calendar.frequency == "week" else 1
    scores = np.array([_local_scores(values, calendar) for values in (residuals, exposure)])
    origin = calendar.dates.min().astype("M8[D]")
    years = range(origin.item().year, (origin + step * calendar.n_periods).item().year + 1)
    names, days = every_rule(), np.full((len(every_rule()), len(years)), -1)
    for row, name in zip(days, names, strict=True):
        periods = (dates_of(name, years) - origin).astype(int) // step
        row[: len(periods)] = np.where((periods >= 0) & (periods < calendar.n_periods), periods, -1)
    scores = np.c_[scores, [np.nan, np.nan]]  # for the place -1
    found: dict[str, np.ndarray] = {}
    while len(found) < MOST_DAYS:
        on_days = np.clip(scores[:, days], -LARGEST_SCORE, LARGEST_SCORE)
        n_days = np.count_nonzero(~np.isnan(on_days[0]), axis=1)
        z = np.nansum(on_days, axis=2) / np.sqrt(np.maximum(n_days, 1)) * (n_days > 1)
        both = np.abs(z[0] * z[1]) * (np.abs(z[0]) > 2)
        evidence = np.maximum(z[0] ** 2 / COUNTS_ALONE**2, both / BOTH)
        if evidence[best := int(evidence.argmax())] < 1:
            break
        found[names[best]] = z[:, best]
        scores[:, days[best]] = np.nan
    moves = any(abs(z[0] * z[1]) > BOTH and abs(z[1]) > 2 for z in found.values())
    dates = origin + step * _stand_out_together(scores)
    return UnusualDays([name for name in names if name in found], moves, list(map(str, dates)))


def _local_scores(values: np.ndarray, calendar: Calendar) -> np.ndarray:
    """By period: how far the units' mean is from that of the weeks around it, in SDs."""
    is_known = ~np.isnan(values)
    period, size = calendar.period[is_known], calendar.n_periods
    week = 7 if calendar.frequency == "day" else 1
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # in a gap
        means = np.bincount(period, values[is_known], size) / np.bincount(period, None, size)
        padded = np.pad(means, 2 * week, constant_values=np.nan)
        change = means - np.nanmedian([padded[k * week :][:size] for k in (0, 1, 3, 4)], axis=0)
        # Not the usual median deviation, which is 0 for an exposure that is often 0.
        spread = np.nanquantile(np.abs(change), 0.9) / ndtri(0.95)
        return change / spread if spread > 0 else 0 * change


def _stand_out_together(scores: np.ndarray) -> np.ndarray:
    """The periods whose counts are far too low, or too high, if the exposure then leans one way.

    The residuals are net of the exposure's effect, so it should have no such leaning.
    """
    counts, exposure = np.nan_to_num(scores)
    for side in (-1, 1):
        periods = np.flatnonzero(side * counts > STANDS_OUT)
        leaning = np.clip(exposure[periods], -2, 2)
        if abs(leaning.sum()) > TOGETHER * np.sqrt(max(len(periods), leaning @ leaning)):
            return periods[leaning * np.sign(leaning.sum()) > 0.5]
    return np.empty(0, int)
