"""Tell when two names are one term, and when a formula meant something else in store format 1.

That format's formulas were read by Python, and its terms were named as Python writes them.
"""

import ast
import functools
import re
from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from simstudy.errors import SimstudyError
from simstudy.formula.algebra import expand
from simstudy.formula.python import CONTRASTS, SEE_MISSING, is_ufunc
from simstudy.formula.scope import CONSTANTS
from simstudy.formula.syntax import COMPARISONS, Node, parse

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
    for spell in (str, lambda own: _with_calls(own, _as_python)):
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
            except (SimstudyError, SyntaxError):
                pass
        depth = max(depth, 0)
    return result + name[done:]


def _as_python(text: str) -> str:
    """As Python writes it back: `^` is its loosest operator, so brackets round its sides go."""
    quoted: list[str] = re.findall(r"`[^`]*`", text)
    plain = re.sub(r"`[^`]*`", lambda name: f"_quoted{quoted.index(name[0])}_", text)
    try:
        written = ast.unparse(ast.parse(plain.strip(), mode="eval"))
    except (RecursionError, ValueError) as error:
        raise SyntaxError from error
    return re.sub(r"_quoted(\d+)_", lambda name: quoted[int(name[1])], written)


def revisions_of(terms: str, stored: bool) -> set[str]:
    factors = [factor for term in expand(terms).terms for factor in term.factors]
    tags = {"formula nesting"} if "%in%" in _signs(parse(terms), within_calls=False) else set()
    # factor() put a categorical column's levels in alphabetical order, and so chose the reference.
    if any(
        f.calls("factor") for term in expand(terms).terms if term.factors[1:] for f in term.factors
    ):
        tags.add("factor order")
    for factor in factors:
        try:
            former = factor.text if factor.kind == "name" else _as_python(factor.text)
        except SyntaxError:
            continue
        if parse(former).key != factor.key:
            tags.add("formula precedence")
        if _logic_may_differ(factor):
            tags.add("formula logic")
        if any(n.calls("round") and (n.children[1:] or n.keywords) for n in factor.nodes):
            tags.add("rounding")
        if any(map(_had_pooled_knots, factor.nodes)):
            tags.add("knots per unit")
        if stored and parse(former).label != factor.label:
            tags.add("term names")
    return tags


def _had_pooled_knots(call: Node) -> bool:
    """With per_unit, knots that are worked out from a column were those of all units together."""
    if not (call.calls("ns") and ("per_unit" in call.keywords or call.children[3:])):
        return False
    options = [*call.children[1:], *(node for name, node in call.keywords.items() if name != "x")]
    return any(name not in CONSTANTS for node in options for name in node.names)


def _signs(node: Node, within_calls: bool = True) -> list[str]:
    if node.kind not in ("chain", "unary") and not within_calls:
        return []
    own = {"chain": node.value, "unary": [node.value]}.get(node.kind, [])
    children = (*node.children, *node.keywords.values())
    return [*own, *(sign for child in children for sign in _signs(child, within_calls))]


def _logic_may_differ(factor: Node) -> bool:
    """Logicals were not numbers, and a row was missing just when one of its inputs was."""
    signs = _signs(factor)
    calls = [node for node in factor.nodes if node.kind in ("call", "method")]
    names = {node.value for node in calls}
    comparisons = sum(sign in COMPARISONS for sign in signs)
    can_hide_missing = comparisons or names & {"C", "factor"}
    safe = {"I", "offset", "C", "factor", "lag", "moving_average", *CONTRASTS}
    can_make_missing = any(not name.startswith("contr.") for name in names - safe)
    return bool(
        comparisons > 1
        or {"&", "|", "~"}.intersection(signs)
        or (can_hide_missing and (can_make_missing or {"/", "^"}.intersection(signs)))
        or any(map(_call_may_differ, calls))
        or any(node.kind == "index" for node in factor.nodes)
    )


def _call_may_differ(call: Node) -> bool:
    if call.kind == "method" or call.value.startswith("np."):
        sees_missing = call.value[3:] in {*SEE_MISSING, "fmax", "fmin"}
        return sees_missing or not is_ufunc(call.value)
    has_knots = call.value == "bs" and ("knots" in call.keywords or len(call.children) > 2)
    return has_knots or "levels" in call.keywords or call.value in ("exp10", "min", "max", "sum")
