"""How an estimate and its interval behave in large samples, when the rate itself is noisy."""

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from simstudy.base.streams import Streams
from simstudy.data.calendar import Calendar
from simstudy.generators.fluctuations import Fluctuating
from simstudy.model.large_sample import LargeSample
from simstudy.model.targets import Targets

Z_95, Z_POWER = ndtri(0.975), ndtri(0.8)
DRAWS, MOST_VALUES = 600, 20_000_000


def rate_noise(events: Fluctuating, calendar: Calendar) -> np.ndarray:
    """(draws, rows): the rate's relative departures from its mean. No seed sways them."""
    size = int(np.clip(MOST_VALUES // len(calendar), 20, DRAWS))
    streams = Streams("noise", range(size if events.sd or events.epidemics else 1))
    return np.array([events._factor(calendar, rng) - 1 for rng in streams.generators("rates")])


def noise_variance(theory: LargeSample, targets: Targets, noise: np.ndarray) -> np.ndarray:
    """(targets,): what `rate_noise` adds to the first replicate's variance."""
    return np.mean((noise @ (theory.expected[0][:, None] * theory.influence(targets))) ** 2, axis=0)


def coverage(bias: Any, std_error: Any, reported: Any) -> Any:
    """The chance that a normal estimate ± 1.96 reported SEs holds the truth."""
    reach = Z_95 * reported
    return ndtr((reach - bias) / std_error) - ndtr((-reach - bias) / std_error)


def interval_score(bias: Any, std_error: Any, reported: Any) -> Any:
    """The 95% interval's width, plus 40 times the mean distance by which it misses the truth.

    It is lowest for an interval that is neither wider nor narrower than is honest.
    """

    def beyond(z: Any) -> Any:
        return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) - z * ndtr(-z)

    reach = Z_95 * reported
    misses = beyond((reach - bias) / std_error) + beyond((reach + bias) / std_error)
    return 2 * reach + 40 * std_error * misses


def growth_for_power(limit: Any, counting: Any, noise: Any) -> tuple[Any, Any]:
    """How many times the events give 80% power, and the SE then, for an estimate near `limit`.

    Its variance is `counting` + `noise`, and only the first shrinks as events grow.
    """
    needed = np.abs(limit) / (Z_95 + Z_POWER)
    with np.errstate(divide="ignore", invalid="ignore"):
        return counting / np.maximum(needed**2 - noise, 0), needed
