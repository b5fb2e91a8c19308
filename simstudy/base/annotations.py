"""Check settings against the annotations of the class or function that takes them.

Nothing is converted, so a setting that passes means what it did unchecked.
"""

import collections.abc as abc
import dataclasses
import functools
import inspect
import os
import reprlib
import sys
import types
import typing
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from simstudy.errors import SimstudyError

_MAPPINGS = (dict, abc.Mapping, abc.MutableMapping)
_LISTS = (list, tuple, set, frozenset, abc.Sequence, abc.MutableSequence, abc.Collection, abc.Set)


class _Kind(NamedTuple):
    words: str
    accepts: Callable[[Any], bool]


def check_arguments(target: Any, arguments: Mapping[str, Any], where: str) -> None:
    """Refuse an argument of the wrong type. One whose annotation is unclear is let through."""
    for name, (kind, default) in _kinds(target).items():
        if name in arguments and not (arguments[name] is default or kind.accepts(arguments[name])):
            value = arguments[name]
            raise SimstudyError(
                f"In {where}, {name} must be {kind.words}; got {reprlib.repr(value)}."
                + _remedy(value, kind)
            )


def _remedy(value: Any, kind: _Kind) -> str:
    if isinstance(value, type):
        return f" Call it, as in {value.__name__}()."
    if isinstance(value, dict) and "object" in kind.words:
        return " In a scenario file, name its class with _target_."
    if isinstance(value, bool | int | float) and kind.accepts("text"):
        return " If it is text, put it in quotes."
    return ""


def _kinds(target: Any) -> dict[str, tuple[_Kind, Any]]:
    """Each argument's kind and default."""
    return (_read if isinstance(target, abc.Hashable) else _read.__wrapped__)(target)


@functools.lru_cache(maxsize=256)
def _read(target: Any) -> dict[str, tuple[_Kind, Any]]:
    target = inspect.unwrap(getattr(target, "func", target))
    owners = target.__mro__ if isinstance(target, type) else [target]
    kinds = {}
    for name, parameter in inspect.signature(target).parameters.items():
        declaring = (owner for owner in owners if name in _own_annotations(owner))
        module = getattr(next(declaring, target), "__module__", None) or ""
        is_built_in = module.partition(".")[0] == "simstudy"
        if parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            kinds[name] = _kind(parameter.annotation, module, is_built_in), parameter.default
    return kinds


def _own_annotations(owner: Any) -> Iterable[str]:
    try:
        return inspect.get_annotations(owner)
    except (TypeError, NameError):
        return ()


def _kind(hint: Any, module: str, is_built_in: bool) -> _Kind:
    hint = _unwrapped(hint, module)
    origin, given = typing.get_origin(hint) or hint, typing.get_args(hint)
    if origin is typing.Literal:
        return _Kind(" or ".join(map(repr, given)), lambda v: np.isscalar(v or 0) and v in given)
    inner = [_kind(each, module, is_built_in) for each in given if each is not Ellipsis]
    if origin in (typing.Union, types.UnionType):
        words = " or ".join(dict.fromkeys(kind.words for kind in inner))
        return _Kind(words, lambda value: any(kind.accepts(value) for kind in inner))
    if not isinstance(origin, type) or origin in (Any, inspect.Parameter.empty):
        return _ANYTHING
    if origin in _SCALARS:
        return _SCALARS[origin]
    if issubclass(origin, os.PathLike):
        return _Kind("a path", _SCALARS[str].accepts)
    if origin in _MAPPINGS:
        return _mapping_of(inner[1] if len(inner) == 2 else _ANYTHING)
    if origin is tuple and len(inner) > 1:
        return _tuple_of(inner)
    if origin in _LISTS:
        # Where a built-in part takes several, it takes one too.
        return _list_of(inner[0] if inner else _ANYTHING, or_one=is_built_in)
    if origin.__module__.partition(".")[0] == "simstudy" or is_built_in:
        return _instance_of(origin)
    return _ANYTHING  # a user's class may well make its date, array or enum from plain values


def _unwrapped(hint: Any, module: str) -> Any:
    if isinstance(hint, str | typing.ForwardRef):
        try:
            hint = eval(str(getattr(hint, "__forward_arg__", hint)), vars(sys.modules[module]))
        except Exception:
            return Any
    if typing.get_origin(hint) in (typing.Annotated, typing.Final):
        return _unwrapped(typing.get_args(hint)[0], module)
    if isinstance(hint, dataclasses.InitVar):
        return hint.type
    return type(None) if hint is None else hint


def is_number(value: Any) -> bool:
    is_flag_or_text = isinstance(value, bool | np.bool_ | str)
    return hasattr(value, "__float__") and not is_flag_or_text and not getattr(value, "ndim", 0)


def _is_list(value: Any) -> bool:
    is_iterable = isinstance(value, Iterable) and getattr(value, "ndim", 1) > 0
    return is_iterable and not isinstance(value, str | bytes | Mapping)


_ANYTHING = _Kind("anything", lambda _: True)
_SCALARS: dict[Any, _Kind] = {
    type(None): _Kind("null", lambda value: value is None),
    bool: _Kind(
        "true or false",
        lambda value: isinstance(value, bool | np.bool_) or (is_number(value) and value in (0, 1)),
    ),
    int: _Kind("a whole number", lambda value: is_number(value) and value % 1 == 0),
    float: _Kind("a number", is_number),
    str: _Kind("text", lambda value: isinstance(value, str | os.PathLike)),
    abc.Callable: _Kind("a function", callable),
}


def _mapping_of(item: _Kind) -> _Kind:
    return _Kind(
        "a mapping" + _each(item),
        lambda value: isinstance(value, Mapping) and all(map(item.accepts, value.values())),
    )


def _list_of(item: _Kind, or_one: bool) -> _Kind:
    def accepts(value: Any) -> bool:
        if isinstance(value, abc.Iterator):  # looking would use it up
            return True
        if _is_list(value):
            return all(map(item.accepts, value[:1] if isinstance(value, range) else value))
        return or_one and item is not _ANYTHING and item.accepts(value)

    return _Kind("a list" + _each(item), accepts)


def _tuple_of(items: list[_Kind]) -> _Kind:
    def accepts(value: Any) -> bool:
        is_as_long = _is_list(value) and isinstance(value, abc.Sized) and len(value) == len(items)
        return is_as_long and all(k.accepts(v) for k, v in zip(items, value, strict=True))

    return _Kind(f"a list [{', '.join(kind.words for kind in items)}]", accepts)


def _each(item: _Kind) -> str:
    return "" if item is _ANYTHING else f" (each {item.words})"


def _instance_of(kind: type) -> _Kind:
    if not getattr(kind, "_is_protocol", False):
        return _Kind(f"a {kind.__name__} object", lambda value: isinstance(value, kind))
    members = [name for name in vars(kind) if not name.startswith("_")]

    def accepts(value: Any) -> bool:
        if isinstance(value, type) and dataclasses.is_dataclass(value):
            return False
        # Its class is asked first, since a property may read a file.
        return all(hasattr(type(value), name) or hasattr(value, name) for name in members)

    return _Kind(f"an object with {' and '.join(members)}", accepts)
