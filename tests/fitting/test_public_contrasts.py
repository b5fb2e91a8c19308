"""Contrasts in the Chicago series against R's dlnm: crosspred of glm and of gnm, quasi-Poisson."""

import numpy as np
import pytest

import simstudy

TERMS = {
    "A": "crossbasis(bs(temp, degree=2, knots=quantile(temp, [0.1, 0.75, 0.9])), lag=21,"
    " knots=logknots(21, 3))",
    "B": "crossbasis(ns(temp, df=4), lag=10, df=4)",
    "C": "crossbasis(o3, lag=5)",
    "D": "crossbasis(pm10, lag=15, degree=4)",
    "E": "crossbasis(pmax(temp - 25, 0), lag=10, breaks=[2, 6])",
}
EXPOSURES = {"C": "o3", "D": "pm10"}

# at, versus, lags, estimate, standard error
FROM_R = {
    ("A", "time_series"): [
        (-15, 20, None, 0.12640417, 0.033689935),
        (0, 20, None, 0.019915531, 0.028186975),
        (30, 20, None, 0.20590971, 0.053015308),
        (-15, 20, 2, 0.045898449, 0.00711038),
        (0, 20, 2, 0.025154401, 0.0047732064),
        (30, 20, 2, 0.08460612, 0.0068356673),
    ],
    ("A", "time_stratified"): [
        (-15, 20, None, 0.21197368, 0.029933191),
        (0, 20, None, 0.075197604, 0.021418926),
        (30, 20, None, 0.22619234, 0.055479527),
        (-15, 20, 2, 0.056543908, 0.0079911967),
        (0, 20, 2, 0.030175733, 0.0053370269),
        (30, 20, 2, 0.085184547, 0.0079439948),
    ],
    ("B", "time_series"): [
        (-15, 20, None, 0.19225513, 0.022890285),
        (30, 20, None, 0.099475174, 0.025300607),
        (-15, 20, 0, -0.032647171, 0.0090988055),
        (30, 20, 0, 0.064376972, 0.0078776788),
    ],
    ("B", "time_stratified"): [
        (-15, 20, None, 0.22431145, 0.022414948),
        (30, 20, None, 0.12132031, 0.025867977),
        (-15, 20, 0, -0.034748896, 0.010593058),
        (30, 20, 0, 0.072576985, 0.0094056277),
    ],
    ("C", "time_series"): [
        (30, 20, None, 0.02727454, 0.0039482281),
        (30, 20, 1, 0.00085058857, 0.0027711944),
    ],
    ("C", "time_stratified"): [
        (30, 20, None, 0.017360447, 0.0039498499),
        (30, 20, 1, 0.00010460831, 0.0031393399),
    ],
    ("D", "time_series"): [
        (40, 30, None, 0.0021348082, 0.0039099874),
        (40, 30, 3, 0.00042115422, 0.00044321072),
    ],
    ("D", "time_stratified"): [
        (40, 30, None, -0.0078811263, 0.0046000307),
        (40, 30, 3, 0.00032438774, 0.00049360202),
    ],
    ("E", "time_series"): [
        (30, 20, None, 0.20591537, 0.030697896),
        (30, 20, 4, 0.028373674, 0.0045963776),
    ],
    ("E", "time_stratified"): [
        (30, 20, None, 0.20151564, 0.031258754),
        (30, 20, 4, 0.028862112, 0.0049279886),
    ],
}


@pytest.fixture(scope="module")
def chicago(public_data):
    return simstudy.read_series(public_data / "chicagoNMMAPS.rda", time="date")


@pytest.mark.parametrize(("model", "analysis"), FROM_R)
def test_contrasts_match_dlnm(chicago, model, analysis):
    estimator = "time_series" if analysis == "time_series" else None
    fit = simstudy.fit(chicago, f"death ~ {TERMS[model]}", "date", estimator=estimator)
    for at, versus, lags, *expected in FROM_R[model, analysis]:
        table = fit.contrast(EXPOSURES.get(model, "temp"), at, versus, lags)
        np.testing.assert_allclose(table.loc[0, ["estimate", "std_error"]].tolist(), expected, 1e-4)
