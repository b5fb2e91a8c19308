"""Plain data for the values that hold no code."""

import dataclasses
import functools
import hashlib
import io
import json
import logging
import os
import pickle
import re
import sys
from typing import Any

import numpy as np
import pandas as pd

SOURCE, FILE, REVISED = "_source_", "_sha256_", "_revised_"
Table = pd.DataFrame | pd.Series | pd.Index | np.ndarray


def digest(description: Any) -> str:
    return hashlib.sha256(json.dumps(description).encode()).hexdigest()[:16]


def with_source(description: Any, more: list[Any]) -> Any:
    """The description, changed by `more` in a way that random streams do not follow."""
    if not more:
        return description
    if isinstance(description, dict):
        return description | {SOURCE: digest([description.get(SOURCE), more])}
    listed = description if isinstance(description, list) else [description]
    return [*listed, {SOURCE: digest(more)}]


def table_digest(table: Any) -> str:
    shape = np.shape(table)
    frame = pd.DataFrame(table.reshape(-1) if isinstance(table, np.ndarray) else table)
    try:
        rows = pd.util.hash_pandas_object(frame, index=frame.index.name is not None).to_numpy()
    except TypeError:  # its cells hold lists or the like
        return hashlib.sha256(pickle.dumps(table, protocol=5)).hexdigest()
    levels = [list(map(str, c.cat.categories)) for _, c in frame.items() if c.dtype == "category"]
    layout = json.dumps([shape, list(map(str, frame.columns)), levels])
    return hashlib.sha256(layout.encode() + rows.tobytes()).hexdigest()


def beside_table(table: Any) -> list[Any]:
    """What `table_digest` leaves out, and a user's code may read."""
    if isinstance(table, np.ma.MaskedArray):
        return [np.ma.getmaskarray(table)]
    index = table.index if isinstance(table, pd.DataFrame | pd.Series) else None
    if index is None or index.name is not None or index.equals(pd.RangeIndex(len(index))):
        return []
    return [index.to_frame(index=False)]


def is_surroundings(value: Any) -> bool:
    """These differ from process to process, and are no setting of a study."""
    return isinstance(value, logging.Logger | logging.Handler | io.TextIOBase) or any(
        value is other for other in (os.environ, sys.modules, sys.argv, sys.path)
    )


def attributes(value: Any) -> dict[str, Any]:
    kind = type(value)
    slots = [name for base in kind.__mro__ for name in getattr(base, "__slots__", ())]
    state = {name: getattr(value, name, None) for name in slots if not name.startswith("__")}
    state |= getattr(value, "__dict__", {})
    is_cache = functools.cached_property
    state = {k: v for k, v in state.items() if not isinstance(getattr(kind, k, None), is_cache)}
    if dataclasses.is_dataclass(value):
        state |= {f.name: getattr(value, f.name, None) for f in dataclasses.fields(value)}
    return state


def text_of(value: Any) -> str:
    return repr(value).partition(" at 0x")[0]  # an address would never recur


def key_text(key: Any) -> str:
    return key if type(key) is str else re.sub(r" at 0x\w+", "", str(key))


def hidden_state(value: Any) -> list[Any]:
    """What a library's object holds that is in no attribute, and may not be in its text."""
    if isinstance(value, np.random.Generator):
        seed = getattr(value.bit_generator.seed_seq, "entropy", None)
        return [] if isinstance(seed, int) and seed >= 2**64 else [seed]  # unless it is unseeded
    library = type(value).__module__.partition(".")[0]
    if library in ("simstudy", "numpy", *sys.stdlib_module_names):
        return []
    try:
        return [hashlib.sha256(pickle.dumps(value, protocol=5)).hexdigest()]
    except Exception:  # each library refuses in its own way
        return [text_of(value)]
