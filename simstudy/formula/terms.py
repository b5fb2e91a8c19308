"""Model formulas, which mean what they mean in R, with lags that go by time."""

import functools
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simstudy.data.calendar import Calendar
from simstudy.data.names import match_column
from simstudy.errors import SimstudyError, quoted, require, warn
from simstudy.formula.algebra import Term, expand
from simstudy.formula.columns import names_read, read_columns, replacement
from simstudy.formula.matrix import LearntCoding, Piece, lone_logicals, pieces
from simstudy.formula.python_text import QUOTED
from simstudy.formula.spelling import find_term as find_term
from simstudy.formula.spelling import term_index as term_index
from simstudy.formula.spelling import term_key as term_key


@dataclass(frozen=True, eq=False)
class _Recipe:
    """All that is needed to build the columns again."""

    terms: tuple[Term, ...]
    calendar: Calendar
    columns: dict[str, Any]  # by the name written
    headers: dict[str, str]  # the calendar's name for each of those
    learnt: LearntCoding = field(default_factory=LearntCoding)
    changed: frozenset[str] = frozenset()

    def written(self, column: str) -> set[str]:
        """The names by which the formula reads a column."""
        header = match_column(column, [*self.headers.values(), *self.calendar.names()])
        return {name for name, own in self.headers.items() if own == header or name == column}


@dataclass(frozen=True, eq=False)
class Terms:
    """A model matrix with no intercept, which the matched sets absorb."""

    names: tuple[str, ...]
    # Runs of columns, each (replicates, rows, columns). One that no replicate draws is held once.
    parts: tuple[np.ndarray, ...]
    offset: np.ndarray | None  # (replicates, rows)
    source: tuple[str, ...]  # the term of the formula that each column comes from
    recipe: _Recipe = field(repr=False)

    @functools.cached_property
    def values(self) -> np.ndarray:
        """(replicates, rows, terms); missing where a term is."""
        if len(self.parts) == 1:
            return self.parts[0]
        rows = 1 if self.recipe.changed else len(self.recipe.calendar)
        shape = np.broadcast_shapes((1, rows), *(part.shape[:-1] for part in self.parts))
        values = np.empty((*shape, len(self.names)))
        for columns, part in self._placed():
            values[..., columns] = part
        return values

    def _placed(self) -> Iterator[tuple[slice, np.ndarray]]:
        end = 0
        for part in self.parts:
            yield slice(end, end := end + part.shape[-1]), part

    def delayed(self, delays: np.ndarray) -> "Terms":
        """With each column taken so many periods earlier."""
        parts = [part.copy() if delays[own].any() else part for own, part in self._placed()]
        for (columns, _), part in zip(self._placed(), parts, strict=True):
            for k in np.flatnonzero(delays[columns]):
                part[..., k] = self.recipe.calendar.lagged(part[..., k], int(delays[columns][k]))
        return replace(self, parts=tuple(parts))

    def complete(self) -> np.ndarray:
        """(replicates, rows): where nothing is missing."""
        # No value is infinite, so a row's sum is missing only if a value is. That is far quicker.
        sums = [p @ np.ones(p.shape[-1]) if p.shape[-1] > 1 else p[..., 0] for p in self.parts]
        sums += [] if self.offset is None else [self.offset]
        none = np.zeros((1, len(self.recipe.calendar)), bool)
        return ~functools.reduce(np.logical_or, map(np.isnan, sums), none)

    @property
    def variables(self) -> tuple[str, ...]:
        """The columns and calendar fields that are read, as the calendar spells them."""
        headers = self.recipe.headers
        read = (name for term in self.recipe.terms for name in term.names if name in headers)
        return tuple(dict.fromkeys(headers[name] for name in read))

    @property
    def doubts(self) -> list[str]:
        """Warnings for whoever fits these terms as a whole model."""
        return [
            f"In {term.label}, {node.label} counts as 0 or 1, so the term has no effect where it "
            f"is FALSE. R would fit one there too. For that, write factor({node.label}); to keep "
            f"this model, write as.numeric({node.label})."
            for term, node in lone_logicals(self.recipe.terms, self.recipe.learnt)
        ]

    def lags(self, column: str | None = None) -> range:
        """The lags at which this column, or any, is read. Leads are negative."""
        recipe = self.recipe
        names = recipe.headers if column is None else recipe.written(column)
        read = (recipe.learnt.lags_read[node.key] for t in recipe.terms for node in t.factors)
        ends = [end for lags in read for name in lags if name in names for end in lags[name]]
        return range(min(ends), max(ends) + 1) if ends else range(0)

    def reading(self, *columns: str) -> "Terms":
        """Just the terms and offsets that read one of these columns; there may be none."""
        names = {name for column in columns for name in self.recipe.written(column)}
        terms = tuple(term for term in self.recipe.terms if names.intersection(term.names))
        labels = {term.label for term in terms}
        kept = [k for k, label in enumerate(self.source) if label in labels]
        offsets = replace(self.recipe, terms=tuple(term for term in terms if term.is_offset))
        return Terms(
            tuple(self.names[k] for k in kept),
            tuple(part for own, part in self._placed() if self.source[own.start] in labels),
            _build(offsets).offset if offsets.terms else None,
            tuple(self.source[k] for k in kept),
            replace(self.recipe, terms=terms),
        )

    def at(self, changes: Mapping[str, Any]) -> "Terms":
        """The same terms with some columns changed, and knots, means and levels as they were.

        A change is a number, a level, an array (..., replicates, rows), or a function that gives
        one of those for each lag. With a function, every row is as if that had been its history.
        Leading axes are kept, and an axis along which nothing varies has length 1.
        """
        recipe = self.recipe
        changed = {
            name: replacement(recipe.columns[name], change)
            for column, change in changes.items()
            for name in recipe.written(column)
        }
        names = recipe.changed.union(changed)
        return _build(replace(recipe, columns=recipe.columns | changed, changed=names))


