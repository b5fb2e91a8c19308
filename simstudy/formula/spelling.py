"""Tell when two names are one term, also as Python writes them, which store format 1 did."""

import functools
import re
from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from simstudy.formula.python_text import NOT_PYTHON, read_python, write_python
from simstudy.formula.syntax import parse

_LEVEL = re.compile(r"(\[(?:[A-Z]\.)?)(?:(-?\d+)\.0|(True|TRUE)|(False|FALSE))\]")


@functools.lru_cache(maxsize=4096)
def term_key(name: str) -> str:
    """Equal for spellings of a term that differ in spaces, quotes, backticks or spare brackets."""
    bare = re.sub(r"[\s`]", "", name)
    bare = _LEVEL.sub(lambda level: f"{level[1]}{level[2] or int(bool(level[3]))}]", bare)
    return _with_calls(bare, lambda call: parse(call).key.replace("`", ""))


def find_term(name: str, names: Iterable[str]) -> str | None:
    """The one of `names` that is meant, however it is spelt."""
    names, key = list(dict.fromkeys(names)), term_key(name)
    if name in names:
        return name
    for spell in (str, _as_python):
        alike = [own for own in names if term_key(spell(own)) == key]
        if alike:
            return alike[0] if len(alike) == 1 else None
    return None


class TermIndex(pd.Index):
    """Names of terms, in which any spelling of a term finds it."""

    def _own(self, key: Any) -> Any:
        if isinstance(key, str) and not super().__contains__(key):
            return find_term(key, (name for name in self if isinstance(name, str))) or key
        return key

    def __contains__(self, key: Any) -> bool:
        return super().__contains__(self._own(key))

    def get_loc(self, key: Any) -> Any:
        return super().get_loc(self._own(key))

    def get_indexer(self, target: Any, *args: Any, **options: Any) -> Any:
        return super().get_indexer([self._own(key) for key in target], *args, **options)

    def __reduce__(self) -> tuple[Any, ...]:
        return term_index, (list(self), self.name)


def term_index(names: Iterable[str], name: str | None = None) -> pd.Index:
    index = pd.Index(list(names), dtype=object, name=name)
    index.__class__ = TermIndex  # pandas' constructor chooses the class by the values alone
    return index


def _with_calls(name: str, rewrite: Callable[[str], str]) -> str:
    """With each outermost call in a coefficient's name rewritten, where it can be read."""
    result, depth, start, done = "", 0, 0, 0
    for found in re.finditer(r"(?<![\w.])[\w.]+\(|[()]", name):
        start = start if depth else found.start()
        depth += -1 if found[0] == ")" else 1
        if depth == 0:
            try:
                result += name[done:start] + rewrite(name[start : found.end()])
                done = found.end()
            except NOT_PYTHON:
                pass
        depth = max(depth, 0)
    return result + name[done:]


def _as_python(name: str) -> str:
    """As Python writes it back: `^` is its loosest operator, so brackets round its sides go."""
    return _with_calls(name, lambda call: write_python(read_python(call)))
