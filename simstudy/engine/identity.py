"""Describe settings as plain data. These name a cell and key its random streams.

Streams must never change, so neither may what `without_code(describe(...))` gives.
"""

import dataclasses
import enum
import functools
import hashlib
import io
import json
import logging
import os
import pickle
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from types import MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base.files import checksum
from simstudy.base.parts import Part
from simstudy.engine.ownership import is_library, is_the_script, module_of
from simstudy.errors import SimstudyError
from simstudy.store.described import CODE, FILE, OWN


def describe(value: Any) -> Any:
    """Functions and classes count by name, and files and tables by their content."""
    return Describer().whole(value)


def is_code(value: Any) -> bool:
    is_named = callable(value) and isinstance(getattr(value, "__qualname__", None), str)
    return is_named or isinstance(value, ModuleType)


class Describer:
    """`own` marks a value that an object of the user's holds, whose text may be a path."""

    def __init__(self) -> None:
        self._within: list[int] = []

    def whole(self, value: Any) -> Any:
        try:
            return self.value(value, False)
        except RecursionError:
            raise SimstudyError(
                "The study's code or settings are nested too deeply to be recorded. Keep large "
                "linked objects out of the variables that its functions use."
            ) from None

    def value(self, value: Any, own: bool) -> Any:
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, float) and value.is_integer():
            return int(value)
        if isinstance(value, str | Path):
            return self.text(value, own)
        if value is None or isinstance(value, int | float):
            return value
        if id(value) in self._within:
            return "(itself)"
        self._within.append(id(value))
        description = self.compound(value, own)
        self._within.pop()
        return description

    def text(self, text: str | Path, own: bool) -> Any:
        if not ((own or isinstance(text, Path)) and os.path.isfile(text)):
            return text if isinstance(text, str) else str(text)
        return os.path.basename(text) if is_the_script(text) else {FILE: checksum(text)}

    def code(self, code: Any) -> dict[str, Any]:
        name = {"_target_": getattr(code, "__qualname__", None) or code.__name__}
        return name if is_library(module_of(code)) else name | {CODE: OWN}

    def compound(self, value: Any, own: bool) -> Any:
        inner = functools.partial(self.value, own=own)
        if isinstance(value, logging.Logger | logging.Handler | io.TextIOBase) or any(
            value is other for other in (os.environ, sys.modules, sys.argv, sys.path)
        ):
            return type(value).__name__  # these differ from process to process
        if isinstance(value, pd.DataFrame | pd.Series | pd.Index | np.ndarray):
            return {FILE: _table_digest(value)}
        if isinstance(value, Mapping):
            return {_key_text(key): inner(item) for key, item in value.items()}
        if isinstance(value, set | frozenset):
            return sorted(map(inner, sorted(value, key=_text_of)), key=json.dumps)
        if isinstance(value, list | tuple | range):
            return [inner(item) for item in value]
        if isinstance(value, functools.partial):
            return inner([value.func, value.args, value.keywords])
        if isinstance(value, MethodType):
            return inner([value.__self__, value.__name__])
        return self.code(value) if is_code(value) else self._object(value)

    def _object(self, value: Any) -> Any:
        is_users = not is_library(module_of(type(value)))
        if isinstance(value, Part) and not is_users:
            state = value.settings()
        elif isinstance(value, enum.Enum) or not (hasattr(value, "__dict__") or is_users):
            state = {"value": _text_of(value)}
        else:
            state = _attributes(value)
        return self.code(type(value)) | {k: self.value(v, is_users) for k, v in state.items()}


def _table_digest(table: Any) -> str:
    frame = pd.DataFrame(table.reshape(-1) if isinstance(table, np.ndarray) else table)
    try:
        rows = pd.util.hash_pandas_object(frame, index=frame.index.name is not None).to_numpy()
    except TypeError:  # its cells hold lists or the like
        return hashlib.sha256(pickle.dumps(table, protocol=5)).hexdigest()
    levels = [list(map(str, c.cat.categories)) for _, c in frame.items() if c.dtype == "category"]
    layout = json.dumps([np.shape(table), list(map(str, frame.columns)), levels])
    return hashlib.sha256(layout.encode() + rows.tobytes()).hexdigest()


def _attributes(value: Any) -> dict[str, Any]:
    kind = type(value)
    slots = [name for base in kind.__mro__ for name in getattr(base, "__slots__", ())]
    state = {name: getattr(value, name, None) for name in slots if not name.startswith("__")}
    state |= getattr(value, "__dict__", {})
    is_cache = functools.cached_property
    state = {k: v for k, v in state.items() if not isinstance(getattr(kind, k, None), is_cache)}
    if dataclasses.is_dataclass(value):
        state |= {f.name: getattr(value, f.name, None) for f in dataclasses.fields(value)}
    return state


def _text_of(value: Any) -> str:
    return repr(value).partition(" at 0x")[0]  # an address would never recur


def _key_text(key: Any) -> str:
    return key if type(key) is str else re.sub(r" at 0x\w+", "", str(key))
