"""Checks for a design, estimator or generator that you have written.

Call one on your object, in a script or a pytest file. It returns nothing if all is well, and
otherwise raises `AssertionError` with what is wrong. The checks are seeded, so they give the same
answer every time. They find gross faults; to measure a small bias, run a simulation.
"""

import pickle
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from simstudy.base.failures import raise_if_stop
from simstudy.base.streams import Streams
from simstudy.data.calendar import Calendar
from simstudy.errors import SimstudyWarning
from simstudy.estimators.base import Batch, Estimates, solves_score
from simstudy.formula.terms import as_term, evaluate
from simstudy.generators import Generator, Replicates, Timeline
from simstudy.likelihood.events import Events
from simstudy.likelihood.sets import MatchedSets
from simstudy.likelihood.solver import solve
from simstudy.model.building import as_design, as_estimator, build_model
from simstudy.model.exact_bias import exact_bias

__all__ = ["check_design", "check_estimator", "check_generator"]

_MOST_ERRORS = 5  # Monte Carlo errors by which a mean may miss its expectation
_USE_STREAMS = "Take all randomness from the streams, one for each replicate, and keep no state."


def check_design(design: Any, calendar: Calendar | None = None) -> None:
    """Check that a design makes valid matched sets and recovers a known effect.

    Its sets must keep within a unit, hold no period twice, and be the same on every call. It must
    leave the calendar unchanged, and be picklable so that worker processes can use it.

    Parameters
    ----------
    design : Design or str
        Your design, or the name of a preset.
    calendar : Calendar, optional
        The series to try it on. The default has 800 days in two units, with some gaps, and a column
        `temperature`. Give your own if the design needs other columns or another frequency.

    Raises
    ------
    AssertionError
        If a check fails. The message says which.

    Examples
    --------
    This design wrongly compares days of different units:

    >>> from simstudy import contracts, designs
    >>> class Weeks:
    ...     def matched_sets(self, calendar):
    ...         return designs.MatchedSets.strata(calendar.period // 7)
    >>> contracts.check_design(Weeks())
    Traceback (most recent call last):
    AssertionError: Weeks: A matched set crosses units. ...
    """
    with _checking(design):
        design = as_design(design)
        calendar = _example_calendar(800, 2) if calendar is None else calendar
        x = np.random.default_rng(1).integers(0, 2, len(calendar)).astype(float)
        calendar = replace(calendar.with_columns({"exposure": x}), terms=x[:, None].copy())
        copy, before = _copied(design), _copied(_calendar_parts(calendar))
        sets = design.matched_sets(calendar)
        _expect(
            isinstance(sets, MatchedSets) and sets.n_rows == len(calendar),
            "matched_sets must return MatchedSets for the calendar's rows.",
        )
        _expect(_same(before, _calendar_parts(calendar)), "It changes the calendar. Copy first.")
        for other in (design, copy):
            _expect(
                _same(_set_parts(sets), _set_parts(other.matched_sets(calendar))),
                "Its sets differ from one call to the next. For random referents, list the "
                "possible sets with their probability.",
            )
        _expect(
            np.all(
                calendar.unit[sets.members] == calendar.unit[sets.first_rows][sets.set_of_member]
            ),
            "A matched set crosses units. Use calendar.shift, or make calendar.unit a key.",
        )
        owner = sets.set_of_member.astype(np.int64) * (not sets.is_partition)
        _expect(
            len(np.unique(owner * len(calendar) + sets.members)) == len(sets.members),
            "A period appears twice in one matched set, or in two strata.",
        )
        exact = exact_bias(calendar, {"exposure": 1.0}, design=design, events=len(calendar))
        bias = exact.bias.iloc[0]
        _expect(
            abs(bias) < max(0.1, 2 * exact.std_error.iloc[0]),
            f"It does not recover an effect: with no confounding, 1 tends to {1 + bias:.3g}.",
        )


