"""Each reason for which a coefficient has no estimate."""

import numpy as np
import pytest
from likelihood.plain import dummy_glm

from simstudy.likelihood import status
from simstudy.likelihood.events import Events
from simstudy.likelihood.sets import MatchedSets
from simstudy.likelihood.solver import Model, solve

ROWS = np.arange(400)


@pytest.fixture(params=[8, 100], ids=["small sets", "large sets"])
def strata(request):
    return ROWS // request.param


def series(rate=2.0, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=len(ROWS))
    return x, rng.poisson(rate * np.exp(0.3 * x)).astype(float)


def fit(strata, counts, *terms):
    x = np.column_stack(terms).astype(float)[None]
    model = Model(MatchedSets.strata(strata), tuple(map(str, range(x.shape[2]))), x)
    found = solve(model, Events.from_counts(counts))
    assert np.isfinite(found.estimate).all()
    return found, status.NAMES[found.status[0]].tolist()


def check_exposure(found, glm, position=0):
    assert found.estimate[0, position] == pytest.approx(glm.params[0], abs=1e-6)
    assert found.covariance[0, position, position] ** 0.5 == pytest.approx(glm.bse[0], rel=1e-4)


def test_no_events(strata):
    x, counts = series()
    assert fit(strata, counts * 0, x, x**2)[1] == ["no_events"] * 2


def test_a_term_constant_within_sets_is_aliased(strata):
    x, counts = series()
    found, names = fit(strata, counts, np.sqrt(strata), x, 0 * x)
    assert names == ["aliased", "ok", "aliased"] and found.rank[0] == 1
    check_exposure(found, dummy_glm(counts, x, strata), 1)


def test_a_term_constant_but_for_rounding_is_aliased(strata):
    x, counts = series()
    assert fit(strata, counts, x, (0.1 * ROWS + 300.7) - 0.1 * ROWS)[1] == ["ok", "aliased"]


def test_a_term_that_varies_only_in_sets_without_events_is_aliased(strata):
    x, counts = series()
    assert fit(strata, counts * (strata > 0), x, x**2 * (strata == 0))[1] == ["ok", "aliased"]


def test_every_term_of_a_combination_is_aliased_and_no_other(strata):
    x, counts = series()
    a, b = np.random.default_rng(1).normal(size=(2, len(x)))
    found, names = fit(strata, counts, a, x, 1e6 * b, 0.3 * a - b + strata)
    assert names == ["aliased", "ok", "aliased", "aliased"] and found.rank[0] == 3
    check_exposure(found, dummy_glm(counts, np.column_stack([x, a, b]), strata), 1)


def test_close_terms_are_not_aliased(strata):
    x, counts = series()
    near = x + 1e-3 * np.random.default_rng(1).normal(size=len(x))
    found, names = fit(strata, counts, x, near)
    assert names == ["ok", "ok"]
    check_exposure(found, dummy_glm(counts, np.column_stack([x, near]), strata))


@pytest.mark.parametrize("scale", [1, -1, 1e-6, 1e6])
def test_separation_of_a_binary_exposure(strata, scale):
    x, counts = series()
    assert fit(strata, counts * (x > 0), scale * (x > 0))[1] == ["separation"]


def test_separation_of_a_continuous_exposure(strata):
    x, _ = series()
    is_highest = x == np.array([x[strata == s].max() for s in strata])
    assert fit(strata, is_highest, x)[1] == ["separation"]


def test_separation_by_a_combination(strata):
    x, counts = series()
    assert fit(strata, counts * (ROWS % 2), x, x + ROWS % 2)[1] == ["separation"] * 2


def test_one_event_against_the_rest_gives_a_finite_estimate():
    found, names = fit(np.zeros(2), np.array([1, 1e6]), np.array([0, 1]))
    assert names == ["ok"]
    assert found.estimate[0, 0] == pytest.approx(np.log(1e6), abs=1e-6)


@pytest.mark.parametrize("empty", [0, 2], ids=["reference level", "other level"])
@pytest.mark.parametrize("rate", [0.2, 3, 5000])
@pytest.mark.parametrize("position", [0, 3], ids=["exposure first", "exposure last"])
def test_a_level_without_events_does_not_spoil_the_exposure(strata, empty, rate, position):
    x, counts = series(rate)
    level = ROWS % 4
    terms = [level == k for k in (1, 2, 3)]
    terms.insert(position, x)
    found, names = fit(strata, counts * (level != empty), *terms)
    assert names.pop(position) == "ok"
    assert names == (["ok", "separation", "ok"] if empty else ["separation"] * 3)
    kept = level != empty
    others = np.column_stack([x, level == 1, level == 3])
    check_exposure(found, dummy_glm(counts[kept], others[kept], strata[kept]), position)


@pytest.mark.parametrize("seed", range(12))
def test_a_sparse_seasonal_factor_does_not_spoil_the_exposure(seed):
    rng = np.random.default_rng(seed)
    week = np.arange(364) % 52
    strata, x = np.arange(364) // 4, rng.normal(size=364)
    counts = rng.poisson(0.4 * np.exp(2.5 * np.cos(2 * np.pi * (week - 26) / 52)))
    found, names = fit(strata, counts, x, *(week == k for k in range(1, 52)))
    assert names[0] == "ok"
    kept = np.bincount(week, counts)[week] > 0
    # statsmodels converges only at full rank, so each stratum's first week is left out.
    weeks = np.unique(week[kept])
    terms = np.column_stack([x, week[:, None] == weeks[1:][np.diff(weeks // 4) == 0]])[kept]
    glm = dummy_glm(counts[kept], terms, strata[kept])
    assert glm.converged
    assert found.estimate[0, 0] == pytest.approx(glm.params[0], abs=1e-6)


def test_terms_that_overflow_are_never_ok(strata):
    x, counts = series()
    assert fit(strata, counts, x * 1e200)[1] != ["ok"]


@pytest.mark.parametrize("n_pairs", [25, 30, 35, 40, 45, 50])
def test_nuisance_terms_on_the_edge_of_aliasing_do_not_spoil_the_exposure(n_pairs):
    # Between days 365 apart, annual harmonics differ only by a quarter of a day's drift.
    days = np.r_[:n_pairs, 365 : 365 + n_pairs]
    angles = np.outer(2 * np.pi * days / 365.25, [1, 2, 3, 4])
    for seed in range(10):
        x, counts = (values[: len(days)] for values in series(seed=seed))
        assert (
            fit(days % 365, counts + 1, x, days, *np.sin(angles).T, *np.cos(angles).T)[1][0] == "ok"
        )
