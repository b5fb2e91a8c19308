"""Follow a value to all that decides what it does: settings, code, variables and files.

Code is followed as it is loaded, function by function, and not by the file. So a script's other
lines do not count, and an edit counts only once it is what runs.
"""

import enum
import functools
import inspect
import itertools
import json
import os
import re
import sys
import types
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.base.parts import Part
from simstudy.engine.identity import sources, values
from simstudy.engine.identity.callables import captured, held_by, is_code
from simstudy.engine.identity.findings import Found, Trace
from simstudy.engine.identity.named_variables import can_be_named, chains_in
from simstudy.engine.identity.references import BY_COMPUTED_NAME, Chain, Import, references
from simstudy.engine.identity.sources import owner_of
from simstudy.engine.identity.values import FILE, REVISED, SOURCE, digest, with_source

_WRAPPED = ("__func__", "fget", "func", "py_func", "__wrapped__")
_BESIDE_WRAPPED = ("fset", "args", "keywords", "registry")
_NOTEBOOKS_OWN = re.compile(r"In|Out|exit|quit|get_ipython|_+|_(i+|i?\d+|[iod]h|exit_code)")
_LONGEST_PATH = 1000


# Variables that a run changed: their owner, their state after it, and their value before.
DRIFTED: dict[tuple[int, str], tuple[Any, str, Any]] = {}


def namespace_of(owner: Any) -> Mapping[str, Any]:
    return owner if isinstance(owner, dict) else vars(owner)


def state_of(value: Any) -> str:
    walk = Walk(reads_files=False, drifted={})
    return digest(walk.outermost(walk.value, value, True))


