"""Find a handful of values that lie far from all the rest, as fill values do.

Storms, smoke and outbreaks lie far out too. But they do not repeat one value exactly, and they
come in columns with a long upper tail. So the gap that raises a doubt depends on both.
"""

import re
from collections.abc import Iterator

import numpy as np

HANDFUL = 20  # distinct values
MOST_GROUPS = 4
# The gap that raises a doubt, in multiples of the range of the other values.
GAP_IF_THRICE, GAP_IF_TWICE, GAP_IF_SHORT_TAIL, GAP_IF_FEW_LEVELS, GAP_ALWAYS = 0.5, 1, 4, 5, 50
FEWEST_STEPS = 5  # of the column's resolution: whole numbers often tie, and leave small gaps
ONE_DIGIT = re.compile(r"99|(\d)\1\1+")


def far_values(values: np.ndarray, period: np.ndarray, unit: np.ndarray) -> Iterator[np.ndarray]:
    """Each group of far values, the farthest first. `values` are finite."""
    levels = np.unique(values)
    for _ in range(MOST_GROUPS):
        for far, others in _apart(levels):
            if _is_doubtful(far, others, values, period, unit):
                break
        else:
            return
        yield far
        levels, is_kept = others, ~np.isin(values, far)
        values, period, unit = values[is_kept], period[is_kept], unit[is_kept]


def _apart(levels: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The groups at either end that a gap sets apart, each with the other levels."""
    for ends in (levels[::-1], levels):
        far_end = ends[-1 - min(3, len(ends) // 20)] if len(ends) else 0  # It may hold a code too.
        near = ends[: min(HANDFUL, max(len(ends) // 2, 1)) + 1]
        is_apart = np.abs(np.diff(near)) > GAP_IF_THRICE * np.abs(near[1:] - far_end)
        is_apart[:1] |= len(ends) > 2 and ends[0] < 0 <= ends[1]
        for size in np.flatnonzero(is_apart) + 1:
            yield np.sort(ends[:size]), np.sort(ends[size:])


def _is_doubtful(
    far: np.ndarray, others: np.ndarray, values: np.ndarray, period: np.ndarray, unit: np.ndarray
) -> bool:
    is_low = far[0] < others[0]
    gap = others[0] - far[-1] if is_low else far[0] - others[-1]
    # 999 and -99.9 are as unlikely to be measured as a value is to be measured twice.
    is_typed = all(ONE_DIGIT.fullmatch(re.sub(r"[-.]", "", f"{value:.7g}")) for value in far)
    if len(others) < 2:
        return is_typed and gap > 500
    is_far = np.isin(values, far)
    step, trim = np.median(np.diff(others)), min(3, len(others) // 20)
    if gap < FEWEST_STEPS * step * (not is_typed) or is_far.mean() > (0.1 if 0 in far else 0.7):
        return False
    starts = np.r_[True, (np.diff(values) != 0) | (np.diff(unit) != 0)]
    middle = np.median(values[~is_far])
    is_ordinary = ~is_far & (values != middle)
    usual_run = is_ordinary.sum() / (starts & is_ordinary).sum()
    if usual_run > 2 and is_far.sum() / (starts & is_far).sum() > usual_run / 2:
        return is_typed or gap > 1e4 * np.ptp(others)  # A step like the others, as of a population.
    repeats = len(np.unique(period[is_far])) / len(far) + is_typed  # Units may share a day's value.
    if is_low and far[-1] < 0 <= others[0] and repeats >= 2:
        return True
    is_count = others[0] >= 0 and not (others % 1).any()
    spread = np.ptp(others[: len(others) - trim] if is_low else others[trim:])
    if repeats >= 2 and (is_typed or np.ptp(far) < gap / 20):
        is_coarse = len(others) < 10 and not is_typed
        least = GAP_IF_THRICE if repeats >= 3 else GAP_IF_TWICE
        return gap > spread * (GAP_IF_FEW_LEVELS if is_coarse else least)
    is_symmetric = others[-1] - middle < 1.5 * (middle - others[0])
    # Days in a row may be smoke; but not if they vary like the rest, in a column that goes below 0.
    is_episode = (is_far[1:] & is_far[:-1]).any() and (others[0] >= 0 or np.ptp(far) > spread)
    has_short_tail = is_low or (is_symmetric and not (is_count or is_episode))
    is_well_seen = len(others) >= 10 and len(values) >= 60
    least = GAP_IF_SHORT_TAIL if has_short_tail and is_well_seen else GAP_ALWAYS
    return gap > least * max(spread, FEWEST_STEPS * step)