def check_estimator(estimator: Any, design: Any = None) -> None:
    """Check that an estimator recovers known effects from Poisson counts in three units.

    Its standard errors must be of about the right size, and it must give no estimate when there are
    no events. It must fit a replicate the same way alone as among others, leave its input
    unchanged, and be picklable.

    Parameters
    ----------
    estimator : Estimator or str
        Your estimator, or the name of a preset.
    design : Design or str, optional
        The design to try it with. By default, the one that `simstudy.fit` would use.

    Raises
    ------
    AssertionError
        If a check fails. The message says which.

    Examples
    --------
    >>> from simstudy import contracts, estimators
    >>> contracts.check_estimator(estimators.ConditionalLogit(), design="symmetric")
    """
    with _checking(estimator):
        estimator = as_estimator(estimator)
        copy, truth = _copied(estimator), np.array([0.3, -0.2])
        batch = _example_batch(as_design(design, estimator), estimator, truth, 40)
        before = _copied(_batch_parts(batch))
        fit = _fit(estimator, batch)
        _expect(_same(before, _batch_parts(batch)), "It changes the batch. Copy first.")
        for replicate in (2, 0):
            alone = _fit(copy, batch[replicate])
            _expect(
                _same(
                    [fit.estimate[replicate], fit.std_error[replicate]],
                    [alone.estimate[0], alone.std_error[0]],
                ),
                f"A replicate's fit differs when it is fitted again alone. {_USE_STREAMS}",
            )
        estimate, std_error = fit.estimate[:, :2], fit.std_error[:, :2]
        failures = set(fit.status[:, :2].ravel()) - {"ok"}
        _expect(not failures, f"It fails on plain data: {', '.join(map(str, failures))}.")
        _expect(
            np.isfinite([estimate, std_error]).all(),
            "A fit whose status is ok has no estimate or variance. Use only the rows in "
            "batch.sets.members: the others may hold missing values.",
        )
        _expect(
            _is_centred(estimate - truth),
            f"It does not recover an effect: {truth} is estimated as {estimate.mean(0).round(3)}.",
        )
        ratio = np.sqrt((std_error**2).mean(axis=0)) / estimate.std(axis=0, ddof=1)
        _expect(
            np.all((ratio > 0.6) & (ratio < 1.7)),
            f"Its standard errors are {ratio.round(2)} times the spread of its estimates.",
        )
        if solves_score(estimator):
            _expect(
                np.allclose(fit.score, solve(batch.model, batch.cases, batch.start).score),
                "It sets solves_score, so it must return U at batch.start as its score.",
            )
        no_events = Events.from_counts(np.zeros(len(batch.calendar)))
        try:
            empty = _fit(estimator, replace(batch[0], events=no_events))
        except Exception as error:  # a run records an exception as a failed fit
            raise_if_stop(error)
            return
        _expect(
            not np.any((empty.status == "ok") & np.isfinite(empty.estimate + empty.std_error)),
            "It gives an estimate when there are no events. Return Estimates.failed.",
        )


def check_generator(generator: Any) -> None:
    """Check that a generator's data are repeatable and agree with its own expected counts.

    A replicate must be the same whichever others are made with it, and must differ from other
    replicates and between seeds. The counts must be whole numbers, the true terms must exist, and
    the generator must be picklable. Its expected counts are compared with the mean of 200
    replicates.

    Parameters
    ----------
    generator : Generator
        Your generator.

    Raises
    ------
    AssertionError
        If a check fails. The message says which.

    Examples
    --------
    >>> from simstudy import contracts, generators
    >>> pollution = generators.MovingAverage(timeline=generators.Timeline(100))
    >>> contracts.check_generator(generators.Composed(pollution, effect={"pm": 0.5}))
    """
    with _checking(generator):
        _expect(
            isinstance(generator, Generator) and not isinstance(generator, type),
            "A generator is an object with a method generate(streams).",
        )
        copy = _copied(generator)
        whole = _generate(generator, range(4))
        frames = [whole[replicate].to_frame() for replicate in range(4)]
        for other, block in ((copy, range(2, 4)), (copy, range(1, 2)), (generator, range(1))):
            _expect(
                _same([_generate(other, block).to_frame()], [frames[block.start]]),
                f"A replicate differs when it is made again in another block. {_USE_STREAMS}",
            )
        if whole.exposures or not whole.has_fixed_events:
            reseeded = _generate(generator, range(1), "another seed").to_frame()
            _expect(
                not (_same(frames[:1], frames[1:2]) or _same(frames[:1], [reseeded])),
                f"Different replicates or seeds give the same data. {_USE_STREAMS}",
            )
        _expect(
            len(whole.truth) or (whole.effect is not None and not whole.effect.coefficients),
            "truth must give the true coefficient of at least one term.",
        )
        blocks = (_generate(generator, range(first, first + 10)) for first in range(0, 200, 10))
        surplus = np.vstack([_surplus(block) for block in blocks])
        _expect(
            _is_centred(surplus),
            "expected is not the mean of the counts, so expected_bias and bias_cv would be wrong. "
            "Correct it, or leave it out.",
        )


def _generate(generator: Any, replicates: range, key: str = "contract") -> Replicates:
    data = generator.generate(Streams(key, replicates))
    _expect(
        isinstance(data, Replicates)
        and len(data.counts) in (len(replicates), 1 if data.has_fixed_events else -1)
        and all(len(values) in (1, len(replicates)) for values in data.exposures.values())
        and (data.expected is None or len(data.expected) in (1, len(replicates))),
        "generate must return Replicates with a row for each of the streams it is given.",
    )
    _expect(np.all(data.counts.counts % 1 == 0), "Counts must be whole numbers.")
    return data