class Walk:
    """`own` marks a value that the user's code holds, whose text may be a path."""

    def __init__(
        self, reads_files: bool = True, drifted: Mapping[Any, Any] = DRIFTED, given: Any = ()
    ) -> None:
        self._given = {text for text in given if isinstance(text, str)}
        self.trace, self._reads_files, self._drifted = Trace(), reads_files, drifted
        self._within: list[int] = []
        self._described: dict[int, tuple[Any, Any]] = {}  # each thing is kept, and so is its id
        self._found, self._is_inside = Found(), False
        self._is_library: Callable[[Any], bool] = functools.cache(
            lambda kind: owner_of(kind) == "library"
        )

    def outermost(self, describe: Callable[..., Any], *arguments: Any) -> Any:
        if self._is_inside:
            return describe(*arguments)
        self._is_inside, self._found, self._described = True, Found(), {}
        description = describe(*arguments)
        self._follow_texts()
        self._is_inside = False
        files = self._found.files_reached(self.trace) if self._reads_files else []
        return with_source(description, self._found.more + files)

    def value(self, value: Any, own: bool) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and value.is_integer():
            return int(value)
        if isinstance(value, str | Path):
            return self._text(value, own)
        if value is None or isinstance(value, bool | int | float):
            return value
        if id(value) in self._within:
            return "(itself)"
        if values.is_surroundings(value):
            return type(value).__name__
        self._within.append(id(value))
        inner = value.func if isinstance(value, functools.partial) else value
        if is_code(inner) or not self._is_library(type(inner)):
            description = self.outermost(self._compound, value, own)
        else:
            description = self._compound(value, own)
        self._within.pop()
        return description

    def variable(self, owner: Any, name: str) -> Any:
        """A variable of a module, a class or a function."""
        value, key = namespace_of(owner)[name], (id(owner), name)
        if isinstance(owner, dict):
            self._note_imported(owner.get("__name__"), name)
        if not is_code(value):
            self.trace.variables[key] = owner
        if key in self._drifted and self._drifted[key][1] == state_of(value):
            value = self._drifted[key][2]
        return self.value(value, True)

    def _also(self, *things: Any) -> None:
        """These count towards the fingerprint, and not towards the random streams."""
        if self._is_inside:
            self._found.more += [self.value(thing, True) for thing in things]

    def _follow_texts(self) -> None:
        """A variable that a formula names may hold more text, or more code."""
        found, seen, size = self._found, set[tuple[int, Chain]](), -1
        found.texts.update(self._given if found.namespaces else ())
        while size < (size := len(seen)):
            chains = chains_in(found.code_texts, found.names)
            for namespace, chain in itertools.product(list(found.namespaces.values()), chains):
                if (id(namespace), chain) not in seen and can_be_named(chain[0], namespace):
                    seen.add((id(namespace), chain))
                    found.more.append(self._reached(namespace, chain)[1])

    def _text(self, text: str | Path, own: bool) -> Any:
        if self._is_inside and isinstance(text, str):
            self._found.texts.add(text)
        if self._is_inside and len(str(text)) < _LONGEST_PATH:
            self._found.words.add(str(text))
        if not ((own or isinstance(text, Path)) and os.path.isfile(text)):
            return text if isinstance(text, str) else str(text)
        if not self._reads_files or sources.is_the_script(text):
            return os.path.basename(text)
        self._found.counted.add(os.path.abspath(text))
        self.trace.data_files.add(os.path.abspath(text))
        return {FILE: sources.checksum(text)}

    def _compound(self, value: Any, own: bool) -> Any:
        inner = functools.partial(self.value, own=own)
        is_container = isinstance(value, values.Table | Mapping | set | frozenset | list | tuple)
        if is_container and not self._is_library(type(value)):
            self._also(type(value), getattr(value, "__dict__", None))
        if isinstance(value, values.Table):
            self._also(*values.beside_table(value) if self._is_inside else ())
            return {FILE: values.table_digest(value)}
        if isinstance(value, Mapping):
            self._also(*filter(is_code, [*value, getattr(value, "default_factory", None)]))
            return {values.key_text(key): inner(item) for key, item in value.items()}
        if isinstance(value, set | frozenset):
            return sorted(map(inner, sorted(value, key=values.text_of)), key=json.dumps)
        if isinstance(value, list | tuple | range):
            return [inner(item) for item in value]
        if isinstance(value, functools.partial):
            return inner([value.func, value.args, value.keywords])
        if isinstance(value, types.MethodType):
            if getattr(type(value.__self__), value.__name__, value.__func__) is not value.__func__:
                self._also(value.__func__)
            return inner([value.__self__, value.__name__])
        return self._code(value) if is_code(value) else self._object(value)

    def _object(self, value: Any) -> Any:
        is_users = not self._is_library(type(value))
        if isinstance(value, Part) and not is_users:
            revisions = sorted(set(value.revisions()))
            state = value.settings() | ({REVISED: revisions} if revisions else {})
        elif isinstance(value, enum.Enum) or not (hasattr(value, "__dict__") or is_users):
            state = {"value": values.text_of(value)}
        else:
            state = values.attributes(value)
        if self._is_inside and state.keys() <= {"value"} and owner_of(type(value)) != "user":
            self._also(*values.hidden_state(value))
        described = self._code(type(value))
        return described | {name: self.value(item, is_users) for name, item in state.items()}

    def _code(self, code: Any) -> dict[str, Any]:
        name, owner = getattr(code, "__qualname__", None) or code.__name__, owner_of(code)
        if owner != "user" and not isinstance(code, type | types.ModuleType):
            self._also(*held_by(code))
        if owner == "library":
            return {"_target_": name}
        self.trace.has_code = True
        if id(code) not in self._described:
            if owner == "installed":
                parts: Any = sources.installed_digest(sources.module_of(code).partition(".")[0])
            elif isinstance(code, types.ModuleType):
                parts = self._whole_module(vars(code))
            else:
                self._note_imported(sources.module_of(code), name.partition(".")[0])
                parts = (
                    self._class(code) if isinstance(code, type) else [[name, self._member(code)]]
                )
            self._described[id(code)] = code, digest(parts)
        return {"_target_": name, SOURCE: self._described[id(code)][1]}

    def _class(self, kind: type) -> list[Any]:
        parts = []
        for base in kind.__mro__:
            if owner_of(base) == "installed":
                self._also(base)
            for key, member in list(vars(base).items()) if owner_of(base) == "user" else ():
                is_pythons = key.startswith("__") and not callable(member)
                if is_pythons or key.startswith(("_abc", "__annotate")):
                    continue
                is_variable = not (callable(member) or hasattr(member, "__get__"))
                parts.append(
                    [key, self.variable(base, key) if is_variable else self._member(member)]
                )
        if not self._is_library(type(kind)):
            self._also(type(kind))
        if "__subclasses__" in self._found.names:
            self._also(*type.__subclasses__(kind))
        return parts

    def _member(self, member: Any) -> Any:
        """A function, with whatever decorates it."""
        for wrapped in _WRAPPED:
            if isinstance(member, type | functools.partial) or not hasattr(member, wrapped):
                continue
            self._also(*filter(None, (getattr(member, name, None) for name in _BESIDE_WRAPPED)))
            if not isinstance(member, types.FunctionType):
                self._also(*() if self._is_library(type(member)) else [type(member), vars(member)])
            elif owner_of(member) == "user":
                self._found.more.append(self._function(member))
            member = getattr(member, wrapped)
        if not isinstance(member, types.FunctionType):
            return self.value(member, True)
        if "__create_fn__" in member.__code__.co_qualname:
            return None  # written by dataclasses from the fields
        if owner_of(member) != "user":
            self._also(member)
            return member.__qualname__
        return self._function(member)

    def _function(self, function: types.FunctionType) -> Any:
        """Its code and all that it refers to: helpers, constants and files."""
        code, namespace, found = function.__code__, function.__globals__, self._found
        refers = references(code)
        found.names.update(refers.names)
        self._note_file(code.co_filename)
        imported = [self._imported(*use, namespace) for use in refers.imports]
        referred = {}
        for chain in sorted(refers.globals, key=lambda chain: refers.names.index(chain[0])):
            if chain[0] in namespace:
                name, description = self._reached(namespace, chain)
                referred[name] = description
                is_function = isinstance(first := namespace[chain[0]], types.FunctionType)
                is_renamed = is_function and chain[0] != first.__name__
                found.computes_imports |= is_renamed and first.__name__ in BY_COMPUTED_NAME
        found.computes_imports |= refers.computes_imports
        found.more += filter(None, imported)
        if refers.computes_globals:
            found.more.append(self._whole_module(namespace))
        found.namespaces[id(namespace)] = namespace
        found.docstrings.add(function.__doc__)
        found.more += [self.variable(function, n) for n in list(vars(function)) if n[:2] != "__"]
        held = [captured(function), [function.__defaults__, function.__kwdefaults__]]
        constants = self.value(refers.constants, True)
        return [sources.text_of_code(code), constants, referred, *self.value(held, True)]

    def _reached(self, namespace: dict[str, Any], chain: Chain) -> tuple[str, Any]:
        """Of the user's modules only what is used: `pkg.helper.k` is the function k."""
        for depth, name in enumerate(chain, 1):
            value, following = namespace[name], chain[depth : depth + 1]
            if not (following and inspect.ismodule(value) and owner_of(value) == "user"):
                break
            self._note_file(vars(value).get("__file__"))
            if following[0] not in vars(value):
                with suppress(Exception):  # it may be a submodule that something imports later
                    __import__(value.__name__, fromlist=following)
                if following[0] not in vars(value):
                    break
            namespace = vars(value)
        return ".".join(chain[:depth]), self.variable(namespace, name)

    def _imported(self, statement: Import, chain: Chain, namespace: dict[str, Any]) -> Any:
        """An import within a function is made now, so that a later edit cannot reach the run."""
        top = statement.module.partition(".")[0]
        owner = "user" if statement.level else sources.owner_of_module(top)
        if owner != "user":
            self.trace.has_code |= owner == "installed"
            return sources.installed_digest(top) if owner == "installed" else None
        try:
            module = __import__(statement.module, namespace, None, statement.names, statement.level)
        except Exception:  # the function will meet the same error, or first changes sys.path
            self._found.unfollowed.update(sources.files_of(top))
            return "(not imported)"
        return self._reached({"module": module}, ("module", *chain))

    def _whole_module(self, namespace: dict[str, Any]) -> Any:
        """Where the code does not show which of its names are used, all count."""
        if id(namespace) in self._within:
            return "(itself)"
        self._within.append(id(namespace))
        self._note_file(namespace.get("__file__"))
        # Which of a package's modules are loaded varies, so they count by their files.
        for folder in namespace.get("__path__", ()):
            self._found.unfollowed.update(sources.python_files(folder))
        part = f"{namespace.get('__name__')}."
        described = {
            name: self.variable(namespace, name)
            for name, value in sorted(namespace.items())
            if not (name.startswith("__") and not callable(value))
            and not (inspect.ismodule(value) and value.__name__.startswith(part))
            and not ("get_ipython" in namespace and _NOTEBOOKS_OWN.fullmatch(name))
        }
        self._within.pop()
        return described

    def _note_file(self, path: str | None) -> None:
        if path and os.path.isfile(path):
            self.trace.code_files.add(os.path.abspath(path))
            self._found.homes.add(os.path.dirname(os.path.abspath(path)))

    def _note_imported(self, module: str | None, name: str) -> None:
        loaded = sys.modules.get(module or "__main__")
        if module not in (None, "__main__") and name in getattr(loaded, "__dict__", ()):
            self.trace.imported.add((str(module), name))
