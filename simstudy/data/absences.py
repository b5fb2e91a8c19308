"""Notice a series whose periods without events were left out."""

import numpy as np

from simstudy.data.source import counted
from simstudy.errors import warn

# In a frame's record of what was said: the user has stated what absent periods mean.
ABSENCE_EXPLAINED = "absent periods are explained"
MANY_ABSENT, FEWEST_ABSENT = 0.03, 5
LONG_GAP = 13  # periods: more like a closed season or an outage than a run of zeros


def gaps(period: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """The number of periods that are absent between each row and the next of its unit."""
    return (np.diff(period) - 1)[np.diff(unit) == 0]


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
