"""What an estimator is given, and what it returns."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol, runtime_checkable

import numpy as np

from simstudy.base.streams import Streams
from simstudy.data.calendar import Calendar
from simstudy.errors import require
from simstudy.likelihood.events import Events
from simstudy.likelihood.sets import MatchedSets
from simstudy.likelihood.solver import HeadStart, Model, pick


@dataclass(frozen=True, eq=False)
class Batch:
    """The replicates that an estimator is asked to fit. Iterating gives batches of one.

    Most estimators need only `x`, `offset`, `counts`, `sets` and `names`.

    Parameters
    ----------
    model : Model
        The matched sets, terms and offset.
    events : Events
        The counts, in sparse form.
    calendar : Calendar
        What each row is: its period and its unit.
    streams : Streams
        Each replicate's random numbers.
    start : numpy.ndarray, optional
        (replicates, terms): in a simulation, where an iteration may begin.
    head_start : HeadStart, optional
        What the built-in solver works out once for all replicates.
    of_time : frozenset of str, optional
        The names of the terms that only describe trend, season or weekday.

    Examples
    --------
    An estimator of your own, which regresses the log of the counts on the first term:

    >>> import numpy as np, pandas as pd, simstudy
    >>> from simstudy.estimators import Estimates
    >>> class Slope:
    ...     def fit(self, batch):
    ...         return Estimates.stack(self.fit_one(one) for one in batch)
    ...
    ...     def fit_one(self, one):
    ...         line, variance = np.polyfit(one.x[0, :, 0], np.log(one.counts[0]), 1, cov=True)
    ...         return Estimates(line[:1], variance[:1, :1])
    >>> data = pd.DataFrame({"day": range(4), "pm": [0, 1, 2, 3], "deaths": [10, 21, 39, 80]})
    >>> fit = simstudy.fit(data, "deaths ~ pm", "day", design="full_stratum", estimator=Slope())
    >>> print(round(fit.params["pm"], 1))
    0.7
    """

    model: Model
    events: Events
    calendar: Calendar
    streams: Streams
    start: np.ndarray | None = None
    head_start: HeadStart | None = None
    of_time: frozenset[str] = frozenset()

    @property
    def sets(self) -> MatchedSets:
        """The matched sets."""
        return self.model.sets

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the terms."""
        return self.model.names

    @property
    def x(self) -> np.ndarray:
        """(replicates, rows, terms). Rows in no matched set may hold missing values."""
        return np.broadcast_to(self.model.x, (len(self), *self.model.x.shape[1:]))

    @property
    def offset(self) -> np.ndarray:
        """The offset, (replicates, rows); zeros if the formula has none."""
        offset = 0.0 if self.model.offset is None else self.model.offset
        return np.broadcast_to(offset, (len(self), len(self.calendar)))

    @cached_property
    def counts(self) -> np.ndarray:
        """The counts, (replicates, rows)."""
        return np.broadcast_to(self.events.to_counts(), (len(self), len(self.calendar)))

    @cached_property
    def cases(self) -> Events:
        """The events, each given its matched set."""
        return self.sets.place(self.events, self.streams)

    def __len__(self) -> int:
        return len(self.streams)

    def __getitem__(self, replicate: int) -> "Batch":
        if len(self) == 1:
            return self
        return replace(
            self,
            model=self.model[replicate],
            events=self.events[replicate],
            streams=self.streams[replicate],
            start=None if self.start is None else pick(self.start, replicate),
        )

    def __iter__(self) -> Iterator["Batch"]:
        return (self[replicate] for replicate in range(len(self)))


