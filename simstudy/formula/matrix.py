"""Build the model matrix: evaluate each factor, choose its coding, and multiply out."""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simstudy.base.limits import check_limit
from simstudy.data.calendar import Calendar
from simstudy.errors import require
from simstudy.formula.algebra import FEWER_TERMS, Term
from simstudy.formula.evaluation import as_column, takes_a_block
from simstudy.formula.factors import settled
from simstudy.formula.scope import Scope
from simstudy.formula.syntax import Node
from simstudy.formula.values import Basis, Categories, is_column, is_logical, numbers

# Some of a term's columns: for each factor that takes part, whether its first level is left out.
Coding = dict[str, bool]


@dataclass(frozen=True, eq=False)
class LearntCoding:
    """What the first evaluation of a formula settles, by factor or by term."""

    memories: dict[str, list[dict[str, Any]]] = field(default_factory=dict)  # by replicate
    lags_read: dict[str, dict[str, tuple[int, int]]] = field(default_factory=dict)
    spanning: set[str] = field(default_factory=set)  # the factors that span the constant
    logicals: set[str] = field(default_factory=set)
    codings: dict[frozenset[str], list[Coding]] = field(default_factory=dict)


@dataclass(frozen=True)
class Piece:
    """Neighbouring columns of one term."""

    term: Term
    factors: list[tuple[Node, Any]]  # each with its column or its Basis

    @property
    def width(self) -> int:
        return math.prod(len(v.labels) for _, v in self.factors if isinstance(v, Basis))

    def names(self) -> list[str]:
        each = [
            [f"{node.label}[{k}]" for k in v.labels] if isinstance(v, Basis) else [node.label]
            for node, v in self.factors
        ]
        return [":".join(reversed(names)) for names in itertools.product(*reversed(each))]

    def build(self) -> np.ndarray:
        """(..., replicates, rows, columns), with the first factor changing fastest, as in R."""
        each = (
            v.build() if isinstance(v, Basis) else numbers(v)[..., None] for _, v in self.factors
        )
        return functools.reduce(_outer, each)


