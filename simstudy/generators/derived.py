"""Columns that a generator adds to its series: arithmetic, sums over lags and units' draws."""

import graphlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from simstudy.base.limits import check_panel
from simstudy.base.parts import Part
from simstudy.base.presets import call
from simstudy.base.streams import Streams
from simstudy.data.calendar import Calendar
from simstudy.data.names import match_column
from simstudy.errors import SimstudyError, require, require_choice
from simstudy.formula.terms import variables
from simstudy.generators.effects import Columns
from simstudy.generators.noise import Derived, as_arithmetic
from simstudy.generators.unit_draws import DISTRIBUTIONS, Draw, as_draw, for_units, on_rows

REFERENCE = Streams("reference", range(1))  # the replicate from which a study is set up


@dataclass(frozen=True, repr=False)
class LagSum(Part):
    """A derived column that adds up another over some lags, within each unit.

    Periods that the series lacks, such as those before its start, count as 0. So, unlike
    `moving_average` in a formula, it loses no periods.

    Parameters
    ----------
    sum : str
        The column to add up, or arithmetic on columns.
    lags : pair of int
        The first lag and the last. Negative lags are later periods.

    Examples
    --------
    >>> from simstudy.generators import Composed, LagSum, MovingAverage, Streams
    >>> series = MovingAverage(timeline={"periods": 5}, sd=0)  # always 1
    >>> generator = Composed(series, {"recent": 0.1}, derived={"recent": LagSum("pm", [0, 2])})
    >>> generator.generate(Streams("example", range(1))).to_frame()["recent"].tolist()
    [1.0, 2.0, 3.0, 3.0, 3.0]
    """

    sum: str
    lags: Sequence[int]

    def __post_init__(self) -> None:
        lags = np.ravel(self.lags).astype(int).tolist()
        require(
            len(lags) == 2 and lags[0] <= lags[1],
            f"Give the first lag and the last, as in lags: [0, 10]; got {self.lags}.",
        )
        self._normalise(lags=tuple(lags))


Recipe = Derived | LagSum | Draw


def as_derived(name: str, given: Any) -> Recipe:
    """From the short forms: the keys of any of the three kinds, or `x` alone."""
    if isinstance(given, Recipe):
        return given
    arguments = dict(given) if isinstance(given, Mapping) else {"x": given}
    keys = [field.name for kind in (Derived, LagSum) for field in fields(kind)]
    for key in arguments:
        require_choice(f"key of derived.{name}", key, [*keys, *DISTRIBUTIONS])
    if arguments.keys() & DISTRIBUTIONS:
        return as_draw(arguments)
    kind = LagSum if arguments.keys() & {"sum", "lags"} else Derived
    return call(kind, arguments, f"derived.{name}")


def is_random(column: Recipe) -> bool:
    return isinstance(column, Draw) or (isinstance(column, Derived) and column.sd > 0)


def term_of(column: Recipe) -> str:
    """Its arithmetic as a formula's term, or nothing if it reads no column."""
    if isinstance(column, Draw):
        return ""
    text = column.sum if isinstance(column, LagSum) else column.x
    return as_arithmetic(text) if isinstance(text, str) else ""


def columns_read(column: Recipe, names: Sequence[str]) -> set[str]:
    """Spelt as in `names`."""
    read = variables(term) if (term := term_of(column)) else []
    return {match_column(name, names) or name for name in read}


def values_of(
    name: str, column: Recipe, calendar: Calendar, drawn: Columns, streams: Streams
) -> np.ndarray:
    """(replicates, rows), or (1, rows) if nothing in it is random."""
    if isinstance(column, Draw):
        generators = streams.generators(f"draws of {name}")
        by_unit = [for_units(column, rng, calendar.n_units) for rng in generators]
        return on_rows(np.array(by_unit, float), calendar)
    if isinstance(column, LagSum):
        values = drawn.get(column.sum)
        if values is None:
            values = Derived(column.sum).values(name, calendar, drawn, streams)
        return _lag_sum(values, calendar, *column.lags)
    return column.values(name, calendar, drawn, streams)


def _lag_sum(values: np.ndarray, calendar: Calendar, first: int, last: int) -> np.ndarray:
    from simstudy.formula.lag_sums import lag_sums

    periods, panel = calendar.n_periods, values
    if has_gaps := len(calendar) < periods * calendar.n_units:
        check_panel(periods, calendar.n_units)
        places = calendar.unit * periods + calendar.period
        panel = np.zeros((len(values), periods * calendar.n_units))
        panel[:, places] = values
    first, last = np.clip([first, last], -periods, periods).tolist()
    weights = np.ones((last - first + 1, 1))
    sums = lag_sums(panel.reshape(-1, periods, 1), first, weights).reshape(panel.shape)
    return sums[:, places] if has_gaps else sums


@dataclass(frozen=True, eq=False)
class WithDerived:
    """An exposure source and the columns derived from it. A column's own name means its source."""

    source: Any
    columns: Mapping[str, Recipe]

    @cached_property
    def calendar(self) -> Calendar:
        calendar, drawn = self.source.calendar, self._drawn_by_source(REFERENCE)
        for name, column in self._in_order.items():
            require(
                name not in calendar.unit_columns,
                f"The derived column {name} would replace the units. Give it another name.",
            )
            values = values_of(name, column, calendar, drawn, REFERENCE)
            read = columns_read(column, calendar.names())
            varies = is_random(column) or not read.isdisjoint(drawn)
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
                drawn[name] = values_of(name, column, calendar, drawn, streams)
            else:
                calendar = calendar.with_columns({name: self.calendar.columns[name]})
        return drawn

    def _drawn_by_source(self, streams: Streams) -> dict[str, np.ndarray]:
        return dict(self.source.draw(streams)) if self.source.calendar.varying else {}

    @cached_property
    def _in_order(self) -> dict[str, Recipe]:
        """Each after those that it reads, whatever order they were written in."""
        known = list(dict.fromkeys([*self.source.calendar.names(), *self.columns]))
        needs = {
            name: columns_read(column, known) & self.columns.keys() - {name}
            for name, column in self.columns.items()
        }
        try:
            return {n: self.columns[n] for n in graphlib.TopologicalSorter(needs).static_order()}
        except graphlib.CycleError as error:
            circle = " and ".join(sorted(set(error.args[1])))
            raise SimstudyError(f"The derived columns {circle} depend on each other.") from None