@dataclass(frozen=True, eq=False)
class Estimates:
    """What an estimator found. The first axis is the replicate; for one it may be left out.

    Parameters
    ----------
    estimate : numpy.ndarray
        (replicates, terms).
    covariance : numpy.ndarray
        (replicates, terms, terms).
    status : str or numpy.ndarray, default "ok"
        "ok" or the reason for a failure: one for all, or (replicates, terms).
    dispersion, df_resid : float or numpy.ndarray, optional
        Each replicate's dispersion, and its residual degrees of freedom.
    score : numpy.ndarray, optional
        The score U at the batch's `start`, from an estimator that solves U = 0.
    n_events : numpy.ndarray, optional
        Each replicate's events. They are counted for an estimator that does not say.
    extras : dict, optional
        Other numbers by name, one for each replicate.

    Examples
    --------
    >>> from simstudy.estimators import Estimates
    >>> both = Estimates.stack([Estimates([0.1], [[0.04]]), Estimates.failed(1, "no_events")])
    >>> both.std_error.tolist(), both.status.tolist()
    ([[0.2], [nan]], [['ok'], ['no_events']])
    """

    estimate: np.ndarray
    covariance: np.ndarray
    status: Any = "ok"
    dispersion: Any = np.nan
    df_resid: Any = np.nan
    score: Any = np.nan
    n_events: Any = np.nan
    extras: dict[str, np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        estimate = np.atleast_2d(np.asarray(self.estimate, float))
        size, n_terms = estimate.shape
        require(
            np.size(self.covariance) == size * n_terms**2,
            f"The covariance must have shape {(size, n_terms, n_terms)}, to match the estimate.",
        )
        arrays = {
            "estimate": estimate,
            "covariance": np.reshape(np.asarray(self.covariance, float), (size, n_terms, n_terms)),
            "status": np.broadcast_to(np.asarray(self.status, object), estimate.shape),
            "dispersion": np.broadcast_to(np.asarray(self.dispersion, float), size),
            "df_resid": np.broadcast_to(np.asarray(self.df_resid, float), size),
            "n_events": np.broadcast_to(np.asarray(self.n_events, float), size),
            "score": np.broadcast_to(np.asarray(self.score, float), estimate.shape),
        }
        for name, value in arrays.items():
            object.__setattr__(self, name, value)

    @property
    def std_error(self) -> np.ndarray:
        """The standard errors, (replicates, terms)."""
        variance = np.diagonal(self.covariance, axis1=1, axis2=2)
        return np.sqrt(np.where(variance >= 0, variance, np.nan))

    @classmethod
    def failed(cls, n_terms: int, reason: Any) -> "Estimates":
        """The result for one replicate that could not be fitted.

        Parameters
        ----------
        n_terms : int
            How many terms the model has.
        reason : str
            The status to report.

        Returns
        -------
        Estimates
            With every number missing.
        """
        return cls(np.full(n_terms, np.nan), np.full((n_terms, n_terms), np.nan), reason)

    @classmethod
    def stack(cls, parts: Iterable["Estimates"]) -> "Estimates":
        """Join the results of several replicates.

        Parameters
        ----------
        parts : iterable of Estimates
            In the order of the replicates.

        Returns
        -------
        Estimates
            With a row for each.
        """
        parts = list(parts)
        names = [name for name in cls.__dataclass_fields__ if name != "extras"]
        joined = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        extras = {
            name: np.hstack([part.extras.get(name, np.nan) for part in parts])
            for name in dict.fromkeys(name for part in parts for name in part.extras)
        }
        return cls(**joined, extras=extras)


@runtime_checkable
class Estimator(Protocol):
    """Anything with a method `fit(batch)` that returns `Estimates`.

    It may also have `extra_terms(calendar)`, giving formula terms that belong to it.

    Examples
    --------
    An estimator of your own, which regresses the log of the counts on the first term:

    >>> import numpy as np, pandas as pd, simstudy
    >>> from simstudy.estimators import Estimates
    >>> class Slope:
    ...     def fit(self, batch):
    ...         return Estimates.stack(self.fit_one(one) for one in batch)
    ...
    ...     def fit_one(self, one):
    ...         line, variance = np.polyfit(one.x[0, :, 0], np.log(one.counts[0]), 1, cov=True)
    ...         return Estimates(line[:1], variance[:1, :1])
    >>> data = pd.DataFrame({"day": range(4), "pm": [0, 1, 2, 3], "deaths": [10, 21, 39, 80]})
    >>> fit = simstudy.fit(data, "deaths ~ pm", "day", design="full_stratum", estimator=Slope())
    >>> print(round(fit.params["pm"], 1))
    0.7
    """

    def fit(self, batch: Batch) -> Estimates:
        """Fit every replicate of the batch.

        Parameters
        ----------
        batch : Batch
            The replicates.

        Returns
        -------
        Estimates
            With a row for each replicate and a column for each term.
        """


def solves_score(estimator: Estimator) -> bool:
    """Whether the estimate is the root of U, so that the expected score speaks for it."""
    return getattr(estimator, "solves_score", False)


def cautions_of(estimator: Estimator, calendar: Calendar) -> list[str]:
    """What whoever reads its fit to this calendar might not expect."""
    if hasattr(estimator, "cautions"):
        return estimator.cautions(calendar)
    return shared_time(calendar) if getattr(estimator, "models_time", False) else []


def shared_time(calendar: Calendar) -> list[str]:
    caution = (
        f"The {calendar.n_units:,} units share one curve of time, which confounds the estimates "
        "if their seasons or trends differ. To fit each its own and pool them, use the estimator "
        "two_stage_time_series."
    )
    return [caution] if calendar.n_units > 1 else []


def require_partition(batch: Batch, estimator: object) -> None:
    require(
        batch.sets.is_partition,
        f"{type(estimator).__name__} gives each stratum an intercept, so it needs strata that do "
        "not overlap. Use a design such as time_stratified, blocks or full_stratum.",
    )
