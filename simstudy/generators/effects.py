"""The truth: how exposures move the log rate."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from simstudy.errors import blaming, require
from simstudy.generators.fitted import fit_counts, split_terms, terms_meant
from simstudy.generators.surfaces import Curve, Entry, Learnt, Surface, as_entry, beta_of
from simstudy.likelihood.solver import pick
from simstudy.series.calendar import Calendar
from simstudy.series.formula import Terms, as_term, evaluate, variables
from simstudy.series.names import match_column

Columns = Mapping[str, np.ndarray]  # each (replicates, rows)
LAG = "lag"  # in a surface


@dataclass(frozen=True, eq=False)
class Effect:
    """A generator's effect on one calendar, which any exposure history can be put through.

    Args:
        entries: Terms and their effects, as `Composed` takes them.
        calendar: The series.
        drawn: The true values of the columns that differ between replicates.
        lags: For some entries, how many periods later they act.
    """

    entries: Mapping[str, Entry]
    calendar: Calendar
    drawn: Columns = field(default_factory=dict)
    lags: Mapping[str, int] = field(default_factory=dict)
    _learnt: dict[str, np.ndarray] = field(default_factory=dict, repr=False)  # shared by copies

    def __post_init__(self) -> None:
        entries = {term: as_entry(term, given) for term, given in self.entries.items()}
        object.__setattr__(self, "entries", entries)

    def at(self, changes: Columns) -> np.ndarray:
        """(replicates, rows): the log rate ratio with these columns replaced; NaN where unknown.

        Knots, centres and quantiles stay where the real series put them.
        """
        eta = np.zeros((1, len(self.calendar)))
        for term, shape in self._shapes.items():
            lagged = self.calendar.lagged(shape(changes), self.lags.get(term, 0))
            eta = eta + beta_of(self.entries[term]) * lagged
        return eta

    def of_replicate(self, replicate: int) -> "Effect":
        drawn = {name: pick(values, replicate) for name, values in self.drawn.items()}
        return replace(self, drawn=drawn) if drawn else self

    def reads(self, column: str) -> set[str]:
        """The columns of every term that reads this one, even if its coefficient is zero."""
        column = self._column(column)
        each = (set(map(self._column, names)) for names in self._variables)
        return {name for names in each if column in names for name in names}

    @cached_property
    def coefficients(self) -> dict[str, float]:
        """The true value of each term that is one column."""
        known: dict[str, float] = {}
        for term, entry in self.entries.items():
            if isinstance(entry, Curve | Learnt):
                terms = self._frozen(term)({})
                values = entry.beta * self._weights(term, terms)
                for name, source, value in zip(terms.names, terms.source, values, strict=True):
                    if name == source:
                        known[name] = known.get(name, 0.0) + float(value)
            elif not isinstance(entry, Surface):
                known[term] = known.get(term, 0) + entry
        return known

    @property
    def formula(self) -> str | None:
        """The terms of the right model; None if there is a surface, which no terms spell."""
        if any(isinstance(entry, Surface) for entry in self.entries.values()):
            return None
        return " + ".join(map(self._text, self.entries))

    def _column(self, name: str) -> str:
        return match_column(name, self.calendar.names()) or name

    def _text(self, term: str) -> str:
        entry = self.entries[term]
        if isinstance(entry, Surface) and isinstance(entry.f, str):
            return f"I({' '.join(entry.f.split())})"
        if isinstance(entry, Learnt):
            require(entry.formula, f"Give the effect of {term} a formula to be learnt from.")
            return " + ".join(terms_meant(term, str(entry.formula)))
        return as_term(term, self.calendar)

    @cached_property
    def _variables(self) -> list[list[str]]:
        """For each term of each entry."""
        return [
            [name for name in variables(text) if name != LAG or not isinstance(entry, Surface)]
            for term, entry in self.entries.items()
            for text in split_terms(self._text(term))
        ]

    @cached_property
    def _shapes(self) -> dict[str, Callable[[Columns], np.ndarray]]:
        """Each acting entry before its beta and lag, as a function of the changed columns."""
        acting = {term: entry for term, entry in sorted(self.entries.items()) if beta_of(entry)}
        return {
            term: self._surface(term, entry) if isinstance(entry, Surface) else self._sum(term)
            for term, entry in acting.items()
        }

    def _frozen(self, term: str, **extra: np.ndarray) -> Callable[[Columns], Terms]:
        text, drawn = self._text(term), {**self.drawn, **extra} if extra else self.drawn
        return lambda changes: evaluate(text, self.calendar, {**drawn, **changes})

    def _sum(self, term: str) -> Callable[[Columns], np.ndarray]:
        columns, entry = self._frozen(term), self.entries[term]
        if not isinstance(entry, Curve | Learnt):
            return lambda changes: _one_column(term, columns(changes))
        real = columns({})
        weights, level = self._weights(term, real), 0.0
        if isinstance(entry, Learnt):
            # A basis has an arbitrary origin, which must not move the number of events.
            level = np.nanmean(real.values @ weights, axis=1, keepdims=True)
        return lambda changes: columns(changes).values @ weights - level

    def _weights(self, term: str, terms: Terms) -> np.ndarray:
        entry = self.entries[term]
        require(terms.offset is None, f"The effect's term '{term}' cannot hold an offset.")
        if isinstance(entry, Learnt):
            if term not in self._learnt:
                fit = fit_counts(str(entry.formula), entry.design, self.calendar)
                self._learnt[term] = fit.of(terms.names)
            return self._learnt[term]
        assert isinstance(entry, Curve)
        require(
            len(entry.coefficients) == len(terms.names),
            f"The effect's term '{term}' has {len(terms.names)} columns, and was given "
            f"{len(entry.coefficients)} coefficients. Give one for each.",
        )
        return np.array(entry.coefficients)

    def _surface(self, term: str, surface: Surface) -> Callable[[Columns], np.ndarray]:
        calendar, f = self.calendar, surface.f
        require(
            surface.max_lag < calendar.n_periods,
            f"The surface of {term} has max_lag {surface.max_lag}, longer than the series.",
        )
        lags, zero = range(surface.max_lag + 1), np.zeros((1, len(calendar)))
        if isinstance(f, str):
            require(
                self._column(term) in map(self._column, variables(self._text(term))),
                f"The surface of {term} does not read {term}. Write it in the exposure's name and "
                f"lag, as in 0.001 * {as_term(term, calendar)} * exp(-lag / 2).",
            )
        columns = self._frozen(term, **({LAG: zero} if isinstance(f, str) else {}))

        def total(changes: Columns) -> np.ndarray:
            if isinstance(f, str):
                each = (_one_column(term, columns({**changes, LAG: zero + lag})) for lag in lags)
            else:
                x = _one_column(term, columns(changes))
                each = (_called(f, x, lag, term) for lag in lags)
            return sum(map(calendar.lagged, each, lags), zero)

        return total


def _one_column(term: str, terms: Terms) -> np.ndarray:
    require(
        len(terms.names) == 1,
        f"The effect's term '{term}' must be one numeric column, or have a list of coefficients.",
    )
    return terms.values[..., 0]


def _called(f: Callable[..., np.ndarray], x: np.ndarray, lag: int, term: str) -> np.ndarray:
    with blaming(f"The surface of {term}"):
        values = np.broadcast_to(np.asarray(f(x.copy(), lag), float), x.shape)
    return np.where(np.isnan(x), np.nan, values)
