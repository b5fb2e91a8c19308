"""Put a series, a formula and a design together, as one model that is ready to solve."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from simstudy.base.limits import check_limit
from simstudy.base.presets import preset
from simstudy.base.streams import Streams
from simstudy.data.calendar import Calendar
from simstudy.designs.base import Design, extra_terms, usable_sets
from simstudy.designs.strata import FullStratum, TimeStratified
from simstudy.errors import require
from simstudy.estimators.base import Batch, Estimator
from simstudy.formula.terms import Terms, evaluate, variables
from simstudy.formula.time_terms import columns_of_time
from simstudy.formula.used_rows import UsedRows, used_rows
from simstudy.likelihood.events import Events
from simstudy.likelihood.sets import MatchedSets
from simstudy.likelihood.solver import Model


@dataclass(frozen=True, eq=False)
class SeriesModel:
    """Everything about an analysis but its counts."""

    formula: str  # the terms, with those that the design and the estimator add
    estimator: Estimator | None
    terms: Terms  # before `delays`
    delays: np.ndarray  # (terms,): how many periods earlier each is taken
    rows: UsedRows
    calendar: Calendar  # its usable rows are those that are used
    matrix: Model  # the matched sets, the columns and the offset, as the solver takes them
    is_drawn: bool  # whether it reads a column that is drawn for each replicate

    def batch(self, events: Events, streams: Streams) -> Batch:
        return Batch(self.matrix, events, self.calendar, streams, of_time=self.of_time)

    @cached_property
    def of_time(self) -> frozenset[str]:
        # A column that is drawn for each replicate need not be in the calendar at all.
        drawn = set(self.terms.variables).difference(self.calendar.names())
        calendar = replace(self.calendar, varying=self.calendar.varying | drawn)
        return columns_of_time(self.terms, calendar)


def build_model(
    calendar: Calendar,
    formula: str,
    design: Design,
    estimator: Estimator | None = None,
    counts: np.ndarray | None = None,
    *,
    drawn: Mapping[str, np.ndarray] | None = None,
    delays_of: Callable[[Terms], np.ndarray] | None = None,
    is_outlier: np.ndarray | None = None,
    earlier: SeriesModel | None = None,
) -> SeriesModel:
    """`formula` has no response. `counts`, observed or expected, only decide the rows to use.

    The keywords are for a study. `drawn` has the columns that differ between replicates, and
    `delays_of` says how many periods earlier to take each term. `earlier` is the same method's
    model of another block, whose matched sets can often serve again.
    """
    formula = with_extra_terms(formula, calendar, design, estimator)
    terms = evaluate(formula, calendar, drawn, True, earlier.terms if earlier else None)
    is_drawn = bool(drawn) and not set(variables(formula, calendar.names())).isdisjoint(drawn or ())
    delays = np.zeros(len(terms.names), int) if delays_of is None else delays_of(terms)
    delayed = terms.delayed(delays) if delays.any() else terms
    rows = used_rows(delayed, calendar, counts, is_outlier)
    if earlier is not None and np.array_equal(rows.is_used, earlier.rows.is_used):
        sets = earlier.matrix.sets
    else:
        x = None if is_drawn else delayed.values[0]
        sets = matched_sets(design, calendar, rows.is_used, x, len(terms.names))
    matrix = Model(sets, terms.names, delayed.parts, terms.offset)
    used = replace(calendar, usable=rows.is_used)
    return SeriesModel(formula, estimator, terms, delays, rows, used, matrix, is_drawn)


def as_design(design: Any, estimator: Any = None) -> Design:
    """From an object or a preset's name. None is the design that suits the estimator."""
    if design is None:
        return FullStratum() if getattr(estimator, "models_time", False) else TimeStratified()
    design = preset("design", design) if isinstance(design, str) else design
    require(
        isinstance(design, Design) and not isinstance(design, type),
        f"A design is a preset's name or an object with matched_sets(calendar); got {design!r}.",
    )
    return design


def as_estimator(estimator: Any) -> Estimator:
    estimator = preset("estimator", estimator) if isinstance(estimator, str) else estimator
    require(
        isinstance(estimator, Estimator) and not isinstance(estimator, type),
        f"An estimator is a preset's name or an object with fit(batch); got {estimator!r}.",
    )
    return estimator


def with_extra_terms(terms: str, calendar: Calendar, *parts: object) -> str:
    """The formula's terms, and those that its design and estimator add."""
    return " + ".join(filter(None, [terms, *(extra_terms(part, calendar) for part in parts)]))


def matched_sets(
    design: Design, calendar: Calendar, usable: np.ndarray, x: np.ndarray | None, n_terms: int
) -> MatchedSets:
    """`x` is the model matrix, or None when it differs between replicates."""
    require(usable.any(), "Every period has a missing value. Check the formula's lags and columns.")
    sets = usable_sets(design, replace(calendar, usable=usable, terms=x))
    require(
        sets.sizes.max(initial=0) > 1,
        f"{design!r} gives no case a referent in this series. Choose a design that suits the "
        "series' length and the spacing of its periods, such as full_stratum, or the estimator "
        "time_series.",
    )
    size = len(sets.members) * n_terms
    check_limit("values (rows or set members × terms)", size, "Use fewer terms or referents.")
    return sets