def split_formula(formula: str) -> tuple[str, str]:
    """The response, which may be empty, and the terms."""
    require(isinstance(formula, str) and formula.strip(), "Give a formula, as in 'deaths ~ pm10'.")
    depth, response, terms = 0, "", formula
    for found in re.finditer(rf"{QUOTED}|[(){{}}~]", formula):
        depth += (found[0] in "({") - (found[0] in ")}")
        if found[0] == "~" and depth == 0:
            response, terms = formula[: found.start()], formula[found.end() :]
    require(terms.strip(), f"The formula {quoted(formula)} has no terms after '~'.")
    return response.strip(), terms.strip()


def variables(formula: str, columns: Iterable[str] = ()) -> list[str]:
    """The columns and calendar fields that a formula reads, spelt as in `columns` if given."""
    terms = [term for side in split_formula(formula) if side for term in expand(side).terms]
    columns = list(columns)
    names = [name for term in terms for f in term.factors for name in names_read(f, columns)]
    return list(dict.fromkeys(match_column(name, columns) or name for name in names))


def sources(terms: str) -> list[str]:
    """Each term as `Terms.source` names it."""
    return [term.label for term in expand(terms).terms]


def split_terms(formula: str) -> list[str]:
    """Each term of the right-hand side, spelt so that it can be evaluated alone."""
    return [term.text for term in expand(split_formula(formula)[1]).terms]


def term_name(text: str) -> str:
    """One term as `Terms.source` names it. Anything else is taken for a column's name."""
    try:
        labels = sources(text)
    except SimstudyError:
        return text
    return labels[0] if len(labels) == 1 and term_key(labels[0]) == term_key(text) else text


def evaluate(
    terms: str,
    calendar: Calendar,
    block: Mapping[str, np.ndarray] | None = None,
    infinite_offset: bool = False,
    earlier: Terms | None = None,
) -> Terms:
    """The model matrix. `block` gives the columns that vary, each (replicates, rows).

    `earlier` is from another block of the same series, and lends the columns that do not vary.
    """
    expansion = expand(terms)
    factors = [factor for term in expansion.terms for factor in term.factors]
    recipe = _Recipe(expansion.terms, calendar, *read_columns(factors, calendar, block or {}))
    lent = {}
    if earlier is not None:
        drawn = earlier.reading(*block or ()).names
        lent = {earlier.names[own]: part for own, part in earlier._placed()}
        lent = {names: part for names, part in lent.items() if names[0] not in drawn}
    result = _build(recipe, infinite_offset, len(calendar), lent)
    require(result.names, f"The formula {quoted(terms)} has no term to estimate.")
    for doubt in dict.fromkeys(expansion.doubts):
        warn(doubt)
    return result


def as_name(column: str) -> str:
    """A column's name as a formula must have it: in backticks, unless it is a plain word."""
    is_plain = column.isidentifier() and column not in ("True", "False", "None", "not")
    return column if is_plain else f"`{column}`"


def as_term(text: str, calendar: Calendar) -> str:
    """Quoted if it names a column, so that a name such as `a & b` is not read as a formula."""
    return f"`{text}`" if match_column(text, calendar.names()) else text


def evaluate_one(expression: str, calendar: Calendar) -> np.ndarray:
    """(rows,): a numeric column, or arithmetic on columns."""
    terms = evaluate(as_term(expression, calendar), calendar)
    require(
        terms.names == terms.source[:1],
        f"'{expression}' must be one numeric column. Put arithmetic inside I(), as in I(a + b).",
    )
    return terms.values[0, :, 0]


def _build(
    recipe: _Recipe,
    infinite_offset: bool = True,
    rows: int = 1,
    lent: Mapping[tuple[str, ...], np.ndarray] = {},
) -> Terms:
    names, source, matrices, offsets = list[str](), list[str](), [], []
    with np.errstate(all="ignore"):
        for piece in pieces(
            recipe.terms, recipe.calendar, recipe.columns, recipe.learnt, recipe.changed
        ):
            term, own = piece.term, tuple(piece.names())
            matrix = lent[own] if own in lent else _checked(piece, infinite_offset, rows)
            if term.is_offset:
                require(own == (term.label,), f"{term.label} must be one numeric column.")
                offsets.append(matrix[..., 0])
            else:
                matrices.append(matrix)
                names += own
                source += [term.label] * piece.width
    offset = np.array(functools.reduce(np.add, offsets)) if offsets else None
    return Terms(tuple(names), tuple(matrices), offset, tuple(source), recipe)


def _checked(piece: Piece, infinite_offset: bool, rows: int) -> np.ndarray:
    matrix, term = piece.build(), piece.term
    require(
        (infinite_offset and term.is_offset) or not np.isinf(matrix).any(),
        f"The term {term.label} is infinite in some periods. Check it for log(0) or division by 0.",
    )
    if term.is_offset:
        return matrix
    shape = np.broadcast_shapes((1, rows, 1), matrix.shape)
    # It may be a view of the caller's own column, so a block is lent only to be read.
    matrix = np.broadcast_to(np.asarray(matrix, float), shape)
    return matrix.copy() if shape[-3] == 1 else matrix
