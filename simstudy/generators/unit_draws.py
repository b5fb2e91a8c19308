"""Numbers that each unit draws afresh in each replicate."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from simstudy.base.parts import Part, require_number
from simstudy.data.calendar import Calendar
from simstudy.errors import require, require_choice


class _Distribution(NamedTuple):
    takes: str
    is_valid: Callable[..., bool]
    sample: Callable[..., np.ndarray]  # of a random generator, a size and the parameters
    mean_count: Callable[..., float] | None = None  # where it gives counts


DISTRIBUTIONS = {
    "integers": _Distribution(
        "[lowest, highest], both whole",
        lambda low, high: low <= high and low % 1 == high % 1 == 0,
        lambda rng, size, low, high: rng.integers(low, high, size, endpoint=True),
        lambda low, high: (low + high) / 2,
    ),
    "poisson": _Distribution(
        "a mean, 0 or more",
        lambda mean: mean >= 0,
        lambda rng, size, mean: rng.poisson(mean, size),
        lambda mean: mean,
    ),
    "binomial": _Distribution(
        "[trials, chance]",
        lambda trials, chance: trials >= 0 and trials % 1 == 0 and 0 <= chance <= 1,
        lambda rng, size, trials, chance: rng.binomial(int(trials), chance, size),
        lambda trials, chance: trials * chance,
    ),
    "uniform": _Distribution(
        "[lowest, highest]",
        lambda low, high: low <= high,
        lambda rng, size, low, high: rng.uniform(low, high, size),
    ),
    "normal": _Distribution(
        "[mean, sd]",
        lambda mean, sd: sd >= 0,
        lambda rng, size, mean, sd: rng.normal(mean, sd, size),
    ),
    "gamma": _Distribution(
        "[mean, sd], both above 0",
        lambda mean, sd: mean > 0 and sd > 0,
        lambda rng, size, mean, sd: rng.gamma((mean / sd) ** 2, sd**2 / mean, size),
    ),
}


@dataclass(frozen=True, repr=False)
class Draw(Part):
    """A number that each unit, such as a person, draws afresh in each replicate.

    It can be a derived column, the `count` of `Episodes`, or the `total` of `TotalPerUnit`. In
    all three places, `{"integers": [5, 20]}` is short for `Draw("integers", [5, 20])`.

    Parameters
    ----------
    distribution : str
        `integers`, `poisson`, `binomial`, `uniform`, `normal` or `gamma`.
    parameters : float or list of float
        The lowest and highest values for `integers` and `uniform`, the mean for `poisson`, the
        trials and the chance for `binomial`, and the mean and SD for `normal` and `gamma`.
    shared : bool
        Draw one number for each replicate, and give it to all units.

    Examples
    --------
    >>> from simstudy.generators import Composed, Draw, Episodes, Streams
    >>> people = Episodes(timeline={"periods": 30, "units": 4}, count=3)
    >>> frail = Composed(people, {"episode": 0.1}, "frailty",
    ...                  derived={"frailty": Draw("gamma", [1, 0.5])})
    >>> frail.generate(Streams("example", range(1))).to_frame()["frailty"].nunique()
    4
    """

    distribution: str
    parameters: float | Sequence[float]
    shared: bool = False

    def __post_init__(self) -> None:
        require_choice("distribution", self.distribution, DISTRIBUTIONS)
        given, chosen = np.ravel(self.parameters).tolist(), DISTRIBUTIONS[self.distribution]
        for parameter in given:
            require_number(f"Each parameter of {self.distribution}", parameter, -1e15, 1e15)
        require(
            len(given) == chosen.is_valid.__code__.co_argcount and chosen.is_valid(*given),
            f"The distribution {self.distribution} takes {chosen.takes}; got {self.parameters}.",
        )
        self._normalise(parameters=tuple(given))


def as_draw(given: Any) -> Any:
    """A `Draw` from its short form, such as `{normal: [0, 1]}`. What is no mapping is kept."""
    if not isinstance(given, Mapping):
        return given
    names = [key for key in given if key != "shared"]
    require(len(names) == 1, f"Name one distribution, as in {{integers: [5, 20]}}; got {given}.")
    return Draw(names[0], given[names[0]], given.get("shared", False))


def as_count(name: str, given: Any) -> Any:
    """A whole number, or a `Draw` of whole numbers."""
    count = as_draw(given)
    if isinstance(count, Draw):
        is_count = DISTRIBUTIONS[count.distribution].mean_count and min(_parameters(count)) >= 0
    else:
        is_count = count >= 0
    require(
        is_count,
        f"{name} must be a whole number, 0 or more, or be drawn from integers, poisson or "
        f"binomial, as in {{integers: [5, 20]}}; got {given}.",
    )
    return count


def for_units(value: Any, rng: np.random.Generator, n_units: int) -> np.ndarray:
    """(units,): each unit's draw, or the number or numbers given."""
    if isinstance(value, Draw):
        sample = DISTRIBUTIONS[value.distribution].sample
        value = sample(rng, 1 if value.shared else n_units, *_parameters(value))
    return np.broadcast_to(value, n_units)


def mean_count(count: Any) -> Any:
    if not isinstance(count, Draw):
        return count
    mean = DISTRIBUTIONS[count.distribution].mean_count
    assert mean is not None
    return mean(*_parameters(count))


@lru_cache(maxsize=4)
def unit_starts(calendar: Calendar) -> np.ndarray:
    """(units,): each unit's first row."""
    return np.searchsorted(calendar.unit, np.arange(calendar.n_units))


def on_rows(by_unit: np.ndarray, calendar: Calendar) -> np.ndarray:
    """From (..., units) to (..., rows)."""
    return np.repeat(by_unit, np.diff(unit_starts(calendar), append=len(calendar)), axis=-1)


def _parameters(draw: Draw) -> list[float]:
    return np.ravel(draw.parameters).tolist()
