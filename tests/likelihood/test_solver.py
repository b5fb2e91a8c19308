"""`solve` against a plain likelihood and a GLM with dummies."""

import numpy as np
import pytest
from likelihood.plain import case_sets, dummy_glm, equations, maximise
from numpy.testing import assert_allclose, assert_array_equal

from simstudy.likelihood import status
from simstudy.likelihood.events import Events
from simstudy.likelihood.sets import MatchedSets
from simstudy.likelihood.solver import Model, solve

N = 330
ROWS = np.arange(N)
STRATA = {
    "pairs": ROWS // 2,
    "weekdays": ROWS // 28 * 7 + ROWS % 7,
    "63 members": ROWS // 63,
    "64 members": ROWS // 64,
    "65 members": ROWS // 65,
    "one stratum": ROWS * 0,
    "small and large": np.repeat(np.arange(10), [1, 80, 2, 3, 64, 17, 1, 129, 16, 17]),
}


def windows(offsets, weights=None):
    table = ROWS[:, None] + np.array([0, *offsets])
    return MatchedSets.windows(N, np.where((table >= 0) & (table < N), table, -1), weights)


def random_sides():
    table = np.column_stack([np.repeat(ROWS, 2), (ROWS[:, None] + [-7, 7]).ravel() % N])
    weights = np.random.default_rng(0).uniform(0.5, 1, table.shape)
    return MatchedSets.windows(N, table, weights, np.tile([0.3, 0.7], N))


