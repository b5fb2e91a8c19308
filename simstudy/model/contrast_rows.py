"""Put a contrast's two exposure histories through a formula, or through the truth."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from simstudy.data.calendar import Calendar
from simstudy.data.names import find_column, match_column
from simstudy.errors import SimstudyError, require, unknown
from simstudy.formula.operators import days
from simstudy.formula.terms import Terms, evaluate_one
from simstudy.generators.base import Replicates
from simstudy.generators.effects import Effect
from simstudy.model.contrast import Contrast, listed, naming, prefixed

# From changed columns to an array (histories, replicates, rows, columns). Any of the first three
# axes may have length one.
Predictor = Callable[[Mapping[str, Any]], np.ndarray]
# Several histories of one exposure, as an array (histories, 1, 1) or as one for each lag.
History = np.ndarray | Callable[[int], np.ndarray]

MOST_VALUES_AT_ONCE = 4_000_000
ROUNDING = 1e-12
BY_ROW = "unit or time"  # what a contrast depends on through per-unit knots, or harmonics


@dataclass(frozen=True, eq=False)
class ContrastRows:
    """Each contrast is `weights` · β[`columns`] + `shift`.

    The first axis has an entry for each unit, or one for all. A unit with no rows to average over
    has missing weights. A replicates' axis of one serves every replicate.
    """

    columns: np.ndarray
    weights: np.ndarray  # (units, replicates, contrasts, columns)
    shift: np.ndarray  # (units, replicates, contrasts): from an exposure within an offset
    averaged_over: tuple[str, ...] = ()  # what makes the contrast differ between rows
    lags: range = range(1)  # at which the method reads the exposure

    @classmethod
    def join(cls, parts: list["ContrastRows"]) -> "ContrastRows":
        columns = np.unique(np.concatenate([part.columns for part in parts]))
        first = np.broadcast_shapes(*(part.shift.shape[:2] for part in parts))
        weights, shifts = [], []
        for part in parts:
            shifts.append(np.broadcast_to(part.shift, (*first, part.shift.shape[2])))
            weights.append(np.zeros((*shifts[-1].shape, len(columns))))
            weights[-1][..., np.searchsorted(columns, part.columns)] = part.weights
        return cls(columns, np.concatenate(weights, axis=2), np.concatenate(shifts, axis=2))

    def of_replicate(self, replicate: int) -> "ContrastRows":
        chosen = [replicate % self.shift.shape[1]]
        return replace(self, weights=self.weights[:, chosen], shift=self.shift[:, chosen])

    def of_unit(self, unit: int) -> "ContrastRows":
        chosen = [unit % len(self.shift)]
        return replace(self, weights=self.weights[chosen], shift=self.shift[chosen])

    @property
    def has_rows(self) -> np.ndarray:
        """(units,): where there are rows to average over."""
        return ~np.isnan(self.shift).all(axis=(1, 2))

    @property
    def is_flat_by_unit(self) -> np.ndarray:
        """(units, replicates, contrasts): where no coefficient tells the two histories apart."""
        return ~np.nan_to_num(self.weights).any(axis=3)

    @property
    def is_flat(self) -> np.ndarray:
        """(replicates, contrasts): in every unit."""
        return np.asarray(self.is_flat_by_unit.all(axis=0))


def through_formula(
    contrast: Contrast,
    terms: Terms,
    calendar: Calendar,
    by_unit: bool = False,
    delays: np.ndarray | None = None,
) -> ContrastRows:
    """The rows c, averaged over the calendar's usable rows, or over each unit's.

    `delays` says, for each of the terms, how many periods earlier a method takes it.
    """
    exposure = find_column(contrast.exposure, calendar.names())
    reading = terms.reading(exposure)
    require(
        exposure in reading.variables,
        f"The formula does not contain {exposure}, so it says nothing of its effect. "
        "Add a term for it, or name another exposure.",
    )
    columns = np.array([terms.names.index(name) for name in reading.names], int)
    # The offset is one more column, whose coefficient is 1.
    delay = np.append(np.zeros(len(columns), int) if delays is None else delays[columns], 0)
    written, shifts = reading.lags(exposure), delay[:-1].tolist() or [0]
    lags = range(written.start + min(shifts), written.stop + max(shifts))
    _require_lags(contrast, lags)
    fixed = _fixed(contrast, calendar)

    def predict(changes: Mapping[str, Any]) -> np.ndarray:
        changes = {name: value for name, value in changes.items() if name in reading.variables}
        matrix = np.zeros((1, 1, 1, len(delay)))
        for periods in np.unique(delay).tolist():
            history = _earlier(changes[exposure], periods)
            values = _with_offset(reading.at(changes | {exposure: history}))
            if periods and values.shape[2] > 1:
                values = calendar.lagged(values.swapaxes(2, 3), periods).swapaxes(2, 3)
            matrix = np.where(delay == periods, values, matrix)
        return matrix

    mean, varies = _mean_difference(predict, contrast, calendar, by_unit)
    others = tuple(name for name in reading.variables if name not in (exposure, *fixed))
    averaged_over = (others or (BY_ROW,)) if varies else ()
    return ContrastRows(columns, mean[..., :-1], mean[..., -1], averaged_over, lags)


def contrast_rows(contrast: Contrast, terms: Terms, calendar: Calendar) -> np.ndarray:
    """(values of `at`, terms): the rows c for one series."""
    rows = through_formula(contrast, terms, calendar)
    matrix = np.zeros((len(contrast.points), len(terms.names)))
    matrix[:, rows.columns] = rows.weights[0, 0]
    return matrix


def through_effect(contrast: Contrast, effect: Effect, calendar: Calendar) -> np.ndarray:
    """(replicates, values of `at`): the truth, averaged over the calendar's usable rows."""
    read = effect.reads(find_column(contrast.exposure, calendar.names()))

    def predict(changes: Mapping[str, Any]) -> np.ndarray:
        changes = {name: value for name, value in changes.items() if name in read}
        return np.array(effect.at(changes) if changes else 0.0, ndmin=3)[..., None]

    require_columns(contrast, calendar)
    return _mean_difference(predict, contrast, calendar, by_unit=False)[0][0, ..., 0]


