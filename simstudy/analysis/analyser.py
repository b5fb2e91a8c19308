"""Apply one method to a block of replicates."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simstudy.analysis.method import Method
from simstudy.analysis.model import matched_sets, true_values, with_extra_terms
from simstudy.base.rows import Rows
from simstudy.base.streams import Streams
from simstudy.errors import SimstudyError, require
from simstudy.estimators.base import Batch, Estimates, solves_score
from simstudy.generators.base import Replicates
from simstudy.generators.permutation import Shuffle
from simstudy.likelihood import status
from simstudy.likelihood.expectation import expectation, fill_nuisance
from simstudy.likelihood.head_start import head_start
from simstudy.likelihood.solver import Model
from simstudy.series.calendar import Calendar, VariesByReplicate
from simstudy.series.formula import Terms, as_term, evaluate, split_formula, term_key, variables


@dataclass
class _Prepared:
    """A method's model on one calendar; kept between blocks where they share it."""

    calendar: Calendar
    masked: Calendar
    model: Model
    truth: np.ndarray
    kind: str  # fixed, shuffled (only the order of rows differs), or drawn
    expected: np.ndarray | None = None
    theory: Any = None
    head_start: Any = None


class Analyser:
    def __init__(self, method: Method) -> None:
        self.method = method
        self._strict = False
        self._kept: _Prepared | None = None

    def __call__(self, data: Replicates, streams: Streams, strict: bool = False) -> Rows:
        """`strict` is for the trial before a run: a method that cannot work is then refused."""
        self._strict = strict
        data = data.overall if self.method.aggregate else data
        try:
            return self._rows(data, streams, self._prepare(data))
        except VariesByReplicate:
            singles = ((data[i], streams[i]) for i in range(len(streams)))
            return Rows.join([self._rows(d, s, self._prepare(d, alone=True)) for d, s in singles])

    def batch(self, data: Replicates, streams: Streams) -> Batch:
        """What the estimator is given for a block of one replicate."""
        one = (data.overall if self.method.aggregate else data)[0]
        prepared = self._prepare(one, alone=True)
        return Batch(prepared.model, one.counts, prepared.masked, streams)

    def _prepare(self, data: Replicates, alone: bool = False) -> _Prepared:
        method, kept = self.method, self._kept
        if method.drop_outliers and not (data.has_fixed_events or alone):
            raise VariesByReplicate
        if alone or kept is None or kept.calendar is not data.calendar:
            kept = None
        elif kept.kind != "drawn":
            return self._with_order(kept, data)
        calendar = replace(data.calendar, varying=frozenset(data.exposures))
        terms, truth, kind = self._terms(data, calendar)
        complete = terms.complete()
        if np.any(complete != complete[0]):
            raise VariesByReplicate
        usable = calendar.usable & complete[0]
        if method.drop_outliers:
            by_period = np.bincount(calendar.period, data.counts.to_counts()[0])
            usable &= by_period[calendar.period] < method.drop_outliers
        if kept is not None and np.array_equal(usable, kept.masked.usable):
            sets = kept.model.sets
        else:
            x = terms.values[0] if kind == "fixed" else None
            sets = matched_sets(method.design, calendar, usable, x, len(terms.names))
        model = Model(sets, terms.names, terms.values, terms.offset)
        prepared = _Prepared(data.calendar, replace(calendar, usable=usable), model, truth, kind)
        self._kept = None if alone else prepared
        return self._with_order(prepared, data)

    @staticmethod
    def _with_order(prepared: _Prepared, data: Replicates) -> _Prepared:
        if isinstance(data.exposures, Shuffle) and prepared.kind == "shuffled":
            return replace(prepared, model=replace(prepared.model, order=data.exposures.order))
        return prepared

    def _terms(self, data: Replicates, calendar: Calendar) -> tuple[Terms, np.ndarray, str]:
        method, drawn = self.method, data.exposures
        written = method.formula or " + ".join(as_term(term, calendar) for term in data.truth)
        text = with_extra_terms(
            split_formula(written)[1], calendar, method.design, method.estimator
        )
        kind = "drawn" if set(variables(text)) & set(drawn) else "fixed"
        is_bare = not method.lag and {term_key(term) for term in text.split("+")} <= set(drawn)
        if isinstance(drawn, Shuffle) and is_bare:
            kind, drawn = "shuffled", drawn.unshuffled
        terms = evaluate(text, calendar, drawn)
        truth = true_values(terms, dict(data.truth))
        require(
            not np.isnan(truth).all(),
            f"The formula '{written}' has none of the terms whose true value is known: "
            f"{', '.join(data.truth)}. Write one of those in it.",
        )
        for k in np.flatnonzero(~np.isnan(truth)) if method.lag else ():
            terms.values[..., k] = calendar.lagged(terms.values[..., k], method.lag)
        return terms, truth, kind

    def _rows(self, data: Replicates, streams: Streams, prepared: _Prepared) -> Rows:
        model, truth, method = prepared.model, prepared.truth, self.method
        batch = Batch(model, data.counts, prepared.masked, streams)
        # Which dates are outliers depends on the counts, so U is then not linear in them.
        is_linear = data.has_fixed_events or not method.drop_outliers
        has_theory = solves_score(method.estimator) and data.expected is not None and is_linear
        is_its_own_expectation = data.has_fixed_events and not model.sets.is_random
        score = expected_score = expected_bias = np.full((1, len(truth)), np.nan)
        if has_theory and is_its_own_expectation:
            batch = replace(batch, start=fill_nuisance(model, data.counts, truth))
        elif has_theory:
            theory = self._theory(data, prepared)
            batch = replace(batch, start=theory.at_truth, head_start=prepared.head_start)
            expected_score, expected_bias = theory.score, theory.bias
        fit = self._fit(batch)
        reasons = _reasons(fit)
        is_ok = reasons == "ok"
        estimate = np.where(is_ok, fit.estimate, np.nan)
        if has_theory:
            score = fit.score
            if is_its_own_expectation:
                expected_score, expected_bias = score, estimate - truth
        n_events = _count_events(batch) if np.isnan(fit.n_events).any() else fit.n_events
        columns = {
            "replicate": np.arange(streams.replicates.start, streams.replicates.stop)[:, None],
            "true_value": truth,
            "estimate": estimate,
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
            tuple(model.names[k] for k in targets),
            {n: np.broadcast_to(v, estimate.shape)[:, targets].ravel() for n, v in columns.items()},
        )

    def _theory(self, data: Replicates, prepared: _Prepared) -> Any:
        assert data.expected is not None
        model = prepared.model
        if prepared.expected is None or not np.array_equal(prepared.expected, data.expected):
            prepared.expected = data.expected
            expected = model.sets.place_expected(data.expected)
            prepared.theory = expectation(model, expected, prepared.truth)
            if prepared is self._kept and not data.exposures:
                prepared.head_start = head_start(model, prepared.theory.at_truth)
        if self._strict and not data.exposures and prepared is self._kept:
            for name, value, code in zip(
                model.names, prepared.truth, prepared.theory.root.status[0], strict=True
            ):
                require(
                    np.isnan(value) or status.NAMES[code] != "aliased",
                    f"The term {name} is aliased: constant within the matched sets, or a "
                    "combination of other terms. Change the design or the formula.",
                )
        return prepared.theory

    def _fit(self, batch: Batch) -> Estimates:
        """An exception fails the replicates that raise it, and no others."""
        try:
            fit = self.method.estimator.fit(batch)
            require(
                isinstance(fit, Estimates) and fit.estimate.shape == (len(batch), len(batch.names)),
                "An estimator must return Estimates with a row for each replicate of the batch "
                "and a column for each term.",
            )
            return fit
        except (VariesByReplicate, MemoryError):
            raise
        except Exception as error:
            if self._strict and isinstance(error, SimstudyError):
                raise
            if len(batch) > 1:
                return Estimates.stack(map(self._fit, batch))
            reason = " ".join(f"error: {type(error).__name__}: {error}".split())[:300]
            return Estimates.failed(len(batch.names), reason)


def _reasons(fit: Estimates) -> np.ndarray:
    is_finite = np.isfinite(fit.estimate) & np.isfinite(fit.std_error)
    if is_finite.all():
        return fit.status
    return np.where((fit.status == "ok") & ~is_finite, "not_finite", fit.status)


def _count_events(batch: Batch) -> np.ndarray:
    events = batch.events
    running = np.r_[0, np.cumsum(events.counts * batch.sets.can_be_case[events.rows])]
    return np.diff(running[events.starts])
