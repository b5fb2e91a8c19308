"""I² between units, against its definition (Higgins and Thompson 2002)."""

import numpy as np
import pytest
from examples import daily

import simstudy


def test_i_squared():
    data = daily(units=4)
    data["x"] *= data["city"].map({"c0": 0.5, "c1": 1, "c2": 1, "c3": 2})
    fits = simstudy.fit_by(data, "y ~ x", "city", "date").values()
    beta, weight = np.array([(fit.params["x"], fit.bse["x"] ** -2) for fit in fits]).T
    q = weight @ (beta - np.average(beta, weights=weight)) ** 2
    pooled = simstudy.fit(data, "y ~ x", "date", "city", estimator="two_stage_random")
    assert q > 6
    assert pooled.contrast("x", 1, 0)["i_squared"].item() == pytest.approx((q - 3) / q)