def true_contrasts(estimands: Mapping[str, Contrast], data: Replicates) -> np.ndarray:
    """`true_estimands` for a block of replicates."""
    calendar = replace(data.calendar, varying=frozenset(data.exposures))
    return true_estimands(estimands, data.true_effect(), calendar)


def true_estimands(
    estimands: Mapping[str, Contrast], effect: Effect, calendar: Calendar
) -> np.ndarray:
    """(replicates, stored terms). A first axis of one serves every replicate."""
    parts = []
    for name, contrast in estimands.items():
        with naming(name):
            parts.append(through_effect(contrast, effect, calendar))
    size = max(map(len, parts))
    return np.hstack([np.broadcast_to(part, (size, part.shape[1])) for part in parts])


def require_columns(contrast: Contrast, calendar: Calendar) -> None:
    exposure = find_column(contrast.exposure, calendar.names())
    for name in contrast.where:
        require(
            find_column(name, calendar.names()) != exposure,
            f"where fixes other columns, and {name} is the exposure. Use at and versus for it.",
        )


def chosen_units(contrast: Contrast, calendar: Calendar) -> dict[str, Any]:
    """To fix a column that names the units is to choose some of them."""
    fixed = _fixed(contrast, calendar)
    return {name: value for name, value in fixed.items() if name in calendar.unit_columns}


def in_chosen_units(contrast: Contrast, calendar: Calendar) -> np.ndarray:
    chosen = np.ones(len(calendar), bool)
    for name, value in chosen_units(contrast, calendar).items():
        chosen &= (calendar.column(name) == value).to_numpy()
    require(
        (chosen & calendar.usable).any(),
        "No period that can be used is in the unit that where names.",
    )
    return chosen


def is_linear(exposure: str, terms: Terms, calendar: Calendar) -> bool:
    """Whether a rise in the exposure has one relative risk, wherever in its range it starts."""
    observed = evaluate_one(exposure, calendar)
    low, *others = np.linspace(np.nanmin(observed), np.nanmax(observed), 12).tolist()
    try:
        rows = through_formula(Contrast(exposure, others, low), terms, calendar)
    except SimstudyError:  # a factor has nothing between its levels
        return False
    slopes = rows.weights[0, 0] / (np.array(others) - low)[:, None]
    is_straight = np.ptp(slopes, axis=0).max(initial=0) < 1e-9 * np.abs(slopes).max(initial=0)
    return bool(is_straight and not rows.averaged_over and not rows.shift.any())


def _require_lags(contrast: Contrast, read: range) -> None:
    first, last = read[0], read[-1]
    if contrast.span is not None:
        held = f"lag {first}" if first == last else f"lags {first} to {last}"
        require(
            contrast.span[0] <= last and contrast.span[1] >= first,
            f"The formula has {contrast.exposure} only at {held}, so it cannot estimate an effect "
            f"at lags={contrast.lags}. Give it a longer lag, or ask for another.",
        )


