"""A formula's terms as tuples of factors."""

from simstudy.series.language.algebra import expand
from simstudy.series.language.syntax import Node


def parse(terms: str) -> list[tuple[Node, ...]]:
    return [term.factors for term in expand(terms).terms]
