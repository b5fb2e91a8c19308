"""Find where a column's level or spread jumps and stays, as it does when its units change."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

BLOCK = 10  # rows
CANDIDATES = 4
# The rows compared on each side, the fewest that will do, and the jump in standard deviations.
WINDOWS = ((60, 20, 4.0), (20, 3, 20.0))
ACROSS_A_GAP = 1.75  # The season moves on meanwhile, so the jump must be this much larger.
COUNT_RATIO, STEP_RATIO = 2.5, 50
MONTH, MONTHS, SPREAD_RATIO = 30, 6, 3


def level_jumps(
    values: np.ndarray, period: np.ndarray, unit: np.ndarray
) -> dict[int, tuple[float, float]]:
    """The levels before and after each jump, by its first row. `values` are finite."""
    jumps: dict[int, tuple[float, float]] = {}
    for row in _candidates(values, unit) if len(values) > BLOCK else ():
        first, end = np.searchsorted(unit, [unit[row], unit[row] + 1])
        has_gap = period[row] - period[row - 1] > BLOCK
        for width, fewest, least in WINDOWS:
            before = values[max(first, row - width) : row]
            after = values[row : min(end, row + width)]
            is_new = all(abs(row - other) > BLOCK for other in jumps)
            least *= ACROSS_A_GAP if has_gap else 1
            if is_new and min(len(before), len(after)) >= fewest and _jumps(before, after, least):
                jumps[row] = np.median(before), np.median(after)
    return dict(sorted(jumps.items()))


def spread_jump(values: np.ndarray, unit: np.ndarray) -> tuple[int, float, float] | None:
    """A row near which the steps between rows change in size, and their mean before and after.

    Degrees that become tenths in winter hardly move the level. In a positive column the log scale
    shows such a change, so only a column that goes below 0 is searched.
    """
    whole = (len(values) - 1) // MONTH * MONTH
    if whole <= 2 * MONTHS * MONTH or values.min() >= 0:
        return None
    steps = np.abs(np.diff(values))[:whole].reshape(-1, MONTH).mean(axis=1)
    windows = sliding_window_view(steps, 2 * MONTHS + 1)  # The change is in the middle month.
    before, after = windows[:, :MONTHS], windows[:, -MONTHS:]
    is_jump = (after.min(axis=1) > SPREAD_RATIO * before.max(axis=1)) | (
        before.min(axis=1) > SPREAD_RATIO * after.max(axis=1)
    )
    starts = MONTH * np.arange(len(windows))
    is_jump &= (windows.min(axis=1) > 0) & (unit[starts] == unit[starts + MONTH * windows.shape[1]])
    if not is_jump.any():
        return None
    at = is_jump.argmax()
    return int(starts[at] + (MONTHS + 0.5) * MONTH), before[at].mean(), after[at].mean()


def _candidates(values: np.ndarray, unit: np.ndarray) -> list[int]:
    """The largest step, and the rows at which the means of blocks move most against the noise."""
    steps = np.abs(np.diff(values))
    steps[unit[1:] != unit[:-1]] = 0
    whole = len(steps) // BLOCK * BLOCK
    level, noise = (np.einsum("ij->i", a[:whole].reshape(-1, BLOCK)) for a in (values, steps))
    score = np.abs(level[2:] - level[:-2]) / (noise[2:] + noise[:-2] + 1e-9 * steps.max() + 1e-99)
    score[unit[:whole:BLOCK][:-2] != unit[BLOCK - 1 : whole : BLOCK][2:]] = 0
    rows, blocks = [int(steps.argmax()) + 1], np.flatnonzero(score > 1)
    for start in BLOCK * blocks[np.argsort(-score[blocks])[:CANDIDATES]]:
        near = values[start : start + 3 * BLOCK]
        near, sizes = np.log(near) if near.min() > 0 else near, np.arange(1, len(near))
        split = np.abs(np.cumsum(near - near.mean())[:-1]) / np.sqrt(sizes * sizes[::-1])
        rows.append(int(start + split.argmax()) + 1)
    return rows


def _jumps(before: np.ndarray, after: np.ndarray, least: float) -> bool:
    low, high = sorted(_deciles(side)[1] for side in (before, after))
    both = np.r_[before, after]
    if not (_fluctuates(before) and _fluctuates(after)):  # A population or a policy may step.
        return high > STEP_RATIO * low > 0 and _is_clear(before, after, 1000)
    if both.min() >= 0 and not (both % 1).any() and high < COUNT_RATIO * low:
        return False  # A lockdown can halve the visits to a hospital.
    return _is_clear(before, after, least) or (
        both.min() > 0 and _is_clear(np.log(before), np.log(after), least)
    )


def _is_clear(before: np.ndarray, after: np.ndarray, least: float) -> bool:
    old, new = _deciles(before), _deciles(after)
    jump, sd = new[1] - old[1], max(old[2] - old[0], new[2] - new[0]) / 2.56
    step, usual = after[0] - before[-1], min(np.abs(np.diff(s)).mean() for s in (before, after))
    return abs(jump) > least * sd and step / jump > 0.5 and abs(step) > 4 * usual


def _deciles(values: np.ndarray) -> np.ndarray:
    """The first, fifth and ninth."""
    tenth = len(values) // 10
    return np.sort(values)[[tenth, len(values) // 2, -1 - tenth]]


def _fluctuates(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return len(steps) < BLOCK or min((steps > 0).mean(), (steps < 0).mean()) > 0.15
