"""The truth: how exposures move the log rate."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np

from simstudy.base.memory import remembered
from simstudy.base.parts import Part
from simstudy.data.calendar import Calendar
from simstudy.data.names import match_column
from simstudy.errors import blaming, require
from simstudy.formula.terms import Terms, as_name, as_term, evaluate, split_terms, variables
from simstudy.generators.fitted import fit_counts, terms_meant
from simstudy.generators.surfaces import Curve, Entry, Learnt, Surface, as_entry, beta_of
from simstudy.likelihood.solver import pick

Columns = Mapping[str, np.ndarray]  # each (replicates, rows)
Changes = Mapping[str, Any]  # as `Terms.at` takes them: values, or functions of the lag
Shape = Callable[[Changes], np.ndarray]  # an entry of the effect, before its beta
LAG = "lag"  # in a surface


@dataclass(frozen=True, eq=False)
class Effect:
    """A generator's effect on one calendar, which any exposure history can be put through.

    - `entries`: Terms and their effects, as `Composed` takes them.
    - `calendar`: The series.
    - `drawn`: The true values of the columns that differ between replicates.
    - `lags`: For some entries, how many periods later they act.
    - `made_from`: Gives the columns that are functions of a column.
    """

    entries: Mapping[str, Entry]
    calendar: Calendar
    drawn: Columns = field(default_factory=dict)
    lags: Mapping[str, int] = field(default_factory=dict)
    made_from: Callable[[str], list[str]] | None = None
    _learnt: dict[str, np.ndarray] = field(default_factory=dict, repr=False)  # shared by copies

    def __post_init__(self) -> None:
        entries = {term: as_entry(term, given) for term, given in self.entries.items()}
        object.__setattr__(self, "entries", entries)

    def log_rate(self, changes: Changes, departures: Columns | None = None) -> np.ndarray:
        """(replicates, rows): all that the effect adds, with these columns replaced.

        Knots, centres and quantiles stay where the real series put them. It is NaN where unknown.
        """
        betas = self._betas | {
            term: beta_of(self.entries[term]) + own for term, own in (departures or {}).items()
        }
        return self._total(betas, changes, len(self.calendar))

    def at(self, changes: Changes) -> np.ndarray:
        """The part of `log_rate` that these changes move. An axis that is constant has length 1."""
        changed = set(map(self._column, changes))
        moved = {t: b for t, b in self._betas.items() if changed & set().union(*self._read[t])}
        return self._total(moved, changes, 1)

    def reads(self, column: str, entries: Iterable[str] | None = None) -> set[str]:
        """The columns of every term that reads this one, even if its coefficient is zero."""
        column = self._column(column)
        each = (self._read[entry] for entry in (self.entries if entries is None else entries))
        return set().union(*(names for terms in each for names in terms if column in names))

    def modifiers(self, column: str) -> set[str]:
        """The other columns on which this one's effect depends."""
        return self.reads(column, self._betas) - {self._column(column)}

    def held_fixed(self, column: str) -> list[str]:
        """The effect's columns that were made from this one, and that a change to it leaves."""
        return list(filter(self.reads, self.made_from(column))) if self.made_from else []

    def of_replicate(self, replicate: int) -> "Effect":
        drawn = {name: pick(values, replicate) for name, values in self.drawn.items()}
        return replace(self, drawn=drawn) if drawn else self

    @cached_property
    def coefficients(self) -> dict[str, float]:
        """The true value of each term that is one column."""
        known: dict[str, float] = {}
        for term, entry in self.entries.items():
            if isinstance(entry, Curve | Learnt):
                terms = self._evaluated(term)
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

    def _total(self, betas: Mapping[str, Any], changes: Changes, rows: int) -> np.ndarray:
        parts = (beta * self._acting(term, changes) for term, beta in betas.items())
        total = reduce(np.add, parts) if betas else np.zeros((1, 1))
        return total if total.shape[-1] >= rows else total + np.zeros((1, rows))

    def _acting(self, term: str, changes: Changes) -> np.ndarray:
        """An entry before its beta. A redrawn column needs no formula, which would copy it."""
        periods = self.lags.get(term, 0)
        if term in self.drawn and not (changes or isinstance(self.entries[term], Part)):
            return self.calendar.lagged(self.drawn[term], periods)
        return acting_later(self._shape(term), changes, periods, self.calendar)

    def _column(self, name: str) -> str:
        return match_column(name, self._names) or name

    @cached_property
    def _names(self) -> list[str]:
        return list(dict.fromkeys([*self.calendar.names(), *self.drawn]))

    def _text(self, term: str) -> str:
        entry = self.entries[term]
        if isinstance(entry, Surface) and isinstance(entry.f, str):
            return f"I({entry.f.strip()})"
        if isinstance(entry, Learnt):
            require(entry.formula, f"Give the effect of {term} a formula to be learnt from.")
            return " + ".join(terms_meant(term, str(entry.formula)))
        return as_term(term, self.calendar)

    def _evaluated(self, term: str) -> Terms:
        return evaluate(self._text(term), self.calendar, self.drawn)

    @cached_property
    def _read(self) -> dict[str, list[set[str]]]:
        """For each entry, the columns of each of its terms."""
        return {
            term: [
                set(variables(text, self._names)) - ({LAG} if isinstance(entry, Surface) else set())
                for text in split_terms(self._text(term))
            ]
            for term, entry in self.entries.items()
        }

    @cached_property
    def _betas(self) -> dict[str, Any]:
        """Of the entries that act."""
        return {term: beta_of(e) for term, e in sorted(self.entries.items()) if beta_of(e)}

    @remembered
    def _shape(self, term: str) -> Shape:
        if isinstance(entry := self.entries[term], Surface):
            return self._surface(term, entry)
        terms = self._evaluated(term)
        if not isinstance(entry, Curve | Learnt):
            return _one_column(term, terms)
        weights = self._weights(term, terms)

        # Not a matrix product, whose rounding would depend on the size of the block.
        def shape(changes: Changes) -> np.ndarray:
            return (_changed(terms, changes).values * weights).sum(axis=-1)

        # A basis has an arbitrary origin, which must not move the number of events.
        level = np.nanmean(shape({})[0]) if isinstance(entry, Learnt) else 0.0
        return lambda changes: shape(changes) - level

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

    def _surface(self, term: str, surface: Surface) -> Shape:
        require(
            surface.max_lag < self.calendar.n_periods,
            f"The surface of {term} has max_lag {surface.max_lag}, longer than the series.",
        )
        lags = range(surface.max_lag + 1)
        if isinstance(surface.f, str):
            f = self._written(term, lags)
        else:
            f = partial(_called, surface.f, _one_column(term, self._evaluated(term)), term)

        def shape(changes: Changes) -> np.ndarray:
            by_lag = (acting_later(partial(f, lag), changes, lag, self.calendar) for lag in lags)
            return sum(by_lag, np.zeros((1, 1)))

        return shape

    def _written(self, term: str, lags: range) -> Callable[[int, Changes], np.ndarray]:
        """A surface's expression, as a function of the lag and the changes."""
        calendar, text, read = self.calendar, self._text(term), self._read[term][0]
        require(
            self._column(term) in read,
            f"The surface of {term} does not read a column of that name. Write it in the "
            "exposure's name and lag, as in `o3: {f: 0.001 * o3 * exp(-lag / 2), max_lag: 5}`.",
        )
        first, last = (
            evaluate(text, calendar, {**self.drawn, LAG: np.full((1, len(calendar)), lag)})
            for lag in (0, lags[-1])
        )
        f = _one_column(term, first)
        require(
            np.allclose(f({LAG: lags[-1]}), last.values[..., 0], rtol=1e-9, atol=0, equal_nan=True),
            f"The surface of {term} is taken one lag at a time, so it cannot hold a sum, a maximum "
            "or a spline of lag. Write the number itself.",
        )
        if first.lags() == range(1):
            is_known = evaluate(" + ".join(map(as_name, read)), calendar, self.drawn).complete()
            for lag in lags:
                _require_defined(term, f({LAG: lag}), is_known)
        return lambda lag, changes: f({**changes, LAG: lag})


