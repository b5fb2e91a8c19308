"""Record the user's code: each function and class that a method names, and the values they name.

The record need not be perfect, since stored rows are always rechecked. It decides only whether a
sample of them is enough.
"""

import dis
import functools
import importlib
import os
import pickle
import sys
import warnings
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.engine.identity import Describer
from simstudy.engine.ownership import file_of, is_library, is_own, module_of
from simstudy.engine.pickling import follows_text, names_in_text
from simstudy.engine.syntax_trees import (
    file_digest,
    function_digest,
    imports,
    job_variables,
    nested,
)
from simstudy.errors import SimstudyError
from simstudy.store.described import CODE, digest

_WRAPPERS = (property, classmethod, functools.cached_property, defaultdict)
_WRAPPED = ("__wrapped__", "__self__", "fget", "fset", "func", "registry", "default_factory")


# What a run did to a variable, such as filling a cache, is no edit. By its state afterwards.
_BEFORE_A_RUN: dict[tuple[Any, str], str] = {}


@dataclass
class CodeRecord:
    code: dict[str, str] = field(default_factory=dict)  # digests, by function, class or variable
    context: list[str] = field(default_factory=list)  # the values of the job's own variables
    texts: set[str] = field(default_factory=set)  # any of which may name a file
    sources: dict[str, str] = field(default_factory=dict)  # digests of the code's whole files
    packages: set[str] = field(default_factory=set)
    imported: dict[tuple[str, str], str] = field(default_factory=dict)  # what workers load by name

    @property
    def home(self) -> str:
        return os.path.dirname(next(iter(self.sources))) if self.sources else os.getcwd()

    @property
    def has_code(self) -> bool:
        return not all(map(is_library, self.packages))


class _Variable(NamedTuple):
    namespace: dict[str, Any]
    name: str


class CodeReader:
    """It reads each thing once, so make a new one for each run."""

    def __init__(self) -> None:
        self._read: dict[Any, _Reading] = {}
        self._files = functools.cache(_with_imports)

    def record(self, *settings: Any) -> CodeRecord:
        record, waiting, seen = CodeRecord(), [self._reading(s, True) for s in settings], set()
        while waiting:
            reading = waiting.pop()
            if name := reading.name:
                record.code[name] = digest([record.code.get(name), reading.digest])
            record.sources |= self._files(reading.source)
            record.context += reading.context
            record.texts |= reading.texts
            record.packages |= reading.packages
            record.imported |= reading.imported
            for later in map(self._reading, reading.named):
                waiting += [later] * (later not in seen)
                seen.add(later)
        if record.has_code:
            errors = [rule for rule in warnings.filters if rule[0] == "error"]
            record.code["the handling of warnings"] = digest([str(errors), np.geterr()])
        else:
            record.texts = set(filter(os.path.isabs, record.texts))
        return record

    def forgive_caches(self) -> None:
        for before in (reading for reading in self._read.values() if reading.name):
            with suppress(Exception):  # such as a variable that the run deleted
                after = _Reading(before.thing)
                if after.digest != before.digest:
                    _BEFORE_A_RUN[after.identity] = before.digest

    def marks(self, setting: Any) -> list[Any]:
        """What tells its functions from their namesakes: a module, or for a lambda its code."""
        named = (code for code in self._reading(setting, True).named if is_own(module_of(code)))
        return [
            self.record(c).code if "<" in getattr(c, "__qualname__", "") else module_of(c)
            for c in named
        ]

    def _reading(self, thing: Any, is_setting: bool = False) -> "_Reading":
        key = (id(thing[0]), thing[1]) if isinstance(thing, _Variable) else id(thing), is_setting
        if key not in self._read:
            self._read[key] = _Reading([thing] if is_setting else thing)
        return self._read[key]


class OtherCode(SimstudyError):
    """A worker would compute something other than what was recorded."""


def require_imported_alike(expected: dict[tuple[str, str], str]) -> None:
    """That this process, a worker, imports what its parent recorded."""
    with suppress(Exception):  # such as a module that was loaded from a path
        variables = [_Variable(vars(importlib.import_module(m)), name) for m, name in expected]
        found = (CodeReader().record(variable).imported for variable in variables)
        if all(expected.get(key) == value for each in found for key, value in each.items()):
            return
    raise OtherCode(
        "Workers, which n_jobs and time_limit need, would not import your code as it is loaded "
        "here. Reload a module that you edited; and pass settings as arguments, rather than "
        "assigning them to a module."
    )


