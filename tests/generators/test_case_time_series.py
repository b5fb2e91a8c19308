"""The shipped study of many people, against an independent NumPy simulation of its settings."""

import numpy as np
import pytest

import simstudy

# Relative bias, its Monte Carlo error, coverage and relative RMSE, from 2,000 replicates.
INDEPENDENT = {
    "basic": (-0.0048, 0.0019, 0.953, 0.087),
    "rare": (-0.0259, 0.0191, 0.9545, 0.8557),
    "continuous": (0.0035, 0.0034, 0.955, 0.1529),
    "dependent_risk": (-0.1809, 0.0035, 0.7555, 0.2399),
    "dependent_follow_up": (0.1706, 0.0034, 0.7985, 0.2284),
    "dependent_exposure": (0.1125, 0.002, 0.73, 0.1444),
    "varying_baseline": (0.4081, 0.0033, 0.2095, 0.4343),
}
REPLICATES = 120


@pytest.mark.slow
def test_every_setting_agrees(tmp_path):
    summary = simstudy.run("case_time_series", replicates=REPLICATES, output=tmp_path, n_jobs=1)
    assert sorted(summary["setting"]) == sorted(INDEPENDENT)
    for row in summary.itertuples():
        bias, mcse, coverage, rmse = INDEPENDENT[row.setting]
        error = np.hypot(mcse, row.bias_mcse / row.true_value)
        assert row.bias / row.true_value == pytest.approx(bias, abs=3.5 * error), row.setting
        error = np.sqrt(coverage * (1 - coverage) / REPLICATES)
        assert row.coverage == pytest.approx(coverage, abs=3.5 * error), row.setting
        assert row.mse**0.5 / row.true_value == pytest.approx(rmse, rel=0.3), row.setting
