"""Find the days, such as holidays, on which the counts and the exposure are both unusual.

Such days confound every design, since no stratum or spline of time sets them apart.
"""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.data.calendar import Calendar
from simstudy.formula.holiday import dates_of, every_rule

LARGEST_SCORE = 3.0  # of one day, so that one heat wave cannot pass for a yearly event
# Each is passed by chance, by one of the 900 rules, in about one series in fifty.
COUNTS_ALONE, BOTH = 4.4, 11.0
STANDS_OUT, TOGETHER = 2.0, 4.2
# Where one day has confounded, others are likely, and a needless term costs less than a missed day.
AFTER_THE_FIRST = 0.8
MOST_DAYS = 20


class UnusualDays(NamedTuple):
    """`recurring` are as `holiday()` names them. `others` are dates that follow no rule."""

    recurring: list[str]
    moves_exposure: bool  # whether the exposure is unusual on the recurring days too
    others: list[str]

    @property
    def terms(self) -> str:
        return " + ".join(f'holiday("{name}")' for name in self.recurring)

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
    """From a fit's Pearson `residuals`. Both arrays are missing in the rows that it leaves out."""
    if calendar.dates is None or calendar.frequency == "month":
        return UnusualDays([], False, [])
    step = 7 if calendar.frequency == "week" else 1
    origin, size = calendar.dates.min().astype("M8[D]"), calendar.n_periods
    years = range(origin.item().year, (origin + step * size).item().year + 1)
    names = every_rule()
    days = np.full((len(names), len(years)), size)  # a place past the end, which is missing
    for row, name in zip(days, names, strict=True):
        periods = (dates_of(name, years) - origin).astype(int) // step
        row[: len(periods)] = np.where((periods >= 0) & (periods < size), periods, size)
    by_row = pd.DataFrame({"counts": residuals, "exposure": exposure})
    means = by_row.groupby(calendar.period).mean().reindex(range(size + 1))
    found: dict[str, bool] = {}
    while True:
        scores = _local_scores(means, 7 // step)
        n_days = np.count_nonzero(~np.isnan(scores[0, days]), axis=1)
        z = np.nansum(scores[:, days], axis=2) / np.sqrt(np.maximum(n_days, 1)) * (n_days > 1)
        both = np.abs(z[0] * z[1]) * (np.abs(z).min(axis=0) > 2) / BOTH
        evidence = np.maximum((z[0] / COUNTS_ALONE) ** 2, both)
        needed = AFTER_THE_FIRST if any(found.values()) else 1
        if evidence[best := int(evidence.argmax())] < needed or len(found) == MOST_DAYS:
            break
        found[names[best]] = both[best] >= needed
        means.iloc[days[best]] = np.nan
    others = list(map(str, origin + step * _stand_out_together(scores)))
    return UnusualDays([name for name in names if name in found], any(found.values()), others)


def _local_scores(means: pd.DataFrame, week: int) -> np.ndarray:
    """(columns, periods): how far each is from its neighbours, net of the weekday, in SDs."""
    means = means - means.groupby(means.index % week).transform("mean")
    # Near enough to follow an epidemic or a spell of smog, and wide enough for a run of holidays.
    reach = max(week, 2)
    around = [means.shift(k).to_numpy() for k in range(-reach, reach + 1) if k]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # in a gap
        change = means - np.nanmedian(around, axis=0)
    # The spread is that of the season, since winter's weather and counts vary more than summer's.
    spread = change.abs().rolling(17 * week, center=True, min_periods=1).mean() * np.sqrt(np.pi / 2)
    scores = (change / spread.where(spread > 0, 1)).clip(-LARGEST_SCORE, LARGEST_SCORE)
    return (scores - scores.mean()).to_numpy().T


def _stand_out_together(scores: np.ndarray) -> np.ndarray:
    """The periods whose counts are far too low, or too high, if the exposure then leans one way.

    The residuals are net of the exposure's effect, so it should have no such leaning.
    """
    counts, exposure = np.nan_to_num(scores)
    for side in (-1, 1):
        weights = np.maximum(side * counts - STANDS_OUT, 0)
        leaning = weights @ exposure
        if abs(leaning) > TOGETHER * np.linalg.norm(weights):
            return np.flatnonzero((weights > 0.5) & (exposure * np.sign(leaning) > 0.5))
    return np.empty(0, int)
