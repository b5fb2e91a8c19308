"""Means over replicates, and arithmetic on them that carries the Monte Carlo error along."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from simstudy.summary.measures import FEWEST_FOR_CONTROL

# Monte Carlo error means three standard errors: over so many comparisons, two would give false
# alarms.
STANDARD_ERRORS = 3
# Fewer replicates say too little of their own spread, so their error is left unknown.
FEWEST = 10


@dataclass(frozen=True, eq=False)
class Uncertain:
    """A value, with each replicate's share of its error, by the run that made the replicate.

    Shares of one run add before they are squared, so that its methods are paired. Ratios follow
    the delta method.
    """

    value: float
    shares: Mapping[object, np.ndarray] = field(default_factory=dict)

    @property
    def mcse(self) -> float:
        return float(np.sqrt(sum(share @ share for share in self.shares.values())))

    def __add__(self, other: "Uncertain | float") -> "Uncertain":
        if not isinstance(other, Uncertain):
            return Uncertain(self.value + other, self.shares)
        shares = dict(self.shares)
        for run, share in other.shares.items():
            shares[run] = shares[run] + share if run in shares else share
        return Uncertain(self.value + other.value, shares)

    def __mul__(self, factor: float) -> "Uncertain":
        return Uncertain(self.value * factor, {r: s * factor for r, s in self.shares.items()})

    def __sub__(self, other: "Uncertain | float") -> "Uncertain":
        return self + other * -1

    def __truediv__(self, other: "Uncertain | float") -> "Uncertain":
        other = other if isinstance(other, Uncertain) else Uncertain(other)
        inverse = 1 / other.value if other.value else np.nan
        return (self - (other - other.value) * (self.value * inverse)) * inverse

    def __abs__(self) -> "Uncertain":
        return self * -1 if self.value < 0 else self

    def root(self) -> "Uncertain":
        root = float(np.sqrt(self.value))
        return (self / root + root) / 2


def mean(values: np.ndarray, run: object, controls: np.ndarray | None = None) -> Uncertain:
    """Over the replicates that did not fail.

    `controls` (replicates, any) have mean zero, and sharpen it as they do the summary's `bias_cv`.
    """
    is_ok = ~np.isnan(values)
    n = int(is_ok.sum())
    if n < 2 or (n < FEWEST and np.ptp(values[is_ok]) > 0):
        value = values[is_ok].mean() if n else np.nan
        return Uncertain(float(value), {run: np.full(len(values), np.nan)})
    regressors = np.ones((n, 1))
    if controls is not None and is_ok.all() and n >= FEWEST_FOR_CONTROL * controls.shape[1]:
        regressors = np.column_stack([regressors, controls[:, controls.std(axis=0) > 0]])
    weights = np.linalg.pinv(regressors)
    coefficients = weights @ values[is_ok]
    leverage = (weights.T * regressors).sum(axis=1)
    share = np.zeros(len(values))
    share[is_ok] = weights[0] * (values[is_ok] - regressors @ coefficients) / np.sqrt(1 - leverage)
    return Uncertain(float(coefficients[0]), {run: share})


def proportion(values: np.ndarray, run: object) -> Uncertain:
    """A mean of values in [0, 1]. One replicate's worth of error is left even if they all agree."""
    return mean(values, run) + Uncertain(0.0, {object(): np.array([1 / len(values)])})


def average(items: Iterable[Uncertain]) -> Uncertain:
    items = list(items)
    return sum(items, Uncertain(0.0)) / len(items)


def least(items: Iterable[Uncertain]) -> Uncertain:
    """The one with the lowest lower limit: if it is above a bound, so are they all."""
    items = list(items)
    return items[np.argmin([x.value - STANDARD_ERRORS * x.mcse for x in items])]


def greatest(items: Iterable[Uncertain]) -> Uncertain:
    """The one with the highest upper limit: if it is below a bound, so are they all."""
    return least(item * -1 for item in items) * -1


def largest_size(items: Iterable[Uncertain]) -> Uncertain:
    return greatest(map(abs, items))
