"""Apply one method to a block of replicates: prepare it, work out its theory, fit, make rows."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from simstudy.base.failures import failure_status
from simstudy.base.rows import Rows
from simstudy.base.streams import Streams
from simstudy.data.calendar import Calendar, VariesByReplicate
from simstudy.errors import SimstudyError, require
from simstudy.estimators.base import Batch, Estimates, Estimator, solves_score
from simstudy.generators.base import Replicates
from simstudy.likelihood.events import Events
from simstudy.likelihood.solver import HeadStart, Model, pick
from simstudy.model.contrast_estimates import Reading
from simstudy.model.large_sample import LargeSample, fill_nuisance
from simstudy.model.targets import Targets, TrueEstimands
from simstudy.study.method import Method
from simstudy.study.method_checks import refuse_aliased, refuse_inestimable, review_method
from simstudy.study.preparing import Prepared, prepare

COPIES = 4  # about how many of each large array are alive at once
Criterion = Callable[[Estimates, Batch], np.ndarray]  # for a method that chooses: by replicate


class _Exact(NamedTuple):
    """A score, its expectation and the large-sample bias. Each is (replicates, targets)."""

    score: np.ndarray | float = np.nan
    expected_score: np.ndarray | float = np.nan
    expected_bias: np.ndarray | float = np.nan


class _Fitted(NamedTuple):
    """First axes are replicates."""

    reading: Reading  # by target
    score: np.ndarray  # by term of the model
    dispersion: np.ndarray
    n_events: np.ndarray
    criterion: np.ndarray


class CountAnalyser:
    """It keeps its last model, truth and theory, which the next block can often use."""

    def __init__(self, method: Method, criterion: Criterion | None = None) -> None:
        self.method, self._judge = method, criterion
        self._calendar: Calendar | None = None
        self._prepared: Prepared | None = None
        self._truth = TrueEstimands(method.contrasts)
        self._theory: LargeSample | None = None
        self._head_start: HeadStart | None = None
        _keep_freed_memory()
        self.values_each = 1  # the numbers that it holds for each replicate of a block

    def __call__(self, data: Replicates, streams: Streams, strict: bool = False) -> Rows:
        """`strict` is for the trial before a run: a method that cannot work is then refused."""
        truth = self._truth(data, len(streams))
        data = data.overall if self.method.aggregate else data
        if data.followed is None and (not self.method.drop_outliers or data.has_fixed_events):
            try:
                prepared = self._prepare_block(data)
                return self._analyse(data, streams, prepared, truth, not data.exposures, strict)
            except VariesByReplicate:
                pass
        parts = []
        for r in range(len(streams)):
            one = data[r]
            prepared = prepare(self.method, one)
            parts.append(self._analyse(one, streams[r], prepared, pick(truth, r), False, strict))
        return Rows.join(parts)

    def batch(self, data: Replicates, streams: Streams) -> Batch:
        """What the estimator is given for a block of one replicate."""
        one = (data.overall if self.method.aggregate else data)[0]
        return prepare(self.method, one).model.batch(one.counts, streams)

    def _prepare_block(self, data: Replicates) -> Prepared:
        earlier = self._prepared if self._calendar is data.calendar else None
        self._prepared, self._calendar = prepare(self.method, data, earlier), data.calendar
        return self._prepared.for_block(data)

    def _analyse(
        self,
        data: Replicates,
        streams: Streams,
        prepared: Prepared,
        truth: np.ndarray,
        is_fixed: bool,
        strict: bool,
    ) -> Rows:
        """`is_fixed` says that all replicates have this model."""
        model, estimator = prepared.model.matrix, self.method.chosen_estimator
        batch = prepared.model.batch(data.counts, streams)
        self._note_size(batch, prepared)
        targets = prepared.targets.with_truth(truth)
        if strict:
            review_method(self.method, prepared, data, batch)
        # Which dates are outliers depends on the counts, so U is then not linear in them.
        is_linear = data.has_fixed_events or not self.method.drop_outliers
        if data.expected is None or not (solves_score(estimator) and is_linear):
            batch = replace(batch, head_start=self._head(model, data, is_fixed, None))
            fit, exact = _fit(estimator, batch, targets, strict, self._judge), _Exact()
        elif data.has_fixed_events and not model.sets.is_random:
            # The counts are their own expectation.
            batch = replace(batch, start=fill_nuisance(model, data.counts, targets.known))
            fit = _fit(estimator, batch, targets, strict, self._judge)
            score = targets.fixed_score(fit.score)
            exact = _Exact(score, score, fit.reading.estimate - targets.true_value)
        else:
            theory = self._work_out(prepared, data.expected)
            if strict and is_fixed:
                refuse_aliased(prepared, theory.root)
            head = self._head(model, data, is_fixed, theory.at_truth)
            batch = replace(batch, start=theory.at_truth, head_start=head)
            fit = _fit(estimator, batch, targets, strict, self._judge)
            exact = _Exact(*theory.scores(targets, fit.score))
        if strict and self.method.estimands and np.any(fit.reading.status != "ok"):
            refuse_inestimable(prepared, targets, _fit_everywhere(estimator, batch, targets))
        return _rows(targets, streams.replicates, fit, exact)

    def _work_out(self, prepared: Prepared, counts: np.ndarray) -> LargeSample:
        matrix, kept = prepared.model.matrix, self._theory
        if kept is None or kept.matrix is not matrix or not np.array_equal(kept.expected, counts):
            kept = self._theory = LargeSample(matrix, counts, prepared.targets.known)
        return kept

    def _head(
        self, model: Model, data: Replicates, is_fixed: bool, start: np.ndarray | None
    ) -> HeadStart | None:
        expected = data.expected
        # A block of one must take the same steps as it would in company.
        if not is_fixed or expected is None or len(expected) > 1 or data.draws_expected:
            return None
        kept = self._head_start
        if kept is None or kept.model is not model or np.any(kept.expected != expected):
            self._head_start = HeadStart(model, expected, start)
        return self._head_start

    def _note_size(self, batch: Batch, prepared: Prepared) -> None:
        """Fresh memory is slow to fill, so a wide model is better fitted in short blocks."""
        varying = batch.calendar.varying if prepared.is_drawn else ()  # a shuffle copies no column
        drawn = prepared.model.terms.reading(*varying).names
        self.values_each = COPIES * (len(batch.names) ** 2 + len(drawn) * len(batch.calendar))


def _keep_freed_memory() -> None:
    """Spare each block the page faults of fresh memory, which can cost as much as its fits.

    glibc hands large arrays back to the system, up to the largest size that it has seen freed. So
    free one that is just under its limit of 32 MB. It is never touched, and costs nothing.
    """
    np.empty(31 << 20, np.uint8)


def _fit(
    estimator: Estimator, batch: Batch, targets: Targets, strict: bool, judge: Criterion | None
) -> _Fitted:
    """An exception fails the replicates that raise it, and no others."""
    try:
        fit = estimator.fit(batch)
        require(
            isinstance(fit, Estimates) and fit.estimate.shape == (len(batch), len(batch.names)),
            "An estimator must return Estimates with a row for each replicate of the batch "
            "and a column for each term.",
        )
    except VariesByReplicate:
        raise
    except BaseException as error:
        reason = failure_status(error)
        if strict and isinstance(error, SimstudyError):
            raise
        if len(batch) > 1:
            each = enumerate(batch)
            parts = [_fit(estimator, b, targets.of_replicate(r), strict, judge) for r, b in each]
            readings, *others = zip(*parts, strict=True)
            return _Fitted(Reading.join(list(readings), 0), *map(np.concatenate, others))
        fit = Estimates.failed(len(batch.names), reason)
    n_events = _count_events(batch) if np.isnan(fit.n_events).any() else fit.n_events
    criterion = judge(fit, batch) if judge else np.empty(0)
    return _Fitted(targets.read(fit, batch), fit.score, fit.dispersion, n_events, criterion)


def _fit_everywhere(estimator: Estimator, batch: Batch, targets: Targets) -> np.ndarray:
    """The targets' status with an event added to every period, so that chance plays no part."""
    plenty = replace(batch[0], events=Events.from_counts(batch.counts[0] + 1), head_start=None)
    return _fit(estimator, plenty, targets.of_replicate(0), True, None).reading.status[0]


def _count_events(batch: Batch) -> np.ndarray:
    events, can_be_case = batch.events, batch.sets.can_be_case
    counts = events.counts if can_be_case.all() else events.counts * can_be_case.take(events.rows)
    return np.array([counts[first:last].sum() for first, last in pairwise(events.starts.tolist())])


def _rows(targets: Targets, replicates: range, fit: _Fitted, exact: _Exact) -> Rows:
    columns = {
        "replicate": np.arange(replicates.start, replicates.stop)[:, None],
        "true_value": targets.true_value,
        "estimate": fit.reading.estimate,
        "std_error": fit.reading.std_error,
        **exact._asdict(),
        "dispersion": fit.dispersion[:, None],
        "n_events": np.rint(fit.n_events).astype(np.int64)[:, None],
        "status": fit.reading.status,
        **fit.reading.more,
        **({"criterion": fit.criterion[:, None]} if len(fit.criterion) else {}),
    }
    shape = fit.reading.estimate.shape
    return Rows(targets.names, {n: np.broadcast_to(v, shape).flatten() for n, v in columns.items()})
