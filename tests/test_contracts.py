"""The contract checks pass every preset, and name the fault in a broken component."""

import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from examples import process

from simstudy import designs, generators
from simstudy.base.presets import options
from simstudy.contracts import check_design, check_estimator, check_generator
from simstudy.designs import Calendar, MatchedSets
from simstudy.estimators import BootstrapCorrected, ConditionalPoisson, Estimates
from simstudy.generators import Replicates, Streams
from simstudy.study.api import make_requests


@pytest.mark.parametrize("name", [name for name in options("design") if name != "given_sets"])
def test_design_presets(name):
    assert check_design(name) is None


@pytest.mark.parametrize("name", options("estimator"))
def test_estimator_presets(name):
    assert check_estimator(name) is None


@pytest.mark.parametrize("name", options("scenario"))
def test_scenario_generators(name):
    assert check_generator(make_requests(name, (), None, {})[-1].cell.generator) is None


def test_a_check_takes_another_calendar_or_design():
    frame = pd.DataFrame({"t": range(300), "term": np.arange(300) // 12})
    check_design(designs.TimeStratified("term"), Calendar.from_frame(frame, "t"))
    check_estimator(BootstrapCorrected(20), "semi_symmetric")
    with pytest.raises(AssertionError, match="Unknown column 'term'"):
        check_design(designs.TimeStratified("term"))


def component(method, function, **attributes):
    return type("Mine", (), {method: staticmethod(function), **attributes})()


def windows(calendar, *referents, **settings):
    table = np.column_stack([calendar.shift(0), *referents])
    return MatchedSets.windows(len(calendar), table, **settings)


def blocks_in_place(calendar):
    np.floor_divide(calendar.period, 28, out=calendar.period)
    return MatchedSets.strata(calendar.unit, calendar.period)


BROKEN_DESIGNS = {
    "must return MatchedSets": lambda c: c.period // 28,
    "crosses units": lambda c: MatchedSets.strata(c.period // 28),
    "appears twice": lambda c: windows(c, c.shift(7), c.shift(7)),
    "from one call to the next": lambda c: MatchedSets.strata(c.unit, np.random.rand(len(c)) < 0.5),
    "changes the calendar": blocks_in_place,
    "no case a referent": lambda c: MatchedSets.strata(c.unit, c.period),
    "does not recover": lambda c: windows(c, c.shift(7), weights=np.tile([9, 1], (len(c), 1))),
    "raised AttributeError": lambda c: c.months,
}


@pytest.mark.parametrize("fault", BROKEN_DESIGNS)
def test_broken_designs(fault):
    with pytest.raises(AssertionError, match=f"^Mine.*{fault}"):
        check_design(component("matched_sets", BROKEN_DESIGNS[fault]))


def altered(**changes):
    def fit(batch):
        plain = ConditionalPoisson().fit(batch)
        return replace(plain, **{name: change(plain) for name, change in changes.items()})

    return fit


def shifts_in_place(batch):
    batch.model.values[:] += 1
    return ConditionalPoisson().fit(batch)


BROKEN_ESTIMATORS = {
    "a row for each replicate": lambda batch: ConditionalPoisson().fit(batch[0]),
    "changes the batch": shifts_in_place,
    "fitted again alone": altered(covariance=lambda f: 0 * f.covariance + f.covariance.mean(0)),
    "fails on plain data: stuck": altered(status=lambda f: "stuck"),
    "no estimate or variance": altered(covariance=lambda f: -f.covariance),
    "does not recover": altered(estimate=lambda f: 1.2 * f.estimate),
    "standard errors are": altered(covariance=lambda f: f.covariance / 9),
    "no events": altered(status=lambda f: "ok"),
    "must return U": altered(score=lambda f: np.nan),
    "covariance must have shape": lambda batch: Estimates(np.zeros((40, 2)), np.ones((40, 2))),
}


@pytest.mark.parametrize("fault", BROKEN_ESTIMATORS)
def test_broken_estimators(fault):
    with pytest.raises(AssertionError, match=f"^Mine.*{fault}"):
        check_estimator(component("fit", BROKEN_ESTIMATORS[fault], solves_score=True))


SOUND = generators.Composed(process(100), {"x": 0.3}, events=generators.FixedTotal(300))


def changed(**changes):
    def generate(streams):
        data = SOUND.generate(streams)
        return replace(data, **{name: change(data) for name, change in changes.items()})

    return generate


def one_stream_a_block(streams):
    rng = next(streams.generators("events"))
    return Replicates(SOUND.exposures.calendar, rng.poisson(3, (len(streams), 100)), {"x": 0})


BROKEN_GENERATORS = [
    ("a row for each of the streams", lambda streams: SOUND.generate(streams[0])),
    ("in another block", one_stream_a_block),
    ("the same data", lambda streams: SOUND.generate(Streams("mine", streams.replicates))),
    ("whole numbers", changed(counts=lambda d: d.counts.to_counts() / 2)),
    ("at least one term", changed(truth=lambda d: {})),
    ("Unknown column 'pm'", changed(truth=lambda d: {"pm": 0.3})),
    ("not the mean", changed(expected=lambda d: 1.01 * d.expected)),
    ("not the mean", changed(expected=lambda d: np.full(100, 3.0))),
]


@pytest.mark.parametrize(("fault", "generate"), BROKEN_GENERATORS)
def test_broken_generators(fault, generate):
    with pytest.raises(AssertionError, match=f"^Mine.*{fault}"):
        check_generator(component("generate", generate))


def test_a_generator_need_not_know_its_expected_counts():
    assert check_generator(component("generate", changed(expected=lambda d: None))) is None


@pytest.mark.parametrize(
    ("check", "method"),
    [(check_design, "matched_sets"), (check_estimator, "fit"), (check_generator, "generate")],
)
def test_a_component_must_have_its_method_and_pickle(check, method):
    with pytest.raises(AssertionError, match=method):
        check(object())
    with pytest.raises(AssertionError, match="cannot be pickled"):
        check(component(method, print, lock=threading.Lock()))
