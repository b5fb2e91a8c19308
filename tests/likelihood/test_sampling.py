"""The compiled draws, through the objects that use them."""

import itertools
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.stats import chisquare

from simstudy.base.streams import Streams
from simstudy.generators import Permuted, Table
from simstudy.likelihood.events import Events
from simstudy.likelihood.sets import MatchedSets

WEIGHTS = {
    "level": np.full(49, 0.1),
    "skewed": np.random.default_rng(0).lognormal(0, 1.5, 200),
    "with zeros": np.array([0, 0, 5, 0, 1, 1, 0, 3, 0.0]),
    "one heavy": np.r_[np.ones(30), 500],
}


def streams(stop, start=0):
    return Streams("test", range(start, stop))


@pytest.mark.parametrize("name", WEIGHTS)
@pytest.mark.parametrize("per_row", [2, 9], ids=["few events", "many events"])
def test_events_fall_in_proportion_to_the_weights(name, per_row):
    weights, total = WEIGHTS[name], per_row * len(WEIGHTS[name])
    counts = Events.multinomial(weights[None], total, streams(2000)).to_counts()
    chance, is_possible = weights / weights.sum(), weights > 0
    assert (counts.sum(axis=1) == total).all() and not counts[:, ~is_possible].any()
    assert chisquare(counts.sum(0)[is_possible], 2000 * total * chance[is_possible]).pvalue > 1e-4
    variance = total * chance * (1 - chance)
    assert counts.var(axis=0).sum() == pytest.approx(variance.sum(), rel=0.08)


@pytest.mark.parametrize("total", [25, 500])
def test_each_replicate_has_its_own_weights_whatever_its_block(total):
    weights = np.random.default_rng(1).random((6, 20)) * (np.arange(20) % 6 == np.c_[:6])
    whole = Events.multinomial(weights, total, streams(6)).to_counts()
    assert not whole[weights == 0].any()
    assert_array_equal(
        Events.multinomial(weights[2:5], total, streams(5, 2)).to_counts(), whole[2:5]
    )


def test_every_permutation_within_units_is_equally_likely():
    x = [0, 1, np.nan, 2, 3, 10, 11, 12]
    data = pd.DataFrame({"unit": [*"aaaaabbb"], "t": [*range(5), *range(3)], "x": x})
    source = Permuted(Table(data.assign(y=-data.x), "t", "unit"), ["x", "y"])
    drawn = source.draw(streams(30_000))
    assert np.isnan(drawn["x"][:, 2]).all()
    assert_array_equal(drawn["y"], -drawn["x"])
    seen = Counter(map(tuple, np.delete(drawn["x"], 2, axis=1).tolist()))
    orders = itertools.product(*map(itertools.permutations, ([0, 1, 2, 3], [10, 11, 12])))
    assert set(seen) == {first + second for first, second in orders}
    assert chisquare(list(seen.values())).pvalue > 1e-4
    assert_array_equal(source.draw(streams(40, 33))["x"], drawn["x"][33:40])


def test_a_long_shuffle_favours_no_position():
    source = Permuted(Table(pd.DataFrame({"t": range(70), "x": range(70)}), "t"), "x")
    drawn = source.draw(streams(4000))["x"].astype(int)
    assert (np.sort(drawn) == np.arange(70)).all()
    table = np.bincount((drawn * 70 + np.arange(70)).ravel())
    assert chisquare(table).pvalue > 1e-4
    assert (drawn == np.arange(70)).sum(axis=1).mean() == pytest.approx(1, abs=0.07)


def test_each_case_draws_its_set_apart_from_the_others():
    table = np.array([[0, 1], [0, 2], [0, 3], [2, 0], [3, 0], [3, 1]])
    sets = MatchedSets.windows(4, table, probability=[0.2, 0.3, 0.5, 1, 0.9, 0.1])
    counts = np.array([10.0, 4, 2, 1])
    placed = sets.place(Events.from_counts(counts), streams(20_000)).to_counts()
    expected = np.array([2, 3, 5, 2, 0.9, 0.1])
    assert (placed.sum(axis=1) == 13).all()
    assert sets.place_expected(counts).to_counts()[0] == pytest.approx(expected)
    assert placed.mean(axis=0) == pytest.approx(expected, abs=0.05)
    assert placed.var(axis=0) == pytest.approx(expected * (1 - sets.probability), rel=0.08)
    part = sets.place(Events.from_counts(np.tile(counts, (3, 1))), streams(8, 5))
    assert_array_equal(part.to_counts(), placed[5:8])
