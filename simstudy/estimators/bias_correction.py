"""Remove overlap bias (Lumley and Levy 2000, section 3.2).

With overlapping sets, both corrections take the baseline to be level within each unit. They leave
confounding by trend and season as it is.
"""

from dataclasses import dataclass, replace

import numpy as np

from simstudy.base.parts import Part
from simstudy.base.streams import Streams
from simstudy.errors import require_whole
from simstudy.estimators.base import Batch, Estimates
from simstudy.estimators.conditional import ConditionalLogit
from simstudy.likelihood import status
from simstudy.likelihood.events import Events
from simstudy.likelihood.fitted import FittedSets
from simstudy.likelihood.sets import MatchedSets
from simstudy.likelihood.solver import HeadStart, solve


def _plain_fit(batch: Batch) -> Estimates:
    return replace(ConditionalLogit().fit(batch), score=np.nan)


def _whole_units(batch: Batch, beta: np.ndarray) -> FittedSets:
    """The full stratum of possible case periods, which is how events truly fall."""
    units = MatchedSets.strata(batch.calendar.unit)
    units = units.keeping(batch.sets.can_be_case[units.members])
    return FittedSets(replace(batch.model, sets=units), beta)


def _mean_deviation(fitted: FittedSets) -> np.ndarray:
    """(rows, terms): what an event in each row adds to U, on average over its possible sets."""
    return fitted.by_row(fitted.case_probability[:, None] * fitted.deviation)


def _slope(deviation: np.ndarray, units: FittedSets, expected: np.ndarray) -> np.ndarray:
    """How E U changes with the true β."""
    rows = units.case_rows
    return deviation[rows].T @ (expected[rows, None] * units.deviation)


@dataclass(frozen=True, repr=False)
class BiasCorrected(Part):
    """Conditional logistic regression, with its overlap bias removed by direct computation.

    The estimate is the β whose large-sample limit is the plain estimate. Strata that do not overlap
    have no overlap bias, so their fit is left as it is.

    Examples
    --------
    >>> import numpy as np, pandas as pd, simstudy
    >>> rng = np.random.default_rng(1)
    >>> data = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=730)})
    >>> data["pm"] = rng.normal(size=730)
    >>> data["deaths"] = rng.poisson(100 * np.exp(0.1 * data.pm))
    >>> estimator = simstudy.estimators.BiasCorrected()
    >>> fit = simstudy.fit(data, "deaths ~ pm", "date", design="symmetric", estimator=estimator)
    >>> print(round(fit.params["pm"], 1))
    0.1
    """

    def fit(self, batch: Batch) -> Estimates:
        if batch.sets.is_partition:
            return _plain_fit(batch)
        return Estimates.stack(map(self._fit_one, batch))

    def _fit_one(self, batch: Batch) -> Estimates:
        plain = _plain_fit(batch)
        is_usable = (plain.status == "ok") | (plain.status == "aliased")
        if not is_usable.all():
            return Estimates.failed(len(batch.names), plain.status[~is_usable][0])
        is_dropped = np.isnan(plain.estimate)
        at_plain = FittedSets(batch.model, np.nan_to_num(plain.estimate[0]))
        deviation = _mean_deviation(at_plain)
        deviation[:, is_dropped[0]] = 0
        beta, spread = at_plain.beta.copy(), np.abs(deviation).max(axis=0)
        spread[spread == 0] = 1
        scales = np.outer(spread, spread)
        for _ in range(50):
            units = _whole_units(batch, beta)
            expected = units.fitted_counts(batch.events)
            # Newton's method for E_β U(plain) = 0, in the terms that the plain fit kept.
            slope = _slope(deviation, units, expected) * ~is_dropped
            inverse = np.linalg.pinv(slope / scales, rcond=1e-11) / scales
            step = -inverse @ (expected @ deviation)
            reach = np.abs(step) @ spread
            beta += step / max(1.0, reach / 2)
            if reach < 1e-9:
                covariance = inverse @ at_plain.poisson_score_variance(expected) @ inverse.T
                estimate = np.where(is_dropped, np.nan, beta)
                return replace(plain, estimate=estimate, covariance=covariance)
        return Estimates.failed(len(batch.names), "not_converged")


@dataclass(frozen=True, repr=False)
class BootstrapCorrected(Part):
    """Conditional logistic regression, with its bias removed by a parametric bootstrap.

    This removes small-sample bias as well as overlap bias. A term fails if it fails in any
    resample, since the mean of the rest would be biased.

    Parameters
    ----------
    resamples : int, default 200
        How many sets of counts to draw and fit for each estimate.

    Examples
    --------
    >>> import numpy as np, pandas as pd, simstudy
    >>> rng = np.random.default_rng(1)
    >>> data = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=730)})
    >>> data["pm"] = rng.normal(size=730)
    >>> data["deaths"] = rng.poisson(100 * np.exp(0.1 * data.pm))
    >>> estimator = simstudy.estimators.BootstrapCorrected(resamples=20)
    >>> fit = simstudy.fit(data, "deaths ~ pm", "date", estimator=estimator)
    >>> print(round(fit.params["pm"], 1))
    0.1
    """

    resamples: int = 200

    def __post_init__(self) -> None:
        require_whole("resamples", self.resamples, 10)

    def fit(self, batch: Batch) -> Estimates:
        return Estimates.stack(map(self._fit_one, batch))

    def _fit_one(self, batch: Batch) -> Estimates:
        plain = _plain_fit(batch)
        if not np.any(plain.status == "ok"):
            return plain
        beta = np.nan_to_num(plain.estimate[0])
        is_partition = batch.sets.is_partition
        fitted = FittedSets(batch.model, beta) if is_partition else _whole_units(batch, beta)
        expected = fitted.fitted_counts(batch.events)
        key = f"{batch.streams.key}/bootstrap {batch.streams.replicates.start}"
        block = max(1, int(2e6 / len(expected)))
        # A separated coefficient is no place to start from.
        start = np.where(plain.status == "ok", beta, 0)
        head = HeadStart(batch.model, chosen_start=start) if batch.model.order is None else None
        estimates, reasons = [], plain.status[0].copy()
        for first in range(0, self.resamples, block):
            streams = Streams(key, range(first, min(first + block, self.resamples)))
            events = Events.multinomial(expected[None], round(expected.sum()), streams)
            cases = batch.sets.place(events, streams)
            solution = solve(batch.model, cases, start, quick=True, head=head)
            reasons = np.where(reasons == "ok", status.NAMES[solution.status.max(axis=0)], reasons)
            estimates.append(solution.estimate)
        resampled = np.vstack(estimates)
        spread, gradient = np.atleast_2d(np.cov(resampled, rowvar=False)), np.eye(len(beta))
        if not is_partition:
            # The correction itself moves with the estimate, as far as the bias depends on β.
            limit = solve(batch.model, batch.sets.place_expected(expected), start)
            deviation = _mean_deviation(FittedSets(batch.model, limit.estimate[0]))
            gradient = 2 * gradient - limit.covariance[0] @ _slope(deviation, fitted, expected)
        return replace(
            plain,
            estimate=2 * plain.estimate - resampled.mean(axis=0),
            covariance=gradient @ spread @ gradient.T + spread / self.resamples,
            status=reasons,
        )
