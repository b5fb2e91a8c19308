"""Call a user's function with what it asks for, by name."""

import copy
import functools
import inspect
import random
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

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
    return _asked(function, parameters_of(function, takes_data), offered)


def _asked(
    function: Function, parameters: list[inspect.Parameter], offered: Collection[str]
) -> list[str]:
    named = {p.name for p in parameters if p.kind != p.VAR_KEYWORD}
    takes_all = len(named) < len(parameters)
    fixed = function.keywords if isinstance(function, functools.partial) else {}
    return [n for n in offered if n not in fixed and (n in named or (takes_all and n != RNG))]


def arguments_for(
    function: Function, point: Mapping[str, Any], takes_data: bool = False
) -> dict[str, Any]:
    """Its share of a point of the grid."""
    for parameter in (parameters := parameters_of(function, takes_data)):
        is_needed = parameter.default is parameter.empty and parameter.kind != parameter.VAR_KEYWORD
        if is_needed and parameter.name not in [*point, RNG]:
            error = unknown("parameter", parameter.name, [*point, RNG])
            raise SimstudyError(f"{error} {name_of(function)} asks for it: add it to the grid.")
    return {name: point[name] for name in _asked(function, parameters, point)}


def bound(function: Function, arguments: dict[str, Any]) -> Function:
    """Each call gets its own copy of any argument that it could change."""
    if all(isinstance(value, _IMMUTABLE) for value in arguments.values()):
        return functools.partial(function, **arguments)
    return lambda *data, **rng: function(*data, **rng, **copy.deepcopy(arguments))


def global_random_state() -> Any:
    _, key, *place = np.random.get_state()
    return np.asarray(key).tobytes(), place, random.getstate()