class _Reading(Describer):
    """One function, class or variable. What it names is listed, to be read in its turn."""

    def __init__(self, thing: Any) -> None:
        super().__init__()
        self.named: list[Any] = []
        self.context: list[str] = []
        self.texts: set[str] = set()
        self.packages: set[str] = set()
        self.thing, self.name, self.source = thing, "", ""
        module, content = "", thing
        if isinstance(thing, _Variable):
            module, self.name = thing.namespace.get("__name__", ""), thing.name
            content = self._variable(*thing)
        elif not isinstance(thing, list):
            module, self.name = module_of(thing), getattr(thing, "__qualname__", thing.__name__)
            content = self._content(thing) if is_own(module) else module.partition(".")[0]
        self.identity = (module, self.name), digest(self.whole(content))
        self.digest = _BEFORE_A_RUN.get(self.identity, self.identity[1])
        is_imported = module != "__main__" and self.name in dir(sys.modules.get(module))
        self.imported = {(module, self.name): self.digest} if is_imported and is_own(module) else {}

    def text(self, text: str | Path, own: bool) -> str:
        """A path within the project counts from the code's folder, so that a study may move."""
        self.texts.add(str(text))
        project = os.path.dirname(home := os.path.dirname(self.source))
        is_within = os.path.dirname(project) != project and str(text).startswith(project)
        return os.path.relpath(text, home) if is_within else str(text)

    def code(self, code: Any) -> dict[str, Any]:
        package = module_of(code).partition(".")[0]
        self.packages.add(package)
        if package not in ("simstudy", "builtins"):
            self.named.append(code)
        return super().code(code)

    def compound(self, value: Any, own: bool) -> Any:
        if isinstance(value, _Variable):
            return self.named.append(value)
        held: list[Any] = [type(value)] * is_own(module_of(type(value)))
        if isinstance(value, _WRAPPERS) or (callable(value) and not isinstance(value, type)):
            held += [getattr(value, name, None) for name in _WRAPPED]
        described = [self.value(each, own) for each in held if each is not None]
        found = super().compound(value, own)
        if isinstance(value, pd.DataFrame | pd.Series):
            described.append(super().compound(value.index.to_numpy(), own))
        elif _is_opaque(value, found):
            with suppress(Exception):  # each library refuses in its own way
                described.append(zlib.crc32(pickle.dumps(value, protocol=5)))
        return [found, *described]

    def _variable(self, namespace: dict[str, Any], name: str) -> Any:
        self._found_in(namespace.get("__file__"))
        value = namespace[name]
        if isinstance(value, str | Path | int | float | None) and (
            statement := job_variables(self.source).get(name)
        ):
            self.context.append(str(value))
            return statement
        return value

    def _content(self, code: Any) -> Any:
        if isinstance(code, ModuleType):
            return list(_variables(vars(code), ()))
        if isinstance(code, type):
            members = vars(code).items()
            own = {k: v for k, v in members if callable(v) or not k.startswith(("__", "_abc"))}
            return [code.__bases__, type(code), {k: v for k, v in own.items() if _is_written(v)}]
        return self._function(code) if isinstance(code, FunctionType) else None

    def _function(self, function: FunctionType) -> Any:
        code, namespace = function.__code__, function.__globals__
        self._found_in(code.co_filename)
        steps = [s for c in nested(code) for s in dis.get_instructions(c) if "EXT" not in s.opname]
        texts = {s.argval for s in steps if "CONST" in s.opname and isinstance(s.argval, str)}
        self.texts |= texts
        words = texts.union(*(c.co_names for c in nested(code)))
        names = {s.argval for s in steps if s.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        names |= {name for name in names_in_text(code) if follows_text(namespace.get(name))}
        if names & {"globals", "eval", "exec"}:
            names = set(namespace)
        for name in sorted(name for name in names & namespace.keys() if name[:2] != "__"):
            self.named += _reached(namespace, name, words)
        for level, taken, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                self.packages.add(step.argval.partition(".")[0])
                with suppress(Exception):  # the function will meet the same error
                    if level.argval or is_own(step.argval):
                        found = __import__(step.argval, namespace, None, taken.argval, level.argval)
                        self.named += _variables(vars(found), words)
        held = [function.__defaults__, function.__kwdefaults__, vars(function)]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # it is not yet set
                held.append(cell.cell_contents)
        return [function_digest(code, code.co_filename), held]

    def _found_in(self, path: str | None) -> None:
        self.source = os.path.abspath(path) if path and os.path.isfile(path) else ""


def _with_imports(source: str) -> dict[str, str]:
    paths = [source] if source else []
    for path in paths:
        files = (file_of(module) for module in imports(path) if is_own(module))
        paths += [file for file in dict.fromkeys(files) if file and file not in paths]
    return {path: file_digest(path) for path in paths}


def _reached(namespace: dict[str, Any], name: str, words: Any) -> Iterator[_Variable]:
    value = namespace[name]
    if isinstance(value, ModuleType) and is_own(value.__name__):
        yield from _variables(vars(value), set(words) - {name})
    else:
        yield _Variable(namespace, name)


def _variables(namespace: dict[str, Any], words: Any) -> Iterator[_Variable]:
    """Those of a module that the words name; or all, where they name none."""
    names = sorted(name for name, value in namespace.items() if name[:2] != "__" or callable(value))
    if used := [name for name in names if name in words]:
        for name in used:
            yield from _reached(namespace, name, words)
    else:
        yield from (_Variable(namespace, name) for name in names)


def _is_opaque(value: Any, found: Any) -> bool:
    """A package's object that shows nothing of what it holds, or only its text."""
    package = module_of(type(value)).partition(".")[0]
    is_plain = package in ("simstudy", "numpy", *sys.stdlib_module_names) or is_own(package)
    is_blank = isinstance(found, dict) and found.keys() <= {"_target_", CODE, "value"}
    return is_blank and not (is_plain or callable(value))


def _is_written(member: Any) -> bool:
    """Not a method that dataclasses made from the fields."""
    code = getattr(getattr(member, "__wrapped__", member), "__code__", None)
    return code is None or "__create_fn__" not in code.co_qualname
