"""Notice counts that are running totals, suppressed, short of their zeros, or matched sets."""

from collections.abc import Iterator

import numpy as np

from simstudy.base.text import counted
from simstudy.errors import require, warn

# In a frame's record of what was said: the user has stated what absent periods mean.
ABSENCE_EXPLAINED = "absent periods are explained"
MANY_ABSENT, FEWEST_ABSENT = 0.03, 5
LONG_GAP = 13  # periods: more like a closed season or an outage than a run of zeros
LARGEST_SET = 40  # rows
NORMAL_QUARTILE = 0.6745
MOST_SAMPLED = 20_000  # rows: enough to judge by, and quick in a file of millions

RUNNING_TOTAL = (
    "the counts look cumulative, since they hardly ever fall except to start again. A running "
    "total gives wrong estimates. Give each period's own events: its total less the one before."
)
TOO_SMOOTH = (
    "the counts vary far less from one period to the next than numbers of events do by chance. "
    "Running totals, moving sums and smoothed counts look so, and give wrong estimates and "
    "intervals. Give each period's own events."
)
SUPPRESSED = (
    "small counts seem to have been suppressed. Leaving those periods out keeps only the high "
    "counts, which biases the estimates towards no effect; taking them as 0 biases them too. Ask "
    "for the whole counts, or for larger areas or longer periods, in which few are suppressed."
)
MATCHED = (
    "each unit has a few rows and one case, as in matched sets, which a design would cut into "
    "other sets. To keep them as they are, name the column with --sets (sets=), not as the unit."
)


def gaps(period: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """The number of periods that are absent between each row and the next of its unit."""
    return (np.diff(period) - 1)[np.diff(unit) == 0]


def is_running_total(counts: np.ndarray, unit: np.ndarray) -> bool:
    """It may start again each week or year, and be revised down now and then."""
    steps = np.diff(counts) * (unit[1:] == unit[:-1])
    rises, falls = np.count_nonzero(steps > 0), steps < 0
    if rises < 15 or np.count_nonzero(falls) > 0.2 * rises:
        return False
    corrections = int((counts[1:][falls] > counts[:-1][falls] / 2).sum())
    return corrections <= 0.05 * int(rises) and len(np.unique(steps[steps > 0])) > 1


def are_too_smooth(counts: np.ndarray, unit: np.ndarray) -> bool:
    """Whether second differences, which remove any trend, are under half their Poisson size."""
    rows = np.linspace(1, len(counts) - 2, np.clip(len(counts) - 2, 0, MOST_SAMPLED)).astype(int)
    ends, middle = counts[rows - 1] + counts[rows + 1], counts[rows]
    variance = ends + 4 * middle
    is_telling = (variance >= 60) & (unit[rows - 1] == unit[rows + 1])  # Small counts often tie.
    is_small = (ends - 2 * middle) ** 2 < (NORMAL_QUARTILE / 2) ** 2 * variance
    return bool(is_telling.sum() >= 100 and is_small[is_telling].mean() > 0.5)


def lacks_small_counts(counts: np.ndarray, period: np.ndarray, unit: np.ndarray) -> bool:
    """Whether the counts stop at a cliff, and there are gaps or zeros to account for the rest."""
    tally = np.bincount(counts[(counts >= 0) & (counts < 100)].astype(np.int64), minlength=103)
    least = 1 + (tally[1:] > 0).argmax()
    first, second, third = tally[least : least + 3]
    if least < 3 or min(first, second) < 8:
        return False
    expected_below = first * (first + second) / (second + third)
    unseen = gaps(period, unit).sum() + tally[0]
    return bool(expected_below >= 9 and unseen >= expected_below / 2)


def are_matched_sets(counts: np.ndarray, period: np.ndarray, unit: np.ndarray) -> bool:
    """Unlike the people of a case time series, each set covers a small part of the time."""
    if unit[-1] < 4 or (counts > 1).any():
        return False
    cases, sizes = np.bincount(unit, counts == 1), np.bincount(unit)
    are_small = np.median(sizes) <= min(LARGEST_SET, np.ptp(period) / 2)
    return bool(are_small and (cases == 1).mean() > 0.7)


def of_given_sets(counts: np.ndarray, sets: np.ndarray) -> Iterator[str]:
    """Remarks on the sets that do not have one case."""
    require(
        set(np.unique(counts[~np.isnan(counts)])) != {1, 2},
        "The matched rows are coded 1 and 2, and either could mean the case. Code each case as 1 "
        "and each referent as 0.",
    )
    cases = np.bincount(sets, np.nan_to_num(counts))
    if empty := (cases == 0).sum():
        yield f"there is no case in {counted(empty, 'matched set')}. Such sets add nothing."
    if several := (cases > 1).sum():
        yield (
            f"there are several cases in {counted(several, 'matched set')}. If they are separate "
            "events, each with its own referents, give each a set of its own. A referent has 0."
        )


def warn_if_zeros_omitted(
    counts: np.ndarray, period: np.ndarray, unit: np.ndarray, noun: str
) -> None:
    known = ~np.isnan(counts)
    if not known.any() or (smallest := counts[known].min()) == 0:
        return
    lengths = gaps(period[known], unit[known])
    if smallest > 1:
        # With counts well clear of zero, neither long nor regular gaps are runs of zeros.
        is_regular = len(np.unique(lengths[lengths > 0])) == 1 and lengths.max() > 1
        lengths = lengths[(lengths < LONG_GAP) & (not is_regular)]
    absent = int(lengths.sum())
    if absent >= max(FEWEST_ABSENT, MANY_ABSENT * known.sum()):
        warn(
            f"{counted(absent, noun)} are absent or have no count, and no count is 0. If {noun}s "
            "without events were left out, the estimates are biased. Give the exposures for every "
            f"{noun}, and the counts with --counts FILE --absent zero (in Python, read_counts). "
            "If they are truly unknown, say so with --absent missing."
        )
