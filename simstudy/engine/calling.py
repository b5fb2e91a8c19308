"""Call a user's function with what it asks for, by name."""

import copy
import functools
import inspect
import itertools
import random
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np

from simstudy.base.streams import Streams
from simstudy.errors import SimstudyError, require, unknown

Function = Callable[..., Any]
RNG = "rng"
USE_RNG = (
    "Give it an argument rng and draw from that, as in rng.normal(size=n) or random_state=rng."
)
_IMMUTABLE = (int, float, str, bool, type(None), np.number)


def name_of(function: Any) -> str:
    inner = function.func if isinstance(function, functools.partial) else function
    return getattr(inner, "__name__", type(inner).__name__)


def parameters_of(function: Function, takes_data: bool = False) -> list[inspect.Parameter]:
    """Those that can be given by name. An analysis takes its data first, by position."""
    require(callable(function), f"Give a function, not {function!r}.")
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:  # a built-in with no signature
        return []
    if takes_data:
        require(
            parameters and parameters[0].kind <= inspect.Parameter.VAR_POSITIONAL,
            f"{name_of(function)} must take the data as its first argument.",
        )
    return [p for p in parameters[takes_data:] if p.kind != p.VAR_POSITIONAL]


def asked_for(function: Function, offered: Collection[str], takes_data: bool = False) -> list[str]:
    """Of the offered names. `**others` takes all but `rng`; what a partial has fixed stays."""
    parameters = parameters_of(function, takes_data)
    named = {p.name for p in parameters if p.kind != p.VAR_KEYWORD}
    takes_all = len(named) < len(parameters)
    fixed = function.keywords if isinstance(function, functools.partial) else {}
    return [n for n in offered if n not in fixed and (n in named or (takes_all and n != RNG))]


class Call:
    """A function with its share of a point of the grid."""

    def __init__(self, function: Function, point: Mapping[str, Any], takes_data: bool = False):
        offered = [*point, RNG]
        for p in parameters_of(function, takes_data):
            if p.default is p.empty and p.kind != p.VAR_KEYWORD and p.name not in offered:
                error = unknown("parameter", p.name, offered)
                raise SimstudyError(f"{error} {name_of(function)} asks for it: add it to the grid.")
        asked = asked_for(function, offered, takes_data)
        self.arguments = {name: point[name] for name in asked if name in point}
        self._function, self.takes_rng = function, RNG in asked
        self._is_mutable = not all(isinstance(v, _IMMUTABLE) for v in self.arguments.values())

    def __call__(self, *data: Any, rng: Any = None) -> Any:
        """Each call gets its own copy of any argument that it could change."""
        arguments = copy.deepcopy(self.arguments) if self._is_mutable else self.arguments
        return self._function(*data, **(arguments | {RNG: rng} if self.takes_rng else arguments))

    def rngs(self, streams: Streams, purpose: str) -> Iterator[Any]:
        return streams.generators(purpose) if self.takes_rng else itertools.repeat(None)


def global_random_state() -> Any:
    _, key, *place = np.random.get_state()
    return np.asarray(key).tobytes(), place, random.getstate()
