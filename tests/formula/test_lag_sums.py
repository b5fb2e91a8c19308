"""The compiled sums over lags, against NumPy's convolution."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from simstudy.formula.lag_sums import lag_sums


@pytest.mark.parametrize("seed", range(20))
def test_they_are_a_convolution_with_zeros_beyond_the_ends(seed):
    rng = np.random.default_rng(seed)
    n_rows, width, n_lags, n_shapes = rng.integers(1, [50, 4, 30, 4])
    first = int(rng.integers(-40, 40))
    values, weights = rng.normal(size=(2, n_rows, width)), rng.normal(size=(n_lags, n_shapes))
    sums = lag_sums(values, first, weights).reshape(2, n_rows, width, n_shapes)
    for series, j, k in np.ndindex(2, width, n_shapes):
        whole = np.pad(np.convolve(values[series, :, j], weights[:, k]), 100)
        assert_allclose(sums[series, :, j, k], whole[100 - first :][:n_rows], atol=1e-12)


def test_a_missing_value_reaches_only_the_rows_that_lag_it():
    values = np.where(np.arange(40) == 14, np.nan, 1.0)[:, None]
    assert np.flatnonzero(np.isnan(lag_sums(values, 1, np.ones((3, 1))))).tolist() == [15, 16, 17]