def acting_later(
    shape: Shape, changes: Changes, periods: int, calendar: Calendar, axis: int = -1
) -> np.ndarray:
    """The shape as it acts so many periods later. Its rows run along `axis`."""

    def earlier(history: Callable[[int], Any]) -> Callable[[int], Any]:
        return lambda lag: history(lag + periods)

    values = shape({name: earlier(c) if callable(c) else c for name, c in changes.items()})
    if values.shape[axis] == 1:
        return values
    return calendar.lagged(values.swapaxes(axis, -1), periods).swapaxes(axis, -1)


def _changed(terms: Terms, changes: Changes) -> Terms:
    return terms.at(changes) if changes else terms


def _one_column(term: str, terms: Terms) -> Shape:
    require(
        len(terms.names) == 1,
        f"The effect's term '{term}' must be one numeric column, or have a list of coefficients.",
    )
    return lambda changes: _changed(terms, changes).values[..., 0]


def _called(
    f: Callable[..., np.ndarray], exposure: Shape, term: str, lag: int, changes: Changes
) -> np.ndarray:
    x = exposure(changes)
    with blaming(f"The surface of {term}"), np.errstate(all="ignore"):
        values = np.broadcast_to(np.asarray(f(x.copy(), lag), float), x.shape)
    _require_defined(term, values, ~np.isnan(x))
    return np.where(np.isnan(x), np.nan, values)


def _require_defined(term: str, values: np.ndarray, is_known: np.ndarray) -> None:
    """Such periods would otherwise drop out of the study, in silence."""
    require(
        not np.any(np.isnan(values) & is_known),
        f"The surface of {term} has no value at some exposures. Look for a root, a logarithm or a "
        "fractional power of a negative number.",
    )
