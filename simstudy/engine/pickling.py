"""Copy a cell for its workers, with the functions of scripts and notebooks."""

import inspect
import io
import re
import types
from collections.abc import Iterator
from typing import Any

import cloudpickle
import numpy as np


class _Pickler(cloudpickle.Pickler):
    """cloudpickle takes only the globals that a function's code names, and a formula is text."""

    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)
        if isinstance(value, types.FunctionType) and reduced is not NotImplemented:
            _, slots = reduced[2]
            for name in names_in_text(value.__code__, value.__doc__):
                if follows_text(named := value.__globals__.get(name)):
                    slots["__globals__"].setdefault(name, named)
        return reduced


def follows_text(value: Any) -> bool:
    """Whether a script's variable goes with a function whose text names it."""
    return inspect.isroutine(value) or isinstance(value, types.ModuleType | np.ufunc)


def names_in_text(code: types.CodeType, docstring: str | None = None) -> Iterator[str]:
    """Those that are called or have an attribute, as in `np.log(x)` and `my_spline(x)`."""
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from names_in_text(constant)
        elif isinstance(constant, str) and constant != docstring:
            yield from re.findall(r"(?<![\w.])([^\W\d]\w*)(?=\(|\.\w)", constant)


def dumps(value: Any) -> bytes:
    content = io.BytesIO()
    _Pickler(content).dump(value)
    return content.getvalue()
