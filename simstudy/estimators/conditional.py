"""Estimators that solve the conditional score equation."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from simstudy.base.parts import Part, require_number
from simstudy.data.calendar import Calendar
from simstudy.errors import require, require_choice, require_whole
from simstudy.estimators.base import Batch, Estimates, require_partition, shared_time
from simstudy.estimators.variances import CLUSTERS, VARIANCES
from simstudy.likelihood import status
from simstudy.likelihood.fitted import deviance_residuals
from simstudy.likelihood.sets import MatchedSets
from simstudy.likelihood.solver import Solution, solve

MOSTLY_OBSERVED = 0.8  # of the periods; with fewer, a series is one of seasons


def _solve(batch: Batch, pearson: bool = False) -> Solution:
    start, head = batch.start, batch.head_start
    if start is None:
        start = head.start if head and head.model is batch.model else np.zeros(1)
    start = np.broadcast_to(start, (len(batch), len(batch.names)))
    return solve(batch.model, batch.cases, start, None, pearson, batch.start is not None, head)


@dataclass(frozen=True, repr=False)
class _Conditional(Part):
    variance: str = "model"
    cluster: str = "auto"

    solves_score: ClassVar[bool] = True
    nominal_dispersion: ClassVar[float] = 1.0

    def __post_init__(self) -> None:
        require_choice("variance", self.variance, tuple(VARIANCES))
        require_choice("cluster", self.cluster, CLUSTERS)
        takers = " or ".join(name for name, kind in VARIANCES.items() if kind.has_clusters)
        require(
            self.cluster == "auto" or VARIANCES[self.variance].has_clusters,
            f"cluster needs variance={takers}.",
        )

    def fit(self, batch: Batch) -> Estimates:
        variance, is_partition = VARIANCES[self.variance], batch.sets.is_partition
        solution = _solve(batch, pearson=variance.has_dispersion and is_partition)
        covariance, dispersion, df_resid = variance.compute(batch, solution, self.cluster)
        names = status.NAMES[solution.status]
        if df_resid is not None:
            names[(df_resid <= 0)[:, None] & (solution.status == status.OK)] = "no_residual_df"
        elif is_partition:
            df_resid = solution.contrasts - solution.rank
        return Estimates(
            np.where(solution.status == status.ALIASED, np.nan, solution.estimate),
            covariance,
            names,
            self.nominal_dispersion if dispersion is None else dispersion,
            np.nan if df_resid is None else df_resid,
            solution.score,
            solution.n_events,
        )


@dataclass(frozen=True, repr=False)
class ConditionalPoisson(_Conditional):
    """Poisson regression, conditional on each matched set's total (Armstrong et al. 2014).

    Parameters
    ----------
    variance : str, default "model"
        How standard errors are worked out. `model` takes the counts to be Poisson. `quasi` allows
        overdispersion by one factor. `robust` is a sandwich. `serial` also allows for runs of high
        or low counts.
    cluster : str, default "auto"
        The independent unit of the robust variance: `stratum`, `period`, `event` or `unit`. `auto`
        takes strata if there are enough of them, and otherwise periods.

    Examples
    --------
    >>> import numpy as np, pandas as pd, simstudy
    >>> rng = np.random.default_rng(1)
    >>> data = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=730)})
    >>> data["pm"] = rng.normal(size=730)
    >>> data["deaths"] = rng.poisson(100 * np.exp(0.1 * data.pm))
    >>> estimator = simstudy.estimators.ConditionalPoisson("quasi")
    >>> fit = simstudy.fit(data, "deaths ~ pm", "date", estimator=estimator)
    >>> print(round(fit.params["pm"], 1))
    0.1
    """


@dataclass(frozen=True, repr=False)
class ConditionalLogit(_Conditional):
    """Conditional logistic regression with a matched set for each case.

    It solves the same equation as `ConditionalPoisson` (Lu and Zeger 2007).

    Parameters
    ----------
    variance : str, default "model"
        How standard errors are worked out. `model` takes the counts to be Poisson. `quasi` allows
        overdispersion by one factor. `robust` is a sandwich. `serial` also allows for runs of high
        or low counts.
    cluster : str, default "auto"
        The independent unit of the robust variance: `stratum`, `period`, `event` or `unit`. `auto`
        takes strata if there are enough of them, and otherwise periods.

    Examples
    --------
    >>> import numpy as np, pandas as pd, simstudy
    >>> rng = np.random.default_rng(1)
    >>> data = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=730)})
    >>> data["pm"] = rng.normal(size=730)
    >>> data["deaths"] = rng.poisson(100 * np.exp(0.1 * data.pm))
    >>> estimator = simstudy.estimators.ConditionalLogit()
    >>> fit = simstudy.fit(data, "deaths ~ pm", "date", estimator=estimator)
    >>> print(round(fit.params["pm"], 1))
    0.1
    """

    nominal_dispersion: ClassVar[float] = np.nan


@dataclass(frozen=True, repr=False)
class TimeSeries(_Conditional):
    """Time series regression: the whole series, with terms for trend, season and weekday.

    Parameters
    ----------
    variance : str, default "quasi"
        How standard errors are worked out. `model` takes the counts to be Poisson. `quasi` allows
        overdispersion by one factor. `robust` is a sandwich. `serial` also allows for runs of high
        or low counts.
    cluster : str, default "auto"
        The independent unit of the robust variance: `stratum`, `period`, `event` or `unit`. `auto`
        takes strata if there are enough of them, and otherwise periods.
    df_per_year : float, default 7
        Degrees of freedom a year for the natural spline of time. 0 leaves the spline out.
    df : int, optional
        The spline's degrees of freedom in all, in place of `df_per_year`.
    harmonics : int, default 0
        How many pairs of annual sines and cosines to add.
    weekday : bool, default True
        Whether a daily series gets a factor for the day of the week.

    Examples
    --------
    >>> import numpy as np, pandas as pd, simstudy
    >>> rng = np.random.default_rng(1)
    >>> data = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=730)})
    >>> data["pm"] = rng.normal(size=730)
    >>> data["deaths"] = rng.poisson(100 * np.exp(0.1 * data.pm))
    >>> estimator = simstudy.estimators.TimeSeries(df_per_year=4)
    >>> fit = simstudy.fit(data, "deaths ~ pm", "date", estimator=estimator)
    >>> print(round(fit.params["pm"], 1))
    0.1
    """

    variance: str = "quasi"
    df_per_year: float = 7
    df: int | None = None
    harmonics: int = 0
    weekday: bool = True

    models_time: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("df_per_year", self.df_per_year, 0)
        require_whole("harmonics", self.harmonics, 0)
        if self.df is not None:
            require_whole("df", self.df, 0)

    def fit(self, batch: Batch) -> Estimates:
        require_partition(batch, self)
        return super().fit(batch)

    def cautions(self, calendar: Calendar) -> list[str]:
        """What whoever reads a fit to this `calendar` might not expect."""
        df = self._df(calendar)
        notes = shared_time(calendar) if df or self.harmonics else []
        share = len(np.unique(calendar.period)) / calendar.n_periods
        if df and self.df is None and share < MOSTLY_OBSERVED:
            notes.append(
                f"The spline of time has {df} df: {self.df_per_year:g} for each year of the span, "
                f"gaps included, or {self.df_per_year / share:.0f} for each year's worth of "
                f"periods observed. For {self.df_per_year:g} of those, lower df_per_year "
                f"(--set estimator.df_per_year={self.df_per_year * share:.2g})."
            )
        return notes

    def _df(self, calendar: Calendar) -> int:
        if self.df is not None:
            return self.df
        years = calendar.n_periods / calendar.periods_per_year
        return max(1, round(self.df_per_year * years)) if self.df_per_year else 0

    def extra_terms(self, calendar: Calendar) -> str:
        df = self._df(calendar)
        period = calendar.field_term("period")
        terms = [f"ns({period}, df={df})"] if df else []
        if self.harmonics:
            terms.append(f"harmonics({self.harmonics})")
        if self.weekday and calendar.frequency == "day":
            terms.append(f"C({period} % 7)")
        return " + ".join(terms)


@dataclass(frozen=True, repr=False)
class LaggedResiduals(Part):
    """Conditional Poisson, refitted with a first fit's lagged deviance residuals as terms.

    This allows for autocorrelated counts (Brumback et al. 2000; Armstrong et al. 2014).

    Parameters
    ----------
    lags : int, default 1
        The residuals enter at lags 1 to `lags`.
    variance : str, default "quasi"
        How standard errors are worked out. `model` takes the counts to be Poisson. `quasi` allows
        overdispersion by one factor. `robust` is a sandwich. `serial` also allows for runs of high
        or low counts.

    Examples
    --------
    >>> import numpy as np, pandas as pd, simstudy
    >>> rng = np.random.default_rng(1)
    >>> data = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=730)})
    >>> data["pm"] = rng.normal(size=730)
    >>> data["deaths"] = rng.poisson(100 * np.exp(0.1 * data.pm))
    >>> estimator = simstudy.estimators.LaggedResiduals(lags=2)
    >>> fit = simstudy.fit(data, "deaths ~ pm", "date", estimator=estimator)
    >>> print(round(fit.params["pm"], 1))
    0.1
    """

    lags: int = 1
    variance: str = "quasi"

    def __post_init__(self) -> None:
        require_whole("lags", self.lags)
        ConditionalPoisson(self.variance)

    def fit(self, batch: Batch) -> Estimates:
        require_partition(batch, self)
        from simstudy.likelihood.products import strata_matrix

        sets, n_terms, lags = batch.sets, len(batch.names), range(1, self.lags + 1)
        residuals = np.full(batch.counts.shape, np.nan)
        for r, first in enumerate(_solve(batch).estimate):
            y = batch.counts[r][sets.members]
            fitted = sets.repeat(sets.sum(y)) * strata_matrix(batch.model[r]).shares(first)
            residuals[r, sets.members] = deviance_residuals(y, fitted)
        lagged = np.stack([batch.calendar.lagged(residuals, lag) for lag in lags], axis=-1)

        def with_all_lags() -> MatchedSets:
            is_member = np.where(np.bincount(sets.members, None, sets.n_rows), 0.0, np.nan)
            earlier = sum(batch.calendar.lagged(is_member, lag) for lag in lags)
            return sets.keeping(np.isfinite(earlier)[sets.members])

        model = batch.model.with_terms([f"residual at lag {lag}" for lag in lags], [lagged])
        model = replace(model, sets=batch.model.kept("with lags", with_all_lags, self.lags))
        full = ConditionalPoisson(self.variance).fit(replace(batch, model=model, start=None))
        return Estimates(
            full.estimate[:, :n_terms],
            full.covariance[:, :n_terms, :n_terms],
            full.status[:, :n_terms],
            full.dispersion,
            full.df_resid,
            n_events=full.n_events,
            extras=dict(zip(model.names[n_terms:], full.estimate.T[n_terms:], strict=True))
            | {"nobs": np.full(len(batch), len(model.sets.members))},
        )
