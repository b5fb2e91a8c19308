"""Fit each unit apart, then pool."""

from dataclasses import dataclass, field, replace

import numpy as np

from simstudy.base.parts import Part
from simstudy.data.calendar import Calendar
from simstudy.errors import require, require_choice
from simstudy.estimators.base import Batch, Estimates, Estimator, cautions_of
from simstudy.estimators.conditional import ConditionalPoisson
from simstudy.estimators.pooling import POOLINGS, pool_units
from simstudy.formula.terms import evaluate
from simstudy.likelihood.events import Events
from simstudy.likelihood.sets import MatchedSets
from simstudy.likelihood.solver import HeadStart, Model


@dataclass(frozen=True, repr=False)
class TwoStage(Part):
    """Fit each unit, such as a city, by itself, and then pool the units' estimates.

    A unit that says nothing of a term (no events, or the term is aliased) gets no weight. Any other
    failure in a unit fails the pooled estimate.

    Parameters
    ----------
    first : Estimator, default ConditionalPoisson("quasi")
        The estimator for each unit.
    pooling : str, default "fixed"
        `fixed` and `random` (DerSimonian and Laird 1986) pool each coefficient or contrast by its
        inverse variance. `reml` pools the units' whole cumulative curves jointly, with an
        unstructured between-unit variance (Gasparrini and Armstrong 2013), and gives each unit's
        best linear unbiased prediction.
    time_per_unit : bool, default False
        Whether the terms of time of a `first` such as `TimeSeries` are built from each unit's own
        span, as if it were fitted alone. Otherwise their knots and df are the whole series'.

    Examples
    --------
    >>> import numpy as np, pandas as pd, simstudy
    >>> rng = np.random.default_rng(1)
    >>> data = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=730)})
    >>> data = data.assign(city=np.repeat(["a", "b"], 365), pm=rng.normal(size=730))
    >>> data["deaths"] = rng.poisson(100 * np.exp(0.1 * data.pm))
    >>> estimator = simstudy.estimators.TwoStage(pooling="random")
    >>> fit = simstudy.fit(data, "deaths ~ pm", "date", "city", estimator=estimator)
    >>> print(round(fit.params["pm"], 1))
    0.1
    """

    first: Estimator = field(default_factory=lambda: ConditionalPoisson("quasi"))
    pooling: str = "fixed"
    time_per_unit: bool = False

    def __post_init__(self) -> None:
        require_choice("pooling", self.pooling, POOLINGS)
        require(
            isinstance(self.first, Estimator) and not isinstance(self.first, type),
            f"first must be an estimator, such as ConditionalPoisson(); got {self.first!r}.",
        )

    @property
    def models_time(self) -> bool:
        return getattr(self.first, "models_time", False)

    def extra_terms(self, calendar: Calendar) -> str:
        return "" if self.time_per_unit else self._terms_of_time(calendar)

    def cautions(self, calendar: Calendar) -> list[str]:
        if not self.models_time or not hasattr(self.first, "cautions"):
            return []
        units = [calendar.of_unit(unit) for unit in range(calendar.n_units)]
        if not self.time_per_unit and len({tuple(own.period[[0, -1]]) for own in units}) > 1:
            return [
                "The units span different periods, but the knots and df of time are those of the "
                "whole series. To give each unit its own, use the estimator two_stage_time_series."
            ]
        each = (cautions_of(self.first, _from_zero(own)) for own in units)
        first: list[str] = next(filter(None, each), [])
        return [text.replace("--set estimator.", "--set estimator.first.") for text in first]

    def _terms_of_time(self, calendar: Calendar) -> str:
        return self.first.extra_terms(calendar) if hasattr(self.first, "extra_terms") else ""

    def _with_own_time(self, model: Model, calendar: Calendar) -> Model:
        if not self.time_per_unit or not (text := self._terms_of_time(calendar)):
            return model
        terms = model.kept("own time", lambda: evaluate(text, calendar), text)
        return model.with_terms(terms.names, terms.parts)

    def _unit_batch(self, batch: Batch, unit: int, sets: MatchedSets, events: Events) -> Batch:
        """The unit's own rows, as a batch by themselves."""
        calendar, rows, head = batch.calendar.of_unit(unit), batch.calendar.rows_of(unit), None
        model = self._with_own_time(batch.model.of_rows(rows, sets), _from_zero(calendar))
        if (
            (whole := batch.head_start)
            and whole.model is batch.model
            and whole.expected is not None
        ):
            own = HeadStart(model, whole.expected[:, rows])
            head = model.kept("head start", lambda: own, model.names, whole)
            model = head.model
        streams = replace(batch.streams, key=f"{batch.streams.key}/unit {unit}")
        of_time = batch.of_time.union(model.names[len(batch.names) :])
        return Batch(model, events, calendar, streams, None, head, of_time)

    def fit(self, batch: Batch) -> Estimates:
        units = batch.model.kept("units", lambda: _sets_by_unit(batch), None, batch.calendar.unit)
        require(
            len(units) > 1,
            "Two-stage pooling needs several units, and this series has one. Name a unit column.",
        )
        events = batch.events.by_unit(batch.calendar.unit)
        batches = {u: self._unit_batch(batch, u, sets, events[u]) for u, sets in units.items()}
        fits = {unit: (own, self.first.fit(own)) for unit, own in batches.items()}
        return pool_units(fits, len(batch.names), self.pooling)


def fits_units_apart(estimator: Estimator | None) -> bool:
    return isinstance(estimator, TwoStage)


def _from_zero(calendar: Calendar) -> Calendar:
    return replace(calendar, period=calendar.period - calendar.period[0])


def _sets_by_unit(batch: Batch) -> dict[int, MatchedSets]:
    """For each unit that has any, with its rows numbered from 0."""
    sets, found = batch.sets, {}
    for unit in np.unique(batch.calendar.unit[sets.first_rows]).tolist():
        rows = batch.calendar.rows_of(unit)
        own = sets.keeping((sets.members >= rows.start) & (sets.members < rows.stop))
        members = own.members - np.int32(rows.start)
        found[unit] = replace(own, n_rows=int(rows.stop - rows.start), members=members)
    return found
