"""Apply one method to a block of replicates: prepare it, work out its theory, fit, make rows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simstudy.analysis.method import Method
from simstudy.analysis.preparing import Prepared, prepare
from simstudy.base.rows import Rows
from simstudy.base.streams import Streams
from simstudy.errors import SimstudyError, require
from simstudy.estimators.base import Batch, Estimates, Estimator, solves_score
from simstudy.generators.base import Replicates
from simstudy.likelihood import status
from simstudy.likelihood.expectation import Expectation, expectation, fill_nuisance
from simstudy.likelihood.head_start import HeadStart, head_start
from simstudy.likelihood.solver import Model
from simstudy.series.calendar import Calendar, VariesByReplicate


class _Theory(NamedTuple):
    model: Model
    expected: np.ndarray
    expectation: Expectation
    head_start: HeadStart | None


class Analyser:
    """It keeps its last model and theory, which the next block can often use."""

    def __init__(self, method: Method) -> None:
        self.method = method
        self._calendar: Calendar | None = None
        self._prepared: Prepared | None = None
        self._theory: _Theory | None = None

    def __call__(self, data: Replicates, streams: Streams, strict: bool = False) -> Rows:
        """`strict` is for the trial before a run: a method that cannot work is then refused."""
        data = data.overall if self.method.aggregate else data
        if not self.method.drop_outliers or data.has_fixed_events:
            try:
                prepared = self._prepare_block(data)
                return self._analyse(data, streams, prepared, not data.exposures, strict)
            except VariesByReplicate:
                pass
        singles = ((data[i], streams[i]) for i in range(len(streams)))
        return Rows.join(
            [self._analyse(d, s, prepare(self.method, d), False, strict) for d, s in singles]
        )

    def batch(self, data: Replicates, streams: Streams) -> Batch:
        """What the estimator is given for a block of one replicate."""
        one = (data.overall if self.method.aggregate else data)[0]
        prepared = prepare(self.method, one)
        return Batch(prepared.model, one.counts, prepared.calendar, streams)

    def _prepare_block(self, data: Replicates) -> Prepared:
        earlier = self._prepared if self._calendar is data.calendar else None
        self._prepared, self._calendar = prepare(self.method, data, earlier), data.calendar
        return self._prepared.for_block(data)

    def _analyse(
        self, data: Replicates, streams: Streams, prepared: Prepared, is_fixed: bool, strict: bool
    ) -> Rows:
        """`is_fixed` says that all replicates have this model and these expected counts."""
        model, truth, estimator = prepared.model, prepared.truth, self.method.chosen_estimator
        batch = Batch(model, data.counts, prepared.calendar, streams)
        # Which dates are outliers depends on the counts, so U is then not linear in them.
        is_linear = data.has_fixed_events or not self.method.drop_outliers
        if not (solves_score(estimator) and data.expected is not None and is_linear):
            return _rows(batch, _fit(estimator, batch, strict), truth)
        if data.has_fixed_events and not model.sets.is_random:
            # The counts are their own expectation.
            batch = replace(batch, start=fill_nuisance(model, data.counts, truth))
            fit = _fit(estimator, batch, strict)
            bias = np.where(_reasons(fit) == "ok", fit.estimate, np.nan) - truth
            return _rows(batch, fit, truth, fit.score, fit.score, bias)
        _, _, theory, head = self._work_out(prepared, data.expected, is_fixed)
        if strict and is_fixed:
            _refuse_aliased(prepared, theory)
        batch = replace(batch, start=theory.at_truth, head_start=head)
        fit = _fit(estimator, batch, strict)
        return _rows(batch, fit, truth, fit.score, theory.score, theory.bias)

    def _work_out(self, prepared: Prepared, expected: np.ndarray, is_fixed: bool) -> _Theory:
        model, kept = prepared.model, self._theory
        if kept is None or kept.model is not model or not np.array_equal(kept.expected, expected):
            theory = expectation(model, model.sets.place_expected(expected), prepared.truth)
            head = head_start(model, theory.at_truth) if is_fixed else None
            kept = self._theory = _Theory(model, expected, theory, head)
        return kept


def _refuse_aliased(prepared: Prepared, theory: Expectation) -> None:
    codes = theory.root.status[0]
    for name, value, code in zip(prepared.model.names, prepared.truth, codes, strict=True):
        require(
            np.isnan(value) or status.NAMES[code] != "aliased",
            f"The term {name} is aliased: constant within the matched sets, or a "
            "combination of other terms. Change the design or the formula.",
        )


def _fit(estimator: Estimator, batch: Batch, strict: bool) -> Estimates:
    """An exception fails the replicates that raise it, and no others."""
    try:
        fit = estimator.fit(batch)
        require(
            isinstance(fit, Estimates) and fit.estimate.shape == (len(batch), len(batch.names)),
            "An estimator must return Estimates with a row for each replicate of the batch "
            "and a column for each term.",
        )
        return fit
    except (VariesByReplicate, MemoryError):
        raise
    except Exception as error:
        if strict and isinstance(error, SimstudyError):
            raise
        if len(batch) > 1:
            return Estimates.stack(_fit(estimator, one, strict) for one in batch)
        reason = " ".join(f"error: {type(error).__name__}: {error}".split())[:300]
        return Estimates.failed(len(batch.names), reason)


def _rows(
    batch: Batch,
    fit: Estimates,
    truth: np.ndarray,
    score: np.ndarray | float = np.nan,
    expected_score: np.ndarray | float = np.nan,
    expected_bias: np.ndarray | float = np.nan,
) -> Rows:
    reasons, replicates = _reasons(fit), batch.streams.replicates
    is_ok = reasons == "ok"
    n_events = _count_events(batch) if np.isnan(fit.n_events).any() else fit.n_events
    columns = {
        "replicate": np.arange(replicates.start, replicates.stop)[:, None],
        "true_value": truth,
        "estimate": np.where(is_ok, fit.estimate, np.nan),
        "std_error": np.where(is_ok, fit.std_error, np.nan),
        "score": score,
        "expected_score": expected_score,
        "expected_bias": expected_bias,
        "dispersion": fit.dispersion[:, None],
        "n_events": np.rint(n_events).astype(np.int64)[:, None],
        "status": reasons,
    }
    targets = np.flatnonzero(~np.isnan(truth))
    return Rows(
        tuple(batch.names[k] for k in targets),
        {n: np.broadcast_to(v, is_ok.shape)[:, targets].ravel() for n, v in columns.items()},
    )


def _reasons(fit: Estimates) -> np.ndarray:
    is_finite = np.isfinite(fit.estimate) & np.isfinite(fit.std_error)
    if is_finite.all():
        return fit.status
    return np.where((fit.status == "ok") & ~is_finite, "not_finite", fit.status)


def _count_events(batch: Batch) -> np.ndarray:
    events = batch.events
    running = np.r_[0, np.cumsum(events.counts * batch.sets.can_be_case[events.rows])]
    return np.diff(running[events.starts])
