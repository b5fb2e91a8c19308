"""Counts drawn from tables have exactly the distribution that SciPy gives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from simstudy.base.streams import Streams
from simstudy.likelihood import counts
from simstudy.likelihood.events import Events


def distribution(mean, dispersion):
    if dispersion == 1:
        return stats.poisson(mean)
    return stats.nbinom(mean / (dispersion - 1), 1 / dispersion)


@pytest.mark.parametrize("dispersion", [1.0, 1.2, 20.0])
@pytest.mark.parametrize("table", [1, 17, 255, 257, 265, 511])
def test_a_table_gives_each_count_its_chance(dispersion, table):
    tables = counts.tables_for(dispersion)
    cells = tables.cells[tables.starts[table] : tables.starts[table + 1]]
    kept, alias = (cells >> np.uint64(14)) / 2**50, (cells % np.uint64(2**14)).astype(int)
    chances = (kept + np.bincount(alias, 1 - kept, len(cells))) / len(cells)
    exact = distribution(table / 16 if table < 256 else (table - 256) * 16, dispersion)
    values = tables.least[table] + np.arange(len(cells))
    assert_allclose(chances, exact.pmf(values), atol=1e-13, rtol=1e-10)
    assert exact.cdf(values[0] - 1) + exact.sf(values[-1]) < 1e-15


@pytest.mark.parametrize("dispersion", [1.0, 1.2, 20.0])
@pytest.mark.parametrize("mean", [0.06, 0.7, 16, 150.37, 4095.99, 4096, 30_000.3])
def test_draws_follow_the_distribution(mean, dispersion):
    events = Events.independent(np.full((1, 1000), mean), dispersion, Streams("draws", range(200)))
    drawn, exact = events.to_counts().ravel(), distribution(mean, dispersion)
    edges = np.unique(exact.ppf([1e-4, 1e-3, *np.linspace(0.02, 0.98, 25), 0.999, 0.9999]))
    observed = np.bincount(np.searchsorted(edges, drawn), minlength=len(edges) + 1)
    expected = len(drawn) * np.diff([0, *exact.cdf(edges), 1])
    assert stats.chisquare(observed, expected).pvalue > 1e-4


def test_rows_and_replicates_are_independent():
    drawn = Events.independent(np.full((1, 300), 150.4), 1, Streams("a", range(300))).to_counts()
    for correlations in np.corrcoef(drawn), np.corrcoef(drawn.T):
        between = correlations[np.triu_indices(300, 1)] * np.sqrt(299)
        assert np.abs(between).max() < 5.5 and between.std() == pytest.approx(1, abs=0.02)


def test_a_replicate_depends_on_its_own_means_and_stream_alone():
    means = np.random.default_rng(0).lognormal(3, 3, (5, 200)) * (np.arange(200) % 9 > 0)
    streams = Streams("a", range(3, 8))
    together = Events.independent(means, 1.5, streams)
    assert together.counts.min() > 0 and not together.to_counts()[:, ::9].any()
    for r in range(5):
        alone = Events.independent(means[r : r + 1], 1.5, streams[r])
        assert_array_equal(alone.to_counts(), together[r].to_counts())