def _outer(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    product = right[..., None] * left[..., None, :]
    return product.reshape(*product.shape[:-2], -1)


def pieces(
    terms: Sequence[Term],
    calendar: Calendar,
    columns: Mapping[str, Any],
    learnt: LearntCoding,
    changed: frozenset[str] = frozenset(),
) -> list[Piece]:
    """Their size is checked, and no basis is built yet."""
    scope = Scope(calendar, columns, changed=changed)
    factors = {node.key: node for term in terms for node in term.factors}
    estimated = [term for term in terms if not term.is_offset]
    scope.check_width(len(estimated))
    values, widths = {}, {}
    # Those that may be wide go first, so that a refusal comes before the rest is worked out.
    for node in sorted(factors.values(), key=_is_surely_narrow):
        values[node.key] = value = _factor(node, scope, learnt)
        if not isinstance(value, np.ndarray):
            labels = value.labels if isinstance(value, Basis) else value.levels
            widths[node.key] = len(labels) - value.spans_constant
            scope.check_width(sum(math.prod(widths.get(k, 1) for k in t.key) for t in estimated))
    if not learnt.codings:
        learnt.spanning.update(k for k, v in values.items() if getattr(v, "spans_constant", False))
        learnt.logicals.update(k for k, v in values.items() if is_logical(v))
        absorbed = {k for k, v in values.items() if _is_fixed_in_units(v, calendar)}
        learnt.codings.update(_codings(terms, learnt.spanning, absorbed))
    found = [
        Piece(term, [(n, _coded(values[n.key], c[n.key])) for n in term.factors if n.key in c])
        for term in terms
        for c in learnt.codings[term.key]
    ]
    scope.check_width(sum(piece.width for piece in found if not piece.term.is_offset))
    return [piece for piece in found if piece.width]


def _is_fixed_in_units(value: Any, calendar: Calendar) -> bool:
    if not isinstance(value, Categories) or calendar.n_units == 1 or value.codes.shape[-1] == 1:
        return False
    return not np.any((np.abs(np.diff(value.codes)) > 0) & (np.diff(calendar.unit) == 0))


def _is_surely_narrow(factor: Node) -> bool:
    is_derived = factor.kind != "name" and takes_a_block(factor)
    return is_derived and not any(node.calls("crossbasis") for node in factor.nodes)


def lone_logicals(terms: Sequence[Term], learnt: LearntCoding) -> list[tuple[Term, Node]]:
    """Where R, which codes a logical as a factor, would add a column for FALSE."""
    as_in_r = _codings(terms, learnt.spanning | learnt.logicals) if learnt.logicals else {}
    return [
        (term, node)
        for term in terms
        for node in term.factors
        if node.key in learnt.logicals and not all(c.get(node.key) for c in as_in_r[term.key])
    ]


def _coded(value: Any, reduced: bool) -> Any:
    return value if isinstance(value, np.ndarray) else value.coded(reduced)


def _factor(node: Node, scope: Scope, learnt: LearntCoding) -> Any:
    scope = replace(scope, lags_read=learnt.lags_read.setdefault(node.key, {}))
    if node.key not in learnt.memories:
        sizes = [
            len(getattr(c, "codes", c)) for c in map(scope.columns.get, node.names) if c is not None
        ]
        size = 1 if takes_a_block(node) else max(sizes, default=1)
        learnt.memories[node.key] = [{} for _ in range(size)]
    memories = learnt.memories[node.key]
    if len(memories) == 1:
        return _column(node, replace(scope, memory=memories[0]))
    each = []
    for replicate, memory in enumerate(memories):
        own = {n: _replicate(scope.columns[n], replicate) for n in node.names if n in scope.columns}
        each.append(_column(node, replace(scope, columns=own, memory=memory)))
    return _joined(node, each)


def _replicate(column: Any, replicate: int) -> Any:
    if callable(column):
        return lambda lag: _replicate(column(lag), replicate)
    if isinstance(column, Categories):
        return replace(column, codes=_replicate(column.codes, replicate))
    return column if column.shape[-2] == 1 else column[..., replicate : replicate + 1, :]


def _column(node: Node, scope: Scope) -> Any:
    value = as_column(node, scope)
    if isinstance(value, Categories):
        return settled(scope, value)
    if isinstance(value, Basis):
        return value
    require(
        is_column(value) and value.dtype.kind in "biuf",
        f"The term {node.label} is not a column: it must have a value for each period.",
    )
    return value


def _joined(node: Node, each: list[Any]) -> Any:
    first = each[0]
    if isinstance(first, np.ndarray):
        return np.concatenate(each, axis=-2)
    labels = [one.labels if isinstance(one, Basis) else one.levels for one in each]
    # Intervals between quantiles have other ends in each replicate, and take the first's names.
    by_position = any(inner.calls("cut") for inner in node.nodes)
    require(
        len(set(map(len, labels) if by_position else labels)) == 1,
        "A factor's levels differ between replicates. State them, as in C(x, levels=[0, 1]).",
    )
    if isinstance(first, Categories):
        return replace(first, codes=np.concatenate([one.codes for one in each], axis=-2))
    return replace(first, build=lambda: np.concatenate([one.build() for one in each], axis=-3))


def _codings(
    terms: Sequence[Term], spanning: set[str], absorbed: Set[str] = frozenset()
) -> dict[frozenset[str], list[Coding]]:
    """Code each term with what the simpler terms and the constant do not span already.

    A factor's indicators span the constant and its contrasts. So a term spans one part for each
    subset of its factors, and two parts that differ in one factor merge into its indicators.
    """
    spanned: set[frozenset[str]] = {frozenset()}
    codings = {}
    for term in sorted(terms, key=lambda term: len(term.factors)):
        keys = [node.key for node in term.factors]
        check_limit("terms", 2 ** len(spanning.intersection(keys)) - 1, FEWER_TERMS)
        choices = [(True, None) if key in spanning else (False,) for key in keys]
        parts = [
            {key: reduced for key, reduced in zip(keys, choice, strict=True) if reduced is not None}
            for choice in itertools.product(*choices)
        ]
        if not absorbed >= set(keys):  # the matched sets absorb what is fixed within a unit
            parts = [part for part in parts if not absorbed >= set(part)]
        codings[term.key] = _merged([part for part in parts if frozenset(part) not in spanned])
        spanned.update(map(frozenset, parts))
    return codings


def _merged(parts: list[Coding]) -> list[Coding]:
    kept: list[Coding] = []
    for part in sorted(parts, key=len):
        for smaller in kept:
            extra = list(part.items() - smaller.items())
            if len(part) == len(smaller) + 1 and len(extra) == 1 and extra[0][1]:
                others = [other for other in kept if other is not smaller]
                kept = _merged([*others, part | {extra[0][0]: False}])
                break
        else:
            kept.append(part)
    return kept
