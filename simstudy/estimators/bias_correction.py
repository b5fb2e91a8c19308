"""Remove overlap bias (Lumley and Levy 2000, section 3.2).

Both corrections take the baseline to be level within each unit. They leave confounding by trend
and season as it is.
"""

from dataclasses import dataclass, replace

import numpy as np

from simstudy.errors import require_whole
from simstudy.estimators.base import Batch, Estimates
from simstudy.estimators.conditional import ConditionalLogit
from simstudy.likelihood import status
from simstudy.likelihood.events import Events
from simstudy.likelihood.fitted import FittedSets
from simstudy.likelihood.sets import MatchedSets
from simstudy.likelihood.solver import solve
from simstudy.parts import Part
from simstudy.streams import Streams


@dataclass(frozen=True, repr=False)
class _Correction(Part):
    def fit(self, batch: Batch) -> Estimates:
        return Estimates.stack(map(self._fit_one, batch))

    def _fit_one(self, batch: Batch) -> Estimates:
        plain = replace(ConditionalLogit().fit(batch), score=np.nan)
        is_usable = (plain.status == "ok") | (plain.status == "aliased")
        if not is_usable.all():
            return Estimates.failed(len(batch.names), plain.status[~is_usable][0])
        corrected = self._correct(batch, np.nan_to_num(plain.estimate[0]))
        if corrected is None:
            return Estimates.failed(len(batch.names), "not_converged")
        estimate = np.where(np.isnan(plain.estimate), np.nan, corrected[0])
        return replace(plain, estimate=estimate, covariance=corrected[1])

    def _correct(self, batch: Batch, plain: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        raise NotImplementedError


def _whole_units(batch: Batch, beta: np.ndarray) -> FittedSets:
    """The full stratum of possible case periods, which is how events truly fall."""
    units = MatchedSets.strata(batch.calendar.unit)
    units = units.keeping(batch.sets.can_be_case[units.members])
    return FittedSets(replace(batch.model, sets=units), beta)


@dataclass(frozen=True, repr=False)
class BiasCorrected(_Correction):
    """By direct computation: the β whose large-sample limit is the estimate that was found."""

    def _correct(self, batch: Batch, plain: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        at_plain, beta = FittedSets(batch.model, plain), plain.copy()
        deviation = at_plain.by_row(at_plain.case_probability[:, None] * at_plain.deviation)
        spread = np.abs(deviation).max(axis=0)
        spread[spread == 0] = 1
        for _ in range(50):
            units = _whole_units(batch, beta)
            expected = units.fitted_counts(batch.events)
            # Newton's method for E_β U(plain) = 0.
            rows = units.case_rows
            slope = deviation[rows].T @ (expected[rows, None] * units.deviation)
            scales = np.outer(spread, spread)
            inverse = np.linalg.pinv(slope / scales, rcond=1e-11) / scales
            step = -inverse @ (expected @ deviation)
            reach = np.abs(step) @ spread
            beta += step / max(1.0, reach / 2)
            if reach < 1e-9:
                return beta, inverse @ at_plain.poisson_score_variance(expected) @ inverse.T
        return None


@dataclass(frozen=True, repr=False)
class BootstrapCorrected(_Correction):
    """By parametric bootstrap, which also removes small-sample bias."""

    resamples: int = 200

    def __post_init__(self) -> None:
        require_whole("resamples", self.resamples, 10)

    def _correct(self, batch: Batch, plain: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        expected = _whole_units(batch, plain).fitted_counts(batch.events)
        key = f"{batch.streams.key}/bootstrap {batch.streams.replicates.start}"
        block = max(1, int(2e6 / len(expected)))
        estimates = []
        for first in range(0, self.resamples, block):
            streams = Streams(key, range(first, min(first + block, self.resamples)))
            events = Events.multinomial(expected[None], round(expected.sum()), streams)
            solution = solve(batch.model, batch.sets.place(events, streams), plain)
            if not np.isin(solution.status, (status.OK, status.ALIASED, status.ENTANGLED)).all():
                return None
            estimates.append(solution.estimate)
        resampled = np.vstack(estimates)
        covariance = np.cov(resampled, rowvar=False) * (1 + 1 / self.resamples)
        return 2 * plain - resampled.mean(axis=0), covariance
