"""Measurement error, and columns made from others, with fresh noise in each replicate."""

import graphlib
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from simstudy.base.limits import check_panel
from simstudy.base.parts import Part, require_number
from simstudy.base.presets import call
from simstudy.base.streams import Streams
from simstudy.data.calendar import Calendar
from simstudy.data.names import find_column, match_column
from simstudy.errors import SimstudyError, require
from simstudy.formula.terms import evaluate, evaluate_one, variables
from simstudy.generators.effects import Columns
from simstudy.generators.processes import autoregress

_NOISE = """
    - `sd`: Of the normal noise u. It is on the log scale if `multiplicative`.
    - `multiplicative`: Gives x × exp(u − sd²/2), whose mean is x, in place of x + u.
    - `autocorrelation`: Of u between consecutive periods, as an AR(1).
    - `shared`: The correlation of u between units: 0 is independent, and 1 the same for all.
"""


@dataclass(frozen=True, repr=False)
class Noise(Part):
    sd: float
    _: KW_ONLY
    multiplicative: bool = False
    autocorrelation: float = 0.0
    shared: float | bool = 0.0

    def __post_init__(self) -> None:
        self._normalise(shared=float(self.shared))
        require_number("sd", self.sd, 0)
        require_number("autocorrelation", self.autocorrelation, -0.999, 0.999)
        require_number("shared", self.shared, 0, 1)

    def added_to(
        self, values: np.ndarray, calendar: Calendar, streams: Streams, column: str
    ) -> np.ndarray:
        """(replicates, rows). Each column and kind of noise has its own random stream."""
        generators = streams.generators(f"{type(self).__name__} noise in {column}")
        noise = self.sd * np.array([self._standard(rng, calendar) for rng in generators])
        return values * np.exp(noise - self.sd**2 / 2) if self.multiplicative else values + noise

    def _standard(self, rng: np.random.Generator, calendar: Calendar) -> np.ndarray:
        if not (self.autocorrelation or self.shared):
            return rng.standard_normal(len(calendar))
        # Every period is drawn, absent or not, so that the correlation goes by time.
        check_panel(calendar.n_periods, calendar.n_units)
        noise = rng.standard_normal((calendar.n_periods, calendar.n_units))
        if self.shared:
            common = rng.standard_normal((calendar.n_periods, 1))
            noise = np.sqrt(self.shared) * common + np.sqrt(1 - self.shared) * noise
        if self.autocorrelation:
            noise = autoregress(noise, self.autocorrelation)
        return noise[calendar.period, calendar.unit]


@dataclass(frozen=True, repr=False)
class Classical(Noise):
    __doc__ = f"""Classical error: events follow x, and the methods see x + u.
    {_NOISE}"""


@dataclass(frozen=True, repr=False)
class Berkson(Noise):
    __doc__ = f"""Berkson error: events follow x + u, and the methods see x.
    {_NOISE}"""


class Errors:
    """A generator's measurement errors, on its calendar."""

    def __init__(self, errors: Mapping[str, Noise | Sequence[Noise]], calendar: Calendar) -> None:
        self.calendar = calendar
        self.by_kind: dict[type, dict[str, Noise]] = {Classical: {}, Berkson: {}}
        self.fixed: dict[str, np.ndarray] = {}
        for written, given in errors.items():
            name = find_column(
                written, [*calendar.columns, *calendar.varying - {*calendar.columns}]
            )
            if name not in calendar.varying:
                self.fixed[name] = evaluate_one(name, calendar)[None]
            for error in [given] if isinstance(given, Noise) else given:
                of_kind = self.by_kind[Berkson if isinstance(error, Berkson) else Classical]
                require(name not in of_kind, f"Give {name} at most one error of each kind.")
                of_kind[name] = error

    def followed(self, drawn: Columns, streams: Streams) -> Columns:
        """The columns that events follow in place of the series' own."""
        return self._with(Berkson, drawn, streams)

    def seen(self, drawn: Columns, streams: Streams) -> Columns:
        """What the methods see of every column whose true or measured values vary."""
        if not any(self.by_kind.values()):
            return drawn
        return {**self.fixed, **drawn, **self._with(Classical, drawn, streams)}

    def _with(self, kind: type, drawn: Columns, streams: Streams) -> Columns:
        return {
            name: error.added_to(
                drawn[name] if name in drawn else self.fixed[name], self.calendar, streams, name
            )
            for name, error in self.by_kind[kind].items()
        }