def _surplus(data: Replicates) -> np.ndarray:
    """(replicates, contrasts): counts less their expectation, summed with several weights."""
    calendar, counts = data.calendar, data.counts.to_counts()
    expected = counts if data.expected is None else data.expected
    weights = [np.ones(len(calendar)), calendar.period, calendar.unit, expected]
    for term in data.truth:
        weights.append(evaluate(as_term(term, calendar), calendar, data.exposures).values[..., 0])
    columns = []
    for weight in weights:
        used = np.where(calendar.usable, np.nan_to_num(weight), 0)
        observed, mean = (counts * used).sum(axis=1), (np.nan_to_num(expected) * used).sum(axis=1)
        columns.append(np.where(np.isclose(observed, mean, rtol=1e-9), 0, observed - mean))
    return np.column_stack(np.broadcast_arrays(*columns))


def _fit(estimator: Any, batch: Batch) -> Estimates:
    fit = estimator.fit(batch)
    _expect(
        isinstance(fit, Estimates) and fit.estimate.shape == (len(batch), len(batch.names)),
        "fit must return Estimates with a row for each replicate and a column for each term.",
    )
    return fit


def _example_calendar(days: int, units: int) -> Calendar:
    """Daily, with some rows absent and some unusable."""
    rng, frame = np.random.default_rng(0), Timeline(days, units=units).calendar().columns
    frame = frame.assign(temperature=rng.normal(10, 2, len(frame)))[rng.random(len(frame)) < 0.97]
    calendar = Calendar.from_frame(frame, "date", "unit")
    return replace(calendar, usable=rng.random(len(calendar)) < 0.97)


def _example_batch(design: Any, estimator: Any, truth: np.ndarray, size: int) -> Batch:
    calendar, rng = _example_calendar(120, 3), np.random.default_rng(2)
    x = rng.normal(size=(2, size, len(calendar)))
    counts = rng.poisson(8 * np.exp(np.tensordot(truth, x, 1)))
    x[..., ~calendar.usable] = np.nan
    drawn = {"exposure": x[0], "other": x[1]}
    model = build_model(calendar, "exposure + other", design, estimator, drawn=drawn)
    batch = model.batch(Events.from_counts(counts), Streams("check", range(size)))
    return replace(batch, start=np.full((1, len(batch.names)), 0.1))


def _calendar_parts(calendar: Calendar) -> list[Any]:
    arrays = [calendar.period, calendar.unit, calendar.usable, calendar.terms]
    return [*arrays, calendar.dates, calendar.columns]


def _set_parts(sets: MatchedSets) -> list[Any]:
    return [sets.starts, sets.members, sets.weights, sets.probability]


def _batch_parts(batch: Batch) -> list[Any]:
    arrays = [batch.model.values, batch.events.rows, batch.events.counts, batch.start]
    return [*arrays, *_set_parts(batch.sets), *_calendar_parts(batch.calendar)]


def _same(ours: Sequence[Any], theirs: Sequence[Any]) -> bool:
    """Tables and arrays, pair by pair, but for rounding."""
    try:
        for one, other in zip(ours, theirs, strict=True):
            if isinstance(one, pd.DataFrame):
                pd.testing.assert_frame_equal(one, other, rtol=1e-9, atol=0)
            elif np.asarray(one).dtype.kind == "f":
                np.testing.assert_allclose(one, other, rtol=1e-7, atol=1e-12)
            else:
                np.testing.assert_array_equal(one, other)
    except AssertionError:
        return False
    return True


def _is_centred(draws: np.ndarray) -> bool:
    """Whether each column's mean could be zero."""
    error = draws.std(axis=0, ddof=1) / np.sqrt(len(draws))
    return bool(np.all(np.abs(draws.mean(axis=0)) <= _MOST_ERRORS * error))


def _copied(value: Any) -> Any:
    try:
        return pickle.loads(cloudpickle.dumps(value))
    except Exception as error:
        raise AssertionError(f"It cannot be pickled, as workers need: {error}") from error


def _expect(condition: Any, message: str) -> None:
    if not condition:
        raise AssertionError(message)


@contextmanager
def _checking(component: Any) -> Iterator[None]:
    name = component if isinstance(component, str) else type(component).__name__
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SimstudyWarning)
            yield
    except AssertionError as error:
        error.args = (f"{name}: {error}",)
        raise
    except Exception as error:
        raise AssertionError(f"{name} raised {type(error).__name__}: {error}") from error
