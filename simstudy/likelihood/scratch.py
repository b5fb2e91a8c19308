"""The arrays that Newton's method works in."""

from typing import NamedTuple

import numpy as np

from simstudy.likelihood.compiling import allocating
from simstudy.likelihood.inputs import WIDTH
from simstudy.likelihood.lanes import aligned


class Scratch(NamedTuple):
    score: np.ndarray
    information: np.ndarray
    factor: np.ndarray  # each row in whole lines
    step: np.ndarray
    trial: np.ndarray
    used: np.ndarray  # by term: whether it is being estimated
    wanted: np.ndarray  # by term: whether its score and information are needed
    lines: np.ndarray


@allocating
def scratch(n: int) -> Scratch:
    per_row = -(-n // WIDTH)
    return Scratch(
        np.zeros(n),
        np.zeros((n, n)),
        aligned(n * per_row).reshape(n, per_row * WIDTH),
        np.zeros(n),
        np.zeros(n),
        np.zeros(n, np.bool_),
        np.zeros(n, np.bool_),
        aligned(n),
    )