@dataclass(frozen=True, repr=False)
class Derived(Part):
    __doc__ = f"""A column x + u, which events may follow and the methods may see.

    - `x`: Arithmetic on other columns, as in `10 + 0.8 * lag(temp, 1)`, or a number.{_NOISE}"""

    x: str | float
    sd: float = 0.0
    _: KW_ONLY
    multiplicative: bool = False
    autocorrelation: float = 0.0
    shared: float | bool = 0.0

    def __post_init__(self) -> None:
        self._normalise(shared=self.noise.shared)

    @property
    def noise(self) -> Noise:
        return Noise(**{field.name: getattr(self, field.name) for field in fields(Noise)})

    @property
    def reads(self) -> list[str]:
        return variables(self.term) if isinstance(self.x, str) else []

    @property
    def term(self) -> str:
        return f"I({' '.join(str(self.x).split())})"

    def values(self, name: str, calendar: Calendar, drawn: Columns, streams: Streams) -> np.ndarray:
        """(replicates, rows), or (1, rows) if nothing in it is random."""
        if isinstance(self.x, str):
            terms = evaluate(self.term, calendar, drawn)
            require(len(terms.names) == 1, f"The derived column {name} must be one numeric column.")
            values = terms.values[..., 0]
        else:
            values = np.full((1, len(calendar)), float(self.x))
        return self.noise.added_to(values, calendar, streams, name) if self.sd else values


def as_derived(name: str, given: Any) -> Derived:
    """From the short forms: its keys, or `x` alone."""
    if isinstance(given, Derived):
        return given
    arguments = dict(given) if isinstance(given, Mapping) else {"x": given}
    return call(Derived, arguments, f"derived.{name}")


@dataclass(frozen=True, eq=False)
class WithDerived:
    """An exposure source and the columns derived from it. A column's own name means its source."""

    source: Any
    columns: Mapping[str, Derived]

    @cached_property
    def calendar(self) -> Calendar:
        calendar, streams = self.source.calendar, Streams("reference", range(1))
        drawn = self._drawn_by_source(streams)
        for name, column in self._in_order.items():
            require(
                name not in calendar.unit_columns,
                f"The derived column {name} would replace the units. Give it another name.",
            )
            values = column.values(name, calendar, drawn, streams)
            varies = bool(column.sd or drawn.keys() & set(column.reads))
            require(
                varies or name not in drawn,
                f"The derived column {name} would replace one that is redrawn. Rename it.",
            )
            calendar = calendar.with_columns({name: values[0]}, varying=varies)
            drawn |= {name: values} if varies else {}
        return calendar

    def draw(self, streams: Streams) -> dict[str, np.ndarray]:
        drawn = self._drawn_by_source(streams)
        calendar = self.source.calendar
        for name, column in self._in_order.items():
            if name in self.calendar.varying:
                drawn[name] = column.values(name, calendar, drawn, streams)
            else:
                calendar = calendar.with_columns({name: self.calendar.columns[name]})
        return drawn

    def _drawn_by_source(self, streams: Streams) -> dict[str, np.ndarray]:
        return dict(self.source.draw(streams)) if self.source.calendar.varying else {}

    @cached_property
    def _in_order(self) -> dict[str, Derived]:
        """Each after those that it reads, whatever order they were written in."""
        known = list(dict.fromkeys([*self.source.calendar.names(), *self.columns]))
        needs = {
            name: {match_column(read, known) or read for read in column.reads}
            & self.columns.keys() - {name}
            for name, column in self.columns.items()
        }
        try:
            return {n: self.columns[n] for n in graphlib.TopologicalSorter(needs).static_order()}
        except graphlib.CycleError as error:
            circle = " and ".join(sorted(set(error.args[1])))
            raise SimstudyError(f"The derived columns {circle} depend on each other.") from None
