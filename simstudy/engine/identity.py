"""Describe a component by its content, so that equal results get equal fingerprints."""

import dataclasses
import enum
import functools
import hashlib
import inspect
import json
import os
import sys
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base.parts import Part

# Raise this when a change touches every result. One that touches few belongs in `Part.revisions`.
ALGORITHM_VERSION = 1

_LIBRARIES = {
    *("simstudy", "numpy", "scipy", "pandas", "statsmodels", "numba", "sklearn", "omegaconf"),
    *sys.stdlib_module_names,
}
_SOURCE, _FILE, _REVISED = "_source_", "_sha256_", "_revised_"


def digest(description: Any) -> str:
    return hashlib.sha256(json.dumps(description).encode()).hexdigest()[:16]


def describe(value: Any, _within: tuple[int, ...] = (), _own: bool = False) -> Any:
    """Plain data that changes when the value, a file that it names or a user's code changes."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, Path) or (_own and isinstance(value, str) and os.path.isfile(value)):
        return _describe_path(Path(value))
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if id(value) in _within:
        return "(itself)"
    inner = functools.partial(describe, _within=(*_within, id(value)), _own=_own)
    if isinstance(value, pd.DataFrame | pd.Series | pd.Index | np.ndarray):
        return {_FILE: _table_digest(value)}
    if isinstance(value, Mapping):
        return {str(key): inner(item) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        return sorted(map(inner, value), key=json.dumps)
    if isinstance(value, list | tuple | range):
        return [inner(item) for item in value]
    if isinstance(value, functools.partial):
        return inner([value.func, value.args, value.keywords])
    if isinstance(value, types.MethodType):
        return inner([value.__self__, value.__name__])
    if isinstance(value, type | types.ModuleType) or hasattr(value, "__qualname__"):
        return _describe_code(value, (*_within, id(value)))
    return _describe_object(value, (*_within, id(value)))


def without_code(description: Any) -> Any:
    """The settings alone. Random streams follow these, so mending a class keeps its data."""
    if isinstance(description, dict):
        kept = (key for key in description if key not in (_SOURCE, _REVISED))
        return {key: without_code(description[key]) for key in kept}
    return list(map(without_code, description)) if isinstance(description, list) else description


def files_in(description: Any) -> Iterator[str]:
    """The checksums of the files and tables that a description holds."""
    if isinstance(description, dict) and _FILE in description:
        yield description[_FILE]
    elif isinstance(description, dict | list):
        for item in description.values() if isinstance(description, dict) else description:
            yield from files_in(item)


def _describe_path(path: Path) -> Any:
    if not path.is_file():
        return str(path)
    with path.open("rb") as file:
        return {_FILE: hashlib.file_digest(file, "sha256").hexdigest()}


def _table_digest(table: Any) -> str:
    shape = np.shape(table)
    frame = pd.DataFrame(table.reshape(-1) if isinstance(table, np.ndarray) else table)
    rows = pd.util.hash_pandas_object(frame, index=frame.index.name is not None).to_numpy()
    levels = [list(map(str, c.cat.categories)) for _, c in frame.items() if c.dtype == "category"]
    layout = json.dumps([shape, list(map(str, frame.columns)), levels])
    return hashlib.sha256(layout.encode() + rows.tobytes()).hexdigest()


def _is_users(code: Any) -> bool:
    module = code.__name__ if inspect.ismodule(code) else getattr(code, "__module__", None)
    return (module or "builtins").partition(".")[0] not in _LIBRARIES


def _describe_object(value: Any, within: tuple[int, ...]) -> Any:
    kind, is_users = type(value), _is_users(type(value))
    if isinstance(value, Part) and not is_users:
        revisions = sorted(set(value.revisions()))
        state = value.settings() | ({_REVISED: revisions} if revisions else {})
    elif isinstance(value, enum.Enum) or not (hasattr(value, "__dict__") or is_users):
        # With no attributes to read, its text must serve; an address in it would never recur.
        state = {"value": repr(value).partition(" at 0x")[0]}
    else:
        slots = [name for base in kind.__mro__ for name in getattr(base, "__slots__", ())]
        state = {name: getattr(value, name, None) for name in slots if not name.startswith("__")}
        state |= getattr(value, "__dict__", {})
        is_cache = functools.cached_property
        state = {k: v for k, v in state.items() if not isinstance(getattr(kind, k, None), is_cache)}
        if dataclasses.is_dataclass(value):
            state |= {f.name: getattr(value, f.name, None) for f in dataclasses.fields(value)}
    described = _describe_code(kind, within)
    return described | {name: describe(item, within, is_users) for name, item in state.items()}


def _describe_code(code: Any, within: tuple[int, ...]) -> dict[str, Any]:
    name = getattr(code, "__qualname__", code.__name__)
    if not _is_users(code):
        return {"_target_": name}
    if inspect.ismodule(code):
        path = getattr(code, "__file__", None) or ""
        version = getattr(code, "__version__", None)
        return {"_target_": name, _SOURCE: digest([describe(Path(path)), str(version)])}
    parts: list[Any] = []
    for owner in filter(_is_users, code.__mro__) if isinstance(code, type) else [code]:
        members = vars(owner).items() if isinstance(owner, type) else [(name, owner)]
        for key, member in members:
            if not key.startswith("_abc") and (not key.startswith("__") or callable(member)):
                parts.append([key, _describe_member(member, within)])
    return {"_target_": name, _SOURCE: digest(parts)}


def _describe_member(member: Any, within: tuple[int, ...]) -> Any:
    """A function's code and all that it refers to: helpers, constants and files.

    This follows the class, not its whole file, so that editing a script's other lines, or a
    second class in the module, does not discard finished work.
    """
    for wrapped in ("__func__", "fget", "func", "py_func", "__wrapped__"):
        if not isinstance(member, type | functools.partial):
            member = getattr(member, wrapped, member)
    if not isinstance(member, types.FunctionType):
        return describe(member, within, True)
    if member.__code__.co_filename == "<string>" and member.__name__.startswith("__"):
        return None  # written by dataclasses from the fields
    if not _is_users(member):
        return member.__qualname__
    codes = list(_nested_code(member.__code__))
    constants = [c for code in codes for c in code.co_consts if not inspect.iscode(c)]
    names = dict.fromkeys(name for code in codes for name in code.co_names)
    referred = {name: member.__globals__[name] for name in names if name in member.__globals__}
    try:
        text: Any = inspect.getsource(member)
    except OSError:
        text = [[code.co_code.hex(), code.co_names] for code in codes]
    captured = [cell.cell_contents for cell in member.__closure__ or ()]
    defaults = [member.__defaults__, member.__kwdefaults__]
    return describe([text, constants, referred, captured, defaults], within, True)


def _nested_code(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if inspect.iscode(constant):
            yield from _nested_code(constant)
