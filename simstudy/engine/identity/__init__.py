"""Describe a component by its content, so that equal results get equal fingerprints."""

import copy
import importlib
import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from simstudy.engine.identity import sources
from simstudy.engine.identity.findings import Trace
from simstudy.engine.identity.values import FILE, REVISED, SOURCE, Table, digest
from simstudy.engine.identity.walk import DRIFTED, Walk, namespace_of, state_of
from simstudy.errors import SimstudyError

# Raise this when a change touches every result. One that touches few belongs in `Part.revisions`.
ALGORITHM_VERSION = 1

_LARGEST_COPIED = 1_000_000


def describe(value: Any, own: bool = False, given: Iterable[Any] = ()) -> Any:
    """Plain data that changes when the value, a file that it names or a user's code changes.

    `own` says that a user's code will be given the value, and may take its text for paths.
    `given` are arguments that its code may get, whose text may name variables and scripts.
    """
    return _walked(value, own, tuple(given))[0]


def trace(value: Any) -> Trace:
    """Where the user's part of the value's description came from."""
    found = _walked(value, own=False)[1]
    paths = {*found.data_files, *sources.with_imports(found.code_files)}
    found.checksums = {path: sources.checksum(path)[:16] for path in sorted(paths)}
    return found


def _walked(value: Any, own: bool, given: tuple[Any, ...] = ()) -> tuple[Any, Trace]:
    try:
        while True:
            walk, modules = Walk(given=given), len(sys.modules)
            description = walk.outermost(walk.value, value, own) if own else walk.value(value, own)
            # An import that the walk made may have changed what it had already passed.
            if len(sys.modules) == modules or not walk.trace.has_code:
                return description, walk.trace
    except RecursionError:
        raise SimstudyError(
            "The study's code or settings are nested too deeply to be fingerprinted. Keep large "
            "linked objects out of the variables that its functions use."
        ) from None


def without_code(description: Any) -> Any:
    """The settings alone. Random streams follow these, so mending a class keeps its data."""
    if isinstance(description, dict):
        kept = (key for key in description if key not in (SOURCE, REVISED))
        return {key: without_code(description[key]) for key in kept}
    if isinstance(description, list):
        return [without_code(v) for v in description if not (type(v) is dict and [*v] == [SOURCE])]
    return description


def files_in(description: Any) -> Iterator[str]:
    """The checksums of the files and tables that a description holds."""
    if isinstance(description, dict) and FILE in description:
        yield description[FILE]
    elif isinstance(description, dict | list):
        for item in description.values() if isinstance(description, dict) else description:
            yield from files_in(item)


def imported_state(names: Iterable[tuple[str, str]]) -> str:
    """A digest of these variables of these modules. A worker's must equal its parent's."""
    walk = Walk(reads_files=False)
    variables = [(vars(importlib.import_module(module)), name) for module, name in names]
    return digest(walk.outermost(lambda: [walk.variable(*variable) for variable in variables]))


@contextmanager
def forgiving_caches(traces: Collection[Trace]) -> Iterator[None]:
    """What the user's code does to its own variables in this block is not taken for an edit."""
    variables = {key: owner for found in traces for key, owner in found.variables.items()}
    before = {}
    for key, owner in variables.items():
        value = namespace_of(owner).get(key[1])
        state = state_of(value)
        if key in DRIFTED and DRIFTED[key][1] == state:
            before[key] = state, DRIFTED[key][2]
        elif not (isinstance(value, Table) and np.size(value) > _LARGEST_COPIED):
            with suppress(Exception):  # not everything can be copied
                before[key] = state, copy.deepcopy(value)
    try:
        yield
    finally:
        for key, (state, value) in before.items():
            if (now := state_of(namespace_of(variables[key]).get(key[1]))) != state:
                DRIFTED[key] = variables[key], now, value
        sources.note_loaded(path for found in traces for path in found.checksums)
