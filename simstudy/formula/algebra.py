"""Expand a formula into terms, by the rules of Wilkinson and Rogers (1973) that R follows."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass

from simstudy.base.limits import check_limit
from simstudy.errors import require
from simstudy.formula.syntax import Node, parse, unreadable

FEWER_TERMS = "Use fewer, or put a factor with many levels in the strata and not in the formula."
_ARITHMETIC = "Put arithmetic inside I(), as in I(pm10 / 10)."


@dataclass(frozen=True, eq=False)
class Term:
    """A product of expressions. The intercept is the product of none."""

    factors: tuple[Node, ...]

    @functools.cached_property
    def key(self) -> frozenset[str]:
        return frozenset(factor.key for factor in self.factors)

    @functools.cached_property
    def label(self) -> str:
        return ":".join(factor.label for factor in self.factors)

    @property
    def text(self) -> str:
        return ":".join(
            f"{{{factor.text}}}" if factor.kind in ("chain", "unary") else factor.text
            for factor in self.factors
        )

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for factor in self.factors for name in factor.names))

    @functools.cached_property
    def is_offset(self) -> bool:
        return any(factor.calls("offset") for factor in self.factors)


@functools.lru_cache(maxsize=256)
def expand(text: str) -> "Expansion":
    return Expansion(text)


class Expansion:
    """`terms` are in the order written, without the intercept.

    `doubts` tell of operators that did nothing, and so were probably meant as arithmetic.
    """

    def __init__(self, text: str) -> None:
        self.text, self.doubts = text, list[str]()
        self.terms = tuple(term for term in self.terms_of(parse(text)) if term.factors)
        for term in self.terms:
            require(
                len(term.factors) == 1 or not term.is_offset,
                f"An offset cannot be part of an interaction, as in {term.label}.",
            )

    def terms_of(self, node: Node) -> list[Term]:
        if node.kind == "literal":
            if node.value not in (0, 1):
                is_text = isinstance(node.value, str)
                reason = "Put a column's name in backticks, not quotes." if is_text else _ARITHMETIC
                raise unreadable(self.text, reason)
            return [Term(())]
        if node.kind == "unary":
            return self.apply([], node.value, node.children[0])
        if node.kind != "chain":
            return [Term(node.children if node.kind == "braces" else (node,))]
        terms = self.terms_of(node.children[0])
        for sign, operand in zip(node.value, node.children[1:], strict=True):
            terms = self.apply(terms, sign, operand)
        return terms

    def apply(self, left: list[Term], sign: str, operand: Node) -> list[Term]:
        if sign == "^":
            return self.power(left, operand)
        if sign not in ("+", "-", ":", "*", "/", "%in%"):
            reason = f"'{sign}' does not join terms. Put it inside I(), or join terms with +."
            if sign == "|":
                reason += " Strata belong to the design, and random effects are not fitted."
            raise unreadable(self.text, reason)
        right = self.terms_of(operand)
        if sign == "+":
            return _distinct(left + right)
        if sign == "-":
            return self.without(left, right)
        if not all(term.factors for term in left + right):
            raise unreadable(self.text, _ARITHMETIC)
        if sign == "%in%":
            return _crossed(left, [_product(right)])
        crossed = _crossed([_product(left)] if sign == "/" else left, right)
        if len(left) == len(right) == 1 and left[0].key == right[0].key:
            self.doubt(f"{left[0].label}{sign}{right[0].label}", left[0].label, "a square")
        return _distinct({":": [], "/": left, "*": left + right}[sign] + crossed)

    def without(self, left: list[Term], right: list[Term]) -> list[Term]:
        present, removed = {term.key for term in left}, {term.key for term in right}
        self.doubts += [
            f"'- {term.label}' removes a term that the formula does not have, so it does nothing. "
            "For a difference, write it inside I(), as in I(a - b)."
            for term in right
            if term.factors and term.key not in present
        ]
        return [term for term in left if term.key not in removed]

    def power(self, terms: list[Term], exponent: Node) -> list[Term]:
        """All interactions of up to so many of the terms."""
        order = exponent.value
        if type(order) is not int or order < 1 or not all(term.factors for term in terms):
            raise unreadable(self.text, "Put a power inside I(), as in I(x^0.5).")
        if len(terms) == 1 and order > 1:
            self.doubt(f"{terms[0].label}^{order}", terms[0].label, "a power")
        crossed = terms
        for _ in range(min(order, len(terms)) - 1):
            crossed = _crossed(crossed, terms)
        return crossed

    def doubt(self, written: str, meaning: str, intent: str) -> None:
        self.doubts.append(
            f"In a formula, {written} means just {meaning}, as it does in R. "
            f"For {intent}, write I({written.replace(':', '*')})."
        )


def _product(terms: Iterable[Term]) -> Term:
    factors: dict[str, Node] = {}
    for term in terms:
        for factor in term.factors:
            factors.setdefault(factor.key, factor)
    return Term(tuple(factors.values()))


def _crossed(left: list[Term], right: list[Term]) -> list[Term]:
    return _distinct(_product((one, other)) for one in left for other in right)


def _distinct(terms: Iterable[Term]) -> list[Term]:
    kept: dict[frozenset[str], Term] = {}
    for term in terms:
        if kept.setdefault(term.key, term) is term:
            check_limit("terms", len(kept) - (frozenset() in kept), FEWER_TERMS)
    return list(kept.values())