def _history(values: Iterable[float], contrast: Contrast) -> History:
    raised = np.array(values)[:, None, None]
    if contrast.span is None:
        return raised
    (first, last), usual = contrast.span, np.full_like(raised, contrast.versus)
    return lambda lag: raised if first <= lag <= last else usual


def _earlier(history: History, periods: int) -> History:
    return (lambda lag: history(lag + periods)) if callable(history) else history


def _with_offset(terms: Terms) -> np.ndarray:
    values = np.array(terms.values, ndmin=4, copy=None)
    offset = np.array(0.0 if terms.offset is None else terms.offset, ndmin=3)[..., None]
    shape = np.broadcast_shapes(values.shape[:3], offset.shape[:3])
    parts = [np.broadcast_to(part, (*shape, part.shape[3])) for part in (values, offset)]
    return np.concatenate(parts, axis=3)


def _fixed(contrast: Contrast, calendar: Calendar) -> dict[str, Any]:
    """`where`, in the calendar's own names and kinds of value. A method may lack a column."""
    fixed: dict[str, Any] = {}
    for given, value in contrast.where.items():
        if (name := match_column(given, calendar.names())) is None:
            continue
        column = pd.Series([0.0]) if name in calendar.varying else calendar.column(name)
        if pd.api.types.is_numeric_dtype(column):
            try:
                fixed[name] = float({"true": 1, "false": 0}.get(str(value).lower(), value))
            except ValueError:
                raise SimstudyError(f"where needs a number for {name}; got {value!r}.") from None
        elif pd.api.types.is_datetime64_any_dtype(column):
            try:
                fixed[name] = float(days(str(value)))
            except ValueError:
                raise SimstudyError(
                    f"where needs a date for {name}, such as 2020-03-01; got {value!r}."
                ) from None
        else:
            levels = {str(level): level for level in column.dropna().unique()}
            if str(value) not in levels:
                raise unknown(name, value, levels)
            fixed[name] = levels[str(value)]
    return fixed


def _mean_difference(
    predict: Predictor, contrast: Contrast, calendar: Calendar, by_unit: bool
) -> tuple[np.ndarray, bool]:
    """(units, replicates, values of `at`, columns), and whether the rows differ."""
    exposure, fixed = find_column(contrast.exposure, calendar.names()), _fixed(contrast, calendar)

    def at(values: Sequence[float]) -> np.ndarray:
        with prefixed(f"With {exposure} at {listed(values)}"):
            return predict(fixed | {exposure: _history(values, contrast)})

    chosen = calendar.usable & in_chosen_units(contrast, calendar)
    starts = np.searchsorted(calendar.unit, np.arange(calendar.n_units if by_unit else 1))
    reference = at([contrast.versus])
    step = max(1, MOST_VALUES_AT_ONCE // reference.size)
    means, varies = [], False
    for start in range(0, len(contrast.points), step):
        points = contrast.points[start : start + step]
        raised = at(points)
        raised = np.broadcast_to(raised, (len(points), *raised.shape[1:]))
        with np.errstate(invalid="ignore"):
            difference = raised - reference
        difference[np.abs(difference) < ROUNDING * np.abs(reference)] = 0
        mean, differs = _over_rows(difference, chosen, starts)
        for point, values in zip(points, mean, strict=True):
            require(
                np.isfinite(values).all(axis=2).any(axis=1).all(),
                f"A term is missing or infinite when {exposure} is {point:g} or "
                f"{contrast.versus:g}. Choose values at which the terms are defined.",
            )
        means.append(mean)
        varies |= differs
    return np.concatenate(means).transpose(2, 1, 0, 3), varies


def _over_rows(
    values: np.ndarray, chosen: np.ndarray, starts: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Means of the chosen rows in groups that begin at `starts`, and whether a group's differ."""
    if values.shape[2] == 1:
        return np.where(np.logical_or.reduceat(chosen, starts)[:, None], values, np.nan), False
    is_known = chosen[:, None] & ~np.isnan(values).any(axis=3, keepdims=True)
    with np.errstate(invalid="ignore"):
        totals = np.add.reduceat(np.where(is_known, values, 0), starts, axis=2)
        high = np.maximum.reduceat(np.where(is_known, values, -np.inf), starts, axis=2)
        low = np.minimum.reduceat(np.where(is_known, values, np.inf), starts, axis=2)
        varies = bool(np.any(high - low > 1e-9 * np.abs(high)))
        return totals / np.add.reduceat(is_known, starts, axis=2, dtype=int), varies
