"""How the log rate responds to one exposure, under a formula or under the true effect.

Every estimand is written in terms of a `Response`, so that one definition serves for a model's
estimate and for the truth. The truth is a response with no coefficients left to estimate.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base.memory import remembered
from simstudy.data.calendar import Calendar, VariesByReplicate
from simstudy.data.names import find_column, match_column
from simstudy.errors import SimstudyError, require, unknown
from simstudy.formula.operators import days
from simstudy.formula.terms import Terms, evaluate_one
from simstudy.generators.effects import Effect, acting_later
from simstudy.model.contrast_rows import ContrastRows

# From changed columns to an array (histories, replicates, rows, columns + 1). Any of the first
# three axes may have length one. The last column is the part whose coefficient is known to be 1.
Predictor = Callable[[Mapping[str, Any]], np.ndarray]
Span = tuple[int, int] | None  # the first and last lag at which the exposure is raised, or all

MOST_VALUES_AT_ONCE = 4_000_000
ROUNDING = 1e-12
SPANNING_POINTS = 100
BY_ROW = "unit or time"  # what a contrast depends on through per-unit knots, or harmonics
BY_UNIT = "units"  # the same, where it is known to be the knots


@dataclass(frozen=True, eq=False)
class Response:
    """It averages over the calendar's usable rows, in the units that `where` chooses."""

    exposure: str
    where: Mapping[str, Any]
    calendar: Calendar
    predict: Predictor
    series: Callable[[], np.ndarray]  # (rows,): the exposure
    variables: tuple[str, ...]  # the columns that `predict` reads
    columns: np.ndarray  # of the model
    lags: range = range(0)  # at which a formula reads the exposure
    own_knots: Terms | None = None  # the terms, if only the units' own knots tell rows apart

    @classmethod
    def of_formula(
        cls,
        exposure: str,
        where: Mapping[str, Any],
        terms: Terms,
        calendar: Calendar,
        delays: np.ndarray | None = None,
    ) -> "Response":
        """`delays` says, for each of the terms, how many periods earlier a method takes it."""
        exposure = find_column(exposure, calendar.names())
        reading = terms.reading(exposure)
        require(
            exposure in reading.variables,
            f"The formula does not contain {exposure}, so it says nothing of its effect. "
            "Add a term for it, or name another exposure.",
        )
        columns = np.array([terms.names.index(name) for name in reading.names], int)
        delay = np.append(np.zeros(len(columns), int) if delays is None else delays[columns], 0)
        written, shifts = reading.lags(exposure), delay[:-1].tolist() or [0]
        lags = range(written.start + min(shifts), written.stop + max(shifts))

        def undelayed(changes: Mapping[str, Any]) -> np.ndarray:
            return _with_offset(reading.at(changes))

        def predict(changes: Mapping[str, Any]) -> np.ndarray:
            matrix = undelayed(changes)
            for periods in set(shifts) - {0}:
                later = acting_later(undelayed, changes, periods, calendar, axis=2)
                matrix = np.where(delay == periods, later, matrix)
            return matrix

        series = partial(evaluate_one, exposure, calendar)
        text = "".join(reading.source)
        is_by_unit = "per_unit" in text and "harmonics" not in text and len(reading.variables) == 1
        own_knots = reading if is_by_unit and not delay.any() else None
        parts = predict, series, reading.variables, columns, lags, own_knots
        return cls(exposure, where, calendar, *parts)

    @classmethod
    def of_effect(
        cls, exposure: str, where: Mapping[str, Any], effect: Effect, calendar: Calendar
    ) -> "Response":
        exposure = find_column(exposure, calendar.names())
        read = effect.reads(exposure)

        def predict(changes: Mapping[str, Any]) -> np.ndarray:
            changes = {name: value for name, value in changes.items() if name in read}
            return np.array(effect.at(changes) if changes else 0.0, ndmin=3)[..., None]

        def series() -> np.ndarray:
            """As it truly is, and not as the methods see it."""
            if exposure not in effect.drawn:
                return evaluate_one(exposure, effect.calendar)
            if exposure in calendar.varying:
                raise VariesByReplicate
            return effect.drawn[exposure][0]

        response = cls(exposure, where, calendar, predict, series, tuple(read), np.empty(0, int))
        response.check_where()
        return response

    def check_where(self) -> None:
        for name in self.where:
            require(
                find_column(name, self.calendar.names()) != self.exposure,
                f"where fixes other columns, and {name} is the exposure. Use at and versus for it.",
            )

    @cached_property
    def fixed(self) -> dict[str, Any]:
        """`where`, in the calendar's own names and kinds of value. A method may lack a column."""
        names = {given: match_column(given, self.calendar.names()) for given in self.where}
        return {n: _like(n, self.where[given], self.calendar) for given, n in names.items() if n}

    @property
    def fixed_units(self) -> dict[str, Any]:
        """To fix a column that names the units is to choose some of them."""
        return {k: value for k, value in self.fixed.items() if k in self.calendar.unit_columns}

    @cached_property
    def in_units(self) -> np.ndarray:
        """(rows,): in the units chosen."""
        chosen = np.ones(len(self.calendar), bool)
        for name, value in self.fixed_units.items():
            chosen &= (self.calendar.column(name) == value).to_numpy()
        require(
            (chosen & self.calendar.usable).any(),
            "No period that can be used is in the unit that where names.",
        )
        return chosen

    @cached_property
    def units(self) -> dict[int, "Response"]:
        """That of each chosen unit alone."""
        calendar, each = self.calendar, {}
        for unit in np.unique(calendar.unit[self.in_units & calendar.usable]).tolist():
            row = calendar.columns.iloc[calendar.rows_of(unit).start]
            own = replace(self, where={**self.where, **row[list(calendar.unit_columns)]})
            # Were each to work these out from the whole series, many units would be slow.
            known = {"in_units": calendar.unit == unit, "units": {unit: own}}
            vars(own).update(known, observed=self.observed, in_all_units=self.in_all_units)
            each[unit] = own
        return each

    @cached_property
    def in_all_units(self) -> "Response":
        units = self.fixed_units
        where = {name: value for name, value in self.fixed.items() if name not in units}
        return replace(self, where=where) if units else self

    @cached_property
    def observed(self) -> np.ndarray:
        """(rows,): the exposure. Raises `VariesByReplicate` if each replicate has its own."""
        return self.series()

    @cached_property
    def known(self) -> np.ndarray:
        """The exposure's values in the chosen units."""
        return self.observed[self.in_units & ~np.isnan(self.observed)]

    @remembered
    def number(self, value: float | str) -> float:
        """A number, or a percentile such as "99%"."""
        if isinstance(value, str):
            return float(np.percentile(self.known, float(value[:-1])))
        return value

    def contrast(
        self, at: Sequence[float], versus: float, span: Span = None, by_unit: bool = False
    ) -> ContrastRows:
        """The exposure held at each value of `at`, against `versus`; in all, or in each unit."""
        if span and self.lags and (span[0] > self.lags[-1] or span[1] < self.lags[0]):
            raise SimstudyError(
                f"The formula has {self.exposure} only at {lags_named(self.lags)}, so it cannot "
                f"estimate an effect at {lags_named(span)}. Give it a longer lag, or ask for "
                "another."
            )
        predict, unit = self.predict, self.calendar.unit
        weights = self.in_units & self.calendar.usable
        if self.own_knots:
            weights, unit = np.bincount(unit, weights), np.arange(self.calendar.n_units)
            predict = _for_each_unit(self.own_knots, self.exposure, weights > 0)
        starts = np.searchsorted(unit, np.arange(self.calendar.n_units if by_unit else 1))

        def held_at(values: Sequence[float]) -> np.ndarray:
            with prefixed(f"With {self.exposure} at {listed(values)}"):
                return predict(self.fixed | {self.exposure: _history(values, versus, span)})

        reference = held_at([versus])
        step = max(1, MOST_VALUES_AT_ONCE // reference.size)
        means, varies = [], False
        for start in range(0, len(at), step):
            points = at[start : start + step]
            raised = held_at(points)
            raised = np.broadcast_to(raised, (len(points), *raised.shape[1:]))
            with np.errstate(invalid="ignore"):
                difference = raised - reference
            difference[np.abs(difference) < ROUNDING * np.abs(reference)] = 0
            mean, differs = _over_rows(difference, weights, starts)
            is_defined = np.isfinite(mean).all(axis=3).any(axis=2).all(axis=1)
            require(
                is_defined.all(),
                f"A term is missing or infinite when {self.exposure} is "
                f"{points[is_defined.argmin()]:g} or {versus:g}. Choose values at which the terms "
                "are defined.",
            )
            means.append(mean)
            varies |= differs
        others = tuple(name for name in self.variables if name not in (self.exposure, *self.fixed))
        averaged_over = (others or (BY_UNIT if self.own_knots else BY_ROW,)) if varies else ()
        return ContrastRows(self.columns, np.concatenate(means).swapaxes(0, 2), averaged_over)

    def rows_at(self, exposure: np.ndarray | float) -> np.ndarray:
        """(any, columns + 1): for a series (rows,), one value, or several as (values, 1, 1)."""
        with prefixed(f"With {self.exposure} changed"):
            rows = self.predict(self.fixed | {self.exposure: np.array(exposure, ndmin=2)})
        return rows.reshape(-1, rows.shape[-1])

    @cached_property
    def base(self) -> float:
        """A value at which the terms are surely defined."""
        return float(np.quantile(self.known, 0.5, method="nearest"))

    def levels(self, values: Sequence[float], rows: np.ndarray | None = None) -> np.ndarray:
        """(values, columns + 1): the cumulative curve against `base`. Give `rows` if known."""
        known = vars(self).setdefault("_levels", {})
        if any(value not in known for value in values):
            rows = self.contrast(values, self.base).matrix if rows is None else rows
            known.update(zip(values, rows, strict=True))
        return np.array([known[value] for value in values])

    @cached_property
    def spanning_values(self) -> np.ndarray:
        """Observed values, enough to show every shape that the curve can take."""
        values = np.unique(self.known)
        return np.unique(np.quantile(values, np.linspace(0, 1, SPANNING_POINTS), method="nearest"))

    @remembered
    def reduction(self, span: Span) -> tuple[np.ndarray, np.ndarray]:
        """M, such that θ = Mβ are the curve's own coefficients, and a right inverse of M.

        This is the reduction of Gasparrini and Armstrong (2013), found for any formula from the
        rows that its curve takes. Pooling gives the same curve whichever basis of them is used.
        """
        rows = self.contrast(self.spanning_values.tolist(), self.base, span, True).weights
        rows = np.nan_to_num(rows).reshape(math.prod(rows.shape[:-1]), len(self.columns))
        scale = np.abs(rows).max(axis=0)
        used = np.flatnonzero(scale > ROUNDING * scale.max(initial=0))
        _, sizes, basis = np.linalg.svd(rows[:, used] / scale[used], full_matrices=False)
        basis = basis[sizes > 1e-8 * sizes.max(initial=0)]
        reduce, lift = np.zeros((2, len(basis), len(scale) + 1))
        reduce[:, used], lift[:, used] = basis * scale[used], basis / scale[used]
        return reduce, lift.T

    @property
    def is_linear(self) -> bool:
        """Whether a rise in the exposure has one relative risk, wherever in its range it starts."""
        low, *others = np.linspace(self.known.min(), self.known.max(), 12).tolist()
        try:
            rows = self.contrast(others, low)
        except SimstudyError:  # a factor has nothing between its levels
            return False
        slopes = rows.weights[0, 0] / (np.array(others) - low)[:, None]
        is_straight = np.ptp(slopes, axis=0).max(initial=0) < 1e-9 * np.abs(slopes).max(initial=0)
        return bool(is_straight and not rows.averaged_over and not rows.shift.any())


@contextmanager
def prefixed(circumstance: str) -> Iterator[None]:
    try:
        yield
    except SimstudyError as error:
        raise SimstudyError(f"{circumstance}: {error}") from error.__cause__


def listed(values: Iterable[float]) -> str:
    values = list(values)
    if len(values) > 4:
        return f"{values[0]:g}, {values[1]:g}, …, {values[-1]:g}"
    return ", ".join(f"{value:g}" for value in values)


def lags_named(lags: Sequence[int]) -> str:
    return f"lag {lags[0]}" if lags[0] == lags[-1] else f"lags {lags[0]} to {lags[-1]}"


def where_clause(where: Mapping[str, Any]) -> str:
    """As in "where city is north and humidity is 80"; empty if nothing is fixed."""
    each = (f"{k} is {f'{v:.12g}' if isinstance(v, float) else v}" for k, v in where.items())
    return "where " + " and ".join(each) if where else ""


def _history(values: Iterable[float], versus: float, span: Span) -> Any:
    """Several histories of the exposure, as an array (histories, 1, 1) or as one for each lag."""
    raised = np.array(values)[:, None, None]
    if span is None:
        return raised
    usual = np.full_like(raised, versus)
    return lambda lag: raised if span[0] <= lag <= span[1] else usual


def _with_offset(terms: Terms) -> np.ndarray:
    values = np.array(terms.values, ndmin=4, copy=None)
    offset = np.array(0.0 if terms.offset is None else terms.offset, ndmin=3)[..., None]
    shape = np.broadcast_shapes(values.shape[:3], offset.shape[:3])
    parts = [np.broadcast_to(part, (*shape, part.shape[3])) for part in (values, offset)]
    return np.concatenate(parts, axis=3)


def _for_each_unit(terms: Terms, exposure: str, is_wanted: np.ndarray) -> Predictor:
    """One with a row for each unit. A few periods of each stand for all, which is far quicker."""
    lags, calendar = terms.lags(exposure), terms.recipe.calendar
    units = np.union1d(np.flatnonzero(is_wanted), len(is_wanted) - 1)  # the last one counts them
    before = max(lags[-1], 0)
    length = before + 1 + max(-lags[0], 0)
    unit, period = np.repeat(units, length), np.tile(np.arange(length), len(units))
    table, usable = pd.DataFrame(index=range(len(unit))), np.ones(len(unit), bool)
    short = Calendar(period, unit, None, calendar.frequency, table, (), usable)
    terms = replace(terms, recipe=replace(terms.recipe, calendar=short))

    def predict(changes: Mapping[str, Any]) -> np.ndarray:
        values = _with_offset(terms.at({exposure: changes[exposure]}))
        if values.shape[2] == 1:
            return values
        rows = np.zeros((*values.shape[:2], len(is_wanted), values.shape[3]))
        rows[:, :, units] = values[:, :, before::length]
        return rows

    return predict


def _like(name: str, value: Any, calendar: Calendar) -> Any:
    """The value, as that column holds it."""
    column = pd.Series([0.0]) if name in calendar.varying else calendar.column(name)
    is_date = pd.api.types.is_datetime64_any_dtype(column)
    if not (is_date or pd.api.types.is_numeric_dtype(column)):
        levels = {str(level): level for level in column.dropna().unique()}
        if str(value) not in levels:
            raise unknown(name, value, levels)
        return levels[str(value)]
    try:
        flag = {"true": 1, "false": 0}.get(str(value).lower(), value)
        return float(days(str(value)) if is_date else flag)
    except ValueError:
        wanted = f"a date for {name}, such as 2020-03-01" if is_date else f"a number for {name}"
        raise SimstudyError(f"where needs {wanted}; got {value!r}.") from None


def _over_rows(
    values: np.ndarray, weights: np.ndarray, starts: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Weighted means of rows in groups that begin at `starts`, and whether a group's differ."""
    chosen = weights > 0
    if values.shape[2] == 1:
        return np.where(np.logical_or.reduceat(chosen, starts)[:, None], values, np.nan), False
    is_known = chosen[:, None] & ~np.isnan(values).any(axis=3, keepdims=True)
    with np.errstate(invalid="ignore"):
        totals = np.add.reduceat(np.where(is_known, values * weights[:, None], 0), starts, axis=2)
        high = np.maximum.reduceat(np.where(is_known, values, -np.inf), starts, axis=2)
        low = np.minimum.reduceat(np.where(is_known, values, np.inf), starts, axis=2)
        varies = bool(np.any(high - low > 1e-9 * np.abs(high)))
        sizes = np.add.reduceat(is_known * weights[:, None], starts, axis=2, dtype=float)
        return totals / sizes, varies
