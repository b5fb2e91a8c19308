"""Splines of time and factors, whose zeros the solver skips, and information known in advance."""

import numpy as np
import pytest
from likelihood.plain import dummy_glm
from numpy.testing import assert_allclose, assert_array_equal

from simstudy.formula.splines import natural_spline
from simstudy.likelihood import status
from simstudy.likelihood.events import Events
from simstudy.likelihood.sets import MatchedSets
from simstudy.likelihood.solver import HeadStart, Model, solve

DAYS = np.arange(1100)
EXPOSURES = np.random.default_rng(0).normal(50, 1, (len(DAYS), 3))
OFFSET = 0.2 * np.sin(DAYS / 3)
SPLINE = np.column_stack([natural_spline(DAYS * 1.0, 21), DAYS[:, None] % 7 == np.arange(1, 7)])
WEEKS = DAYS[:, None] % 365 // 14 == np.arange(1, 27)
DESIGNS = {
    "a spline of time": (DAYS * 0, SPLINE),
    "the same, reversed": (DAYS * 0, SPLINE[:, ::-1]),
    "units of unequal length": (np.searchsorted([3, 400, 465], DAYS), SPLINE),
    "a factor in one stratum": (DAYS * 0, WEEKS),
    "a factor in small strata": (DAYS // 28 * 7 + DAYS % 7, WEEKS),
}


def study(name, rate, size):
    strata, terms = DESIGNS[name]
    x = np.column_stack([EXPOSURES, terms])
    model = Model(MatchedSets.strata(strata), tuple(map(str, x[0])), x[None], OFFSET[None])
    means = rate * np.exp(0.1 * (x[:, 0] - 50) + OFFSET + 0.3 * np.cos(DAYS / 58))
    root = solve(model, Events.from_counts(means))
    counts = np.random.default_rng(1).poisson(means, (size, len(DAYS)))
    return model, counts, root.estimate, means[None]


def quickly(model, events, start, means):
    return solve(model, events, start, None, True, True, HeadStart(model, means, start))


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize("rate", [3, 150])
def test_fits_match_a_glm(name, rate):
    model, counts, root, means = study(name, rate, 1)
    glm = dummy_glm(counts[0], model.x[0], DESIGNS[name][0], OFFSET)
    events, n_terms = Events.from_counts(counts), len(model.names)
    for found in solve(model, events, pearson=True), quickly(model, events, root, means):
        assert (found.status == status.OK).all()
        assert_allclose(found.estimate[0], glm.params[:n_terms], atol=1e-6, rtol=0)
        scale = np.outer(glm.bse, glm.bse)[:n_terms, :n_terms]
        expected = glm.cov_params()[:n_terms, :n_terms]
        assert_allclose(found.covariance[0] / scale, expected / scale, atol=2e-4, rtol=0)
        assert found.chi_square[0] == pytest.approx(glm.pearson_chi2, rel=1e-7)
        assert found.contrasts[0] - found.rank[0] == glm.df_resid


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize("rate", [0.05, 1, 1e5])
@pytest.mark.parametrize("shift", [0, 1], ids=["from the root", "from far off"])
def test_known_information_changes_no_result(name, rate, shift):
    """At the lowest rate most replicates have a level or a spline without events."""
    model, counts, root, means = study(name, rate, 12)
    start = root + shift * (np.arange(len(model.names)) == 0)
    events = Events.from_counts(counts)
    plain, quick = solve(model, events, start), quickly(model, events, start, means)
    assert_array_equal(quick.status[:, :3], plain.status[:, :3])
    assert_allclose(quick.score, plain.score, atol=1e-9 * rate)
    is_ok = plain.status[:, :3] == status.OK
    assert is_ok.any()
    assert_allclose(quick.estimate[:, :3][is_ok], plain.estimate[:, :3][is_ok], atol=1e-6, rtol=0)
    variances = [found.covariance[:, range(3), range(3)][is_ok] for found in (quick, plain)]
    assert_allclose(*variances, rtol=2e-4)


@pytest.mark.parametrize("name", DESIGNS)
def test_a_replicate_does_not_depend_on_its_block(name):
    model, counts, root, means = study(name, 20, 7)
    counts[1], counts[3, 100:], counts[4, ::2] = 0, 0, 0
    events = Events.from_counts(counts)
    together = quickly(model, events, root, means)
    for r in range(len(counts)):
        alone = quickly(model, events[r], root, means)
        for ours, theirs in zip(together, alone, strict=True):
            assert_array_equal(ours[r], theirs[0])


def test_zeros_may_lie_elsewhere_in_each_replicate():
    model, counts, *_ = study("a spline of time", 20, 3)
    x = np.stack([np.roll(model.x[0], shift, axis=0) for shift in (0, 333, 700)])
    found = solve(Model(model.sets, model.names, x), Events.from_counts(counts))
    for r in range(3):
        glm = dummy_glm(counts[r], x[r], DAYS * 0)
        assert_allclose(found.estimate[r], glm.params[:-1], atol=1e-6, rtol=0)


def test_shared_and_drawn_parts_give_the_bits_of_one_matrix():
    model, counts, *_ = study("a spline of time", 20, 3)
    rest = model.x[..., 1:3].copy(), model.x[..., 3:].copy()
    events, rng = Events.from_counts(counts), np.random.default_rng(2)
    for _ in range(2):  # the second block finds the first one's layout
        drawn = rng.normal(size=(3, len(DAYS), 1))
        parted = Model(model.sets, model.names, (drawn, *rest), model.offset)
        together = solve(parted, events, pearson=True)
        for r in range(3):
            whole = Model(MatchedSets.strata(DAYS * 0), model.names, parted.x[[r]], model.offset)
            for alone in parted[r], whole:
                for ours, theirs in zip(
                    together, solve(alone, events[r], pearson=True), strict=True
                ):
                    assert_array_equal(ours[r], theirs[0])


def test_events_are_dealt_to_units_in_their_own_order():
    events = Events(np.array([0, 4, 4, 6]), np.int32([4, 0, 3, 1, 2, 0]), np.arange(1.0, 7), 5)
    first, second = events.by_unit(np.array([0, 0, 1, 1, 1]))
    assert_array_equal(np.hstack([first.to_counts(), second.to_counts()]), events.to_counts())
    assert second.rows.tolist() == [2, 1, 0]
