"""The corrected estimators' standard errors, against the spread of their estimates."""

import pytest
from examples import daily, process, simulate

from simstudy import designs, estimators, exact_bias, generators


def test_the_direct_correction_stretches_the_true_standard_error_as_it_does_the_estimate():
    data, design = daily(120), designs.Symmetric([1])
    source, events = generators.Table(data, "date"), generators.FixedTotal(50_000)
    generator = generators.Composed(source, {"x": 1.2}, events=events)
    corrected = simulate(generator, 20, design, estimators.BiasCorrected())
    stretch = corrected.estimate.std() / simulate(generator, 20, design).estimate.std()
    plain = exact_bias(data, {"x": 1.2}, "date", design, events=50_000).std_error["x"]
    assert stretch > 1.05
    assert corrected.std_error.mean() == pytest.approx(stretch * plain, rel=0.02)


def test_the_bootstrap_allows_for_its_own_noise():
    """The mean of B resamples adds a B-th of the variance to that of the estimate."""
    generator = generators.Composed(process(56), {"x": 0.2}, events=generators.FixedTotal(1000))
    corrected = simulate(generator, 1000, None, estimators.BootstrapCorrected(10))
    variances = [(rows.std_error**2).mean() for rows in (corrected, simulate(generator, 1000))]
    assert variances[0] / variances[1] == pytest.approx(1.1, abs=0.05)
