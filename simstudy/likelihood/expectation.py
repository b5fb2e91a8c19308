"""U is linear in the counts, so their expectation gives its own, and its root gives the bias."""

from typing import NamedTuple

import numpy as np

from simstudy.likelihood import status
from simstudy.likelihood.events import Events
from simstudy.likelihood.solver import Model, Solution, solve


class Expectation(NamedTuple):
    """Arrays are (replicates, terms)."""

    at_truth: np.ndarray  # the true β, with nuisance coefficients solving their own equations
    score: np.ndarray
    bias: np.ndarray  # missing where the equation has no root
    root: Solution


def fill_nuisance(model: Model, expected: Events, truth: np.ndarray) -> np.ndarray:
    """`truth` (terms,), with each missing entry solved for. Returns (replicates, terms)."""
    is_nuisance = np.isnan(truth)
    known = np.nan_to_num(truth)[None]
    return solve(model, expected, known, is_nuisance).estimate if is_nuisance.any() else known


def expectation(model: Model, expected: Events, truth: np.ndarray) -> Expectation:
    at_truth = fill_nuisance(model, expected, truth)
    root = solve(model, expected, at_truth)
    bias = np.where(root.status == status.OK, root.estimate - truth, np.nan)
    return Expectation(at_truth, root.score, bias, root)
