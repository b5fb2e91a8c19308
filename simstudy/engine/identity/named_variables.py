"""The variables that text may name: patsy, pandas and others look them up in their caller."""

import inspect
import keyword
import re
from collections.abc import Collection, Iterator
from types import FunctionType
from typing import Any

from simstudy.engine import pickling
from simstudy.engine.identity import sources
from simstudy.engine.identity.references import Chain, nested

_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*(?:\.[^\W\d]\w*)*")
_PHRASE = re.compile(rf"{_NAME.pattern}(?: +{_NAME.pattern})*")
_EVALUATES = re.compile(r"eval|query|formula|dmatri|model_matrix|sql", re.IGNORECASE)
_JOINTS = {*keyword.kwlist, "join"}


def chains_in(texts: Collection[str], called: Collection[str]) -> list[Chain]:
    """A lone word is a key or a label, unless the code may build a formula of it."""
    evaluates = any(map(_EVALUATES.search, called)) or any("~" in text for text in texts)
    wanted = (text for text in texts if evaluates or not text.isidentifier())
    return sorted({tuple(name.split(".")) for text in wanted for name in _outside_prose(text)})


def _outside_prose(text: str) -> Iterator[str]:
    """In an expression, only an operator or a keyword stands next to a name."""
    for phrase in _PHRASE.finditer(text):
        words = phrase[0].split()
        is_called = text.startswith("(", phrase.end())
        for at, word in enumerate(words):
            beside = words[at - 1 : at] if at else words[1:2]
            if _JOINTS.issuperset(map(str.lower, beside)) or (is_called and at == len(words) - 1):
                yield word


def can_be_named(name: str, namespace: dict[str, Any]) -> bool:
    if name not in namespace or name.startswith("__"):
        return False
    if inspect.ismodule(namespace[name]) and sources.owner_of(namespace[name]) == "library":
        return False
    is_script = namespace.get("__name__") == "__main__"
    return not is_script or pickling.follows_text(namespace[name]) or _is_copied(name, namespace)


def _is_copied(name: str, script: dict[str, Any]) -> bool:
    """Work is done on a copy, which has only those of a script's variables that functions use."""
    _, *codes = nested(sources.compiled(script.get("__file__") or "")[1])
    for value in list(script.values()):
        for member in vars(value).values() if isinstance(value, type) else [value]:
            if isinstance(member, FunctionType) and member.__globals__ is script:
                codes += nested(member.__code__)
    return any(name in code.co_names for code in codes)