SETS = {name: MatchedSets.strata(key) for name, key in STRATA.items()} | {
    "symmetric": windows([-14, -7, 7, 14]),
    "one-sided": windows([-7]),
    "wide windows": windows([*range(-40, 0), *range(1, 41)]),
    "weighted": windows([-2, 1, 5], np.random.default_rng(1).uniform(0.2, 3, (N, 4))),
    "random": random_sides(),
    "with rows left out": MatchedSets.strata(ROWS // 10).keeping(ROWS % 7 > 0),
}


def model(sets, x, offset=None, order=None):
    x = x if x.ndim == 3 else x[None]
    return Model(sets, tuple(map(str, range(x.shape[2]))), x, offset, order)


def draw(sets, n_terms, rate, size=1, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(size, N, n_terms))
    mean = rate * np.exp(0.3 * x[..., 0])
    return x, rng.poisson(mean[:, sets.first_rows] if sets.is_random else mean).astype(float)


@pytest.mark.parametrize("name", SETS)
@pytest.mark.parametrize(("n_terms", "rate"), [(1, 0.15), (2, 0.4), (3, 3), (7, 1)])
def test_each_kind_of_design_matches_the_plain_likelihood(name, n_terms, rate):
    sets = SETS[name]
    x, counts = draw(sets, n_terms, rate)
    found = solve(model(sets, x), Events.from_counts(counts))
    estimate, covariance = maximise(sets, x[0], counts[0])
    cases = list(case_sets(sets, counts[0]))
    assert (found.status == status.OK).all()
    assert_allclose(found.estimate[0], estimate, atol=1e-6, rtol=0)
    assert_allclose(found.covariance[0], covariance, atol=5e-5 * covariance.max(), rtol=0)
    assert_allclose(found.score[0], equations(cases, x[0], np.zeros(n_terms))[1], atol=1e-8)
    assert found.n_events[0] == sum(events for events, *_ in cases)


@pytest.mark.parametrize("name", STRATA)
@pytest.mark.parametrize("rate", [0.3, 20])
def test_strata_with_an_offset_match_a_glm_with_dummies(name, rate):
    x, counts = draw(SETS[name], 2, rate)
    offset = np.random.default_rng(2).normal(5, 0.3, (1, N))
    found = solve(model(SETS[name], x, offset), Events.from_counts(counts), pearson=True)
    glm = dummy_glm(counts[0], x[0], STRATA[name], offset[0])
    assert_allclose(found.estimate[0], glm.params[:2], atol=1e-6, rtol=0)
    assert_allclose(np.sqrt(np.diag(found.covariance[0])), glm.bse[:2], rtol=2e-5)
    assert found.chi_square[0] == pytest.approx(glm.pearson_chi2, rel=1e-6)
    assert found.contrasts[0] - found.rank[0] == glm.df_resid


@pytest.mark.parametrize("name", ["weighted", "wide windows", "random"])
def test_windows_with_an_offset_and_fractional_counts(name):
    x, counts = draw(SETS[name], 2, 1)
    counts, offset = counts * 0.37, np.random.default_rng(2).normal(0, 0.5, (1, N))
    found = solve(model(SETS[name], x, offset), Events.from_counts(counts))
    estimate = maximise(SETS[name], x[0], counts[0], offset[0])[0]
    assert_allclose(found.estimate[0], estimate, atol=1e-6, rtol=0)


@pytest.mark.parametrize("name", ["weekdays", "small and large", "weighted", "random"])
@pytest.mark.parametrize("varying", ["counts", "x", "order", "offset", "start", "counts x offset"])
def test_a_replicate_does_not_depend_on_its_block(name, varying):
    sets, size, rng = SETS[name], 19, np.random.default_rng(3)
    x, counts = draw(sets, 2, 0.5, size)
    counts[2] = 0
    counts[3, 40:] = 0
    parts = {"x": x, "counts": counts, "offset": rng.normal(size=(size, N))}
    parts |= {"start": rng.normal(0, 0.1, (size, 2))}
    parts = {key: part if key in varying else part[:1] for key, part in parts.items()}
    order = np.array([rng.permutation(N) for _ in range(size)], np.int32)
    whole = model(sets, parts["x"], parts["offset"], order if varying == "order" else None)
    events, start = Events.from_counts(parts["counts"]), parts["start"]
    together = solve(whole, events, start, pearson=sets.is_partition)
    for r in range(size):
        alone = solve(whole[r], events[r], start[r % len(start)], pearson=sets.is_partition)
        for ours, theirs in zip(together, alone, strict=True):
            assert_array_equal(ours[r], theirs[0])


@pytest.mark.parametrize("name", ["weekdays", "small and large", "symmetric"])
def test_an_order_moves_the_terms_and_not_the_offset(name):
    sets, rng = SETS[name], np.random.default_rng(4)
    x, counts = draw(sets, 3, 0.5)
    order, offset = np.array([rng.permutation(N) for _ in "ab"], np.int32), rng.random((1, N))
    found = solve(model(sets, x, offset, order), Events.from_counts(counts))
    for r in range(2):
        estimate = maximise(sets, x[0][order[r]], counts[0], offset[0])[0]
        assert_allclose(found.estimate[r], estimate, atol=1e-6, rtol=0)


@pytest.mark.parametrize("name", ["weekdays", "small and large", "symmetric"])
def test_events_may_come_one_by_one_in_any_order(name):
    x, counts = draw(SETS[name], 2, 4)
    rows = np.random.default_rng(5).permutation(np.repeat(ROWS, counts[0].astype(int)))
    singly = Events(np.array([0, len(rows)]), rows.astype(np.int32), np.ones(len(rows)), N)
    ours = solve(model(SETS[name], x), singly, pearson=True)
    theirs = solve(model(SETS[name], x), Events.from_counts(counts), pearson=True)
    for one, other in zip(ours, theirs, strict=True):
        assert_allclose(one, other, rtol=1e-8)


def test_rows_in_no_set_may_hold_missing_values():
    sets = SETS["with rows left out"]
    x, counts = draw(sets, 2, 1)
    estimate = maximise(sets, x[0], counts[0])[0]
    x[0, ::7] = np.nan
    found = solve(model(sets, x, x[..., 0] * 0), Events.from_counts(counts))
    assert_allclose(found.estimate[0], estimate, atol=1e-6, rtol=0)


def test_a_term_that_is_not_free_acts_as_an_offset():
    sets = SETS["symmetric"]
    x, counts = draw(sets, 3, 1)
    start, free = np.array([0.0, 0.4, 0.0]), np.array([True, False, True])
    found = solve(model(sets, x), Events.from_counts(counts), start, free)
    estimate = maximise(sets, x[0][:, free], counts[0], 0.4 * x[0, :, 1])[0]
    assert_allclose(found.estimate[0], np.insert(estimate, 1, 0.4), atol=1e-6, rtol=0)
    assert_allclose(found.score[0], equations(case_sets(sets, counts[0]), x[0], start)[1])


@pytest.mark.parametrize("name", ["one stratum", "weekdays", "wide windows"])
def test_step_control_on_a_skewed_series(name):
    sets, rng = SETS[name], np.random.default_rng(6)
    x = rng.lognormal(-0.5, 0.7, (N, 1))
    x[100] = 9
    counts = rng.poisson(0.1 * np.exp(0.795 * x[:, 0]))
    found = solve(model(sets, x), Events.from_counts(counts))
    assert found.status[0, 0] == status.OK
    assert_allclose(found.estimate[0], maximise(sets, x, counts)[0], atol=1e-6, rtol=0)


@pytest.mark.parametrize("start", [-8, -2, 3, 8])
def test_a_distant_start_reaches_the_same_root(start):
    sets = SETS["weekdays"]
    x, counts = draw(sets, 2, 1)
    found = solve(model(sets, x), Events.from_counts(counts), np.array([start, 0.0]))
    assert (found.status == status.OK).all()
    assert_allclose(found.estimate[0], maximise(sets, x[0], counts[0])[0], atol=1e-6, rtol=0)


@pytest.mark.parametrize("name", ["weekdays", "one stratum", "symmetric"])
@pytest.mark.parametrize(("scale", "origin"), [(1e-9, 0), (1e12, 0), (1, 1e8), (-1e-4, -1e4)])
def test_scale_and_origin_do_not_matter(name, scale, origin):
    x, counts = draw(SETS[name], 2, 1)
    plain = solve(model(SETS[name], x), Events.from_counts(counts))
    units = np.array([scale, 1])
    moved = solve(model(SETS[name], x * units + [origin, 0]), Events.from_counts(counts))
    assert (moved.status == status.OK).all()
    assert_allclose(moved.estimate * units, plain.estimate, atol=1e-6, rtol=0)
    assert_allclose(moved.covariance * np.outer(units, units), plain.covariance, rtol=1e-4)


@pytest.mark.parametrize("size", [1e-12, 1e9])
def test_the_number_of_events_does_not_move_the_root(size):
    sets = SETS["symmetric"]
    x, counts = draw(sets, 2, 1)
    found = solve(model(sets, x), Events.from_counts(counts * size))
    assert (found.status == status.OK).all()
    assert_allclose(found.estimate[0], maximise(sets, x[0], counts[0])[0], atol=1e-6, rtol=0)


@pytest.mark.parametrize("seed", range(25))
def test_random_partitions_solve_the_plain_score(seed):
    rng = np.random.default_rng(seed)
    sets = MatchedSets.strata(rng.geometric(rng.uniform(0.01, 0.5), N))
    x, counts = draw(sets, rng.integers(1, 20), rng.uniform(0.4, 2), seed=seed)
    found = solve(model(sets, x), Events.from_counts(counts))
    _, score, information = equations(case_sets(sets, counts[0]), x[0], found.estimate[0])
    assert np.abs(np.linalg.solve(information, score)).max() < 1e-6
