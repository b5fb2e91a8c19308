"""What a function holds, apart from its code."""

import inspect
import types
from contextlib import suppress
from typing import Any

from simstudy.engine.identity.sources import owner_of


def is_code(value: Any) -> bool:
    if isinstance(value, type | types.ModuleType):
        return True
    return callable(value) and isinstance(getattr(value, "__qualname__", None), str)


def captured(function: types.FunctionType) -> list[Any]:
    contents = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # it is not yet set
            contents.append(cell.cell_contents)
    return contents


def held_by(function: Any) -> list[Any]:
    """What a library's function was given: a function to wrap, a closure, or its object."""
    if owner_of(inner := inspect.unwrap(function)) == "user":
        return [inner, getattr(function, "registry", None)]
    if isinstance(function, types.FunctionType):
        return captured(function) if "<locals>" in function.__qualname__ else []
    bound_to = getattr(function, "__self__", None)
    return [] if bound_to is None or inspect.ismodule(bound_to) else [bound_to]
