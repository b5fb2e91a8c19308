"""Numbers that each unit draws afresh in each replicate."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from simstudy.base.parts import Part, require_number
from simstudy.data.calendar import Calendar
from simstudy.errors import require, require_choice

# What each distribution takes, in words and as a test.
DISTRIBUTIONS: dict[str, tuple[str, Callable[..., bool]]] = {
    "integers": ("[lowest, highest], both whole", lambda a, b: a <= b and a % 1 == b % 1 == 0),
    "poisson": ("a mean, 0 or more", lambda mean: mean >= 0),
    "binomial": ("[trials, chance]", lambda n, p: n >= 0 and n % 1 == 0 and 0 <= p <= 1),
    "uniform": ("[lowest, highest]", lambda a, b: a <= b),
    "normal": ("[mean, sd]", lambda mean, sd: sd >= 0),
    "gamma": ("[mean, sd], both above 0", lambda mean, sd: mean > 0 and sd > 0),
}
OF_COUNTS = ("integers", "poisson", "binomial")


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
        given, (takes, suits) = np.ravel(self.parameters).tolist(), DISTRIBUTIONS[self.distribution]
        for parameter in given:
            require_number(f"Each parameter of {self.distribution}", parameter, -1e15, 1e15)
        require(
            len(given) == suits.__code__.co_argcount and suits(*given),
            f"The distribution {self.distribution} takes {takes}; got {self.parameters}.",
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
        is_count = count.distribution in OF_COUNTS and np.min(count.parameters) >= 0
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
    if not isinstance(value, Draw):
        return np.broadcast_to(value, n_units)
    size = 1 if value.shared else n_units
    drawn: np.ndarray
    match value.distribution, np.ravel(value.parameters).tolist():
        case "integers", [lowest, highest]:
            drawn = rng.integers(lowest, highest, size, endpoint=True)
        case "binomial", [trials, chance]:
            drawn = rng.binomial(int(trials), chance, size)
        case "gamma", [mean, sd]:
            drawn = rng.gamma((mean / sd) ** 2, sd**2 / mean, size)
        case name, parameters:  # as NumPy takes them
            drawn = getattr(rng, name)(*parameters, size)
    return np.broadcast_to(drawn, n_units)


def mean_count(count: Any) -> Any:
    if not isinstance(count, Draw):
        return count
    return (np.prod if count.distribution == "binomial" else np.mean)(count.parameters)


@lru_cache(maxsize=4)
def unit_starts(calendar: Calendar) -> np.ndarray:
    """(units,): each unit's first row."""
    return np.searchsorted(calendar.unit, np.arange(calendar.n_units))


def on_rows(by_unit: np.ndarray, calendar: Calendar) -> np.ndarray:
    """From (..., units) to (..., rows)."""
    return np.repeat(by_unit, np.diff(unit_starts(calendar), append=len(calendar)), axis=-1)
