"""Estimands in studies: the truth, the exact bias and the control variate."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from examples import process, se_ratio, simulate, z_score
from statsmodels.genmod.families import Poisson

import simstudy
from simstudy import Method, designs, estimators, generators
from simstudy.errors import SimstudyError, SimstudyWarning
from simstudy.model.contrast import Contrast
from simstudy.study.count_analyser import CountAnalyser

RISE = {"rise": Contrast("x", at=1.5, versus=-0.5)}
CURVED = {"x": 0.2, "I(x^2)": 0.1}
DELAYED = {"x": 0.1, "lag(x, 2)": 0.15}


def truth(effect, source=None, **settings):
    return generators.Composed(source or process(), effect, generators.Constant(20), **settings)


def trial(generator, *method, **settings):
    streams = generators.Streams("trial", range(1))
    return CountAnalyser(Method(*method, **settings))(
        generator.generate(streams), streams, strict=True
    )


@pytest.mark.parametrize(
    ("generator", "true_value", "method"),
    [
        pytest.param(truth(DELAYED), 0.5, {"formula": "moving_average(x, 0, 1)"}, id="lag"),
        pytest.param(truth({"x": 0.2}, lag=2), 0.4, {"lag": 1}, id="method's lag"),
        pytest.param(truth(CURVED), 0.6, {"formula": "pmax(x, 0)"}, id="shape"),
        pytest.param(truth(CURVED), 0.6, {"design": designs.Symmetric([1])}, id="windows"),
        pytest.param(
            truth(CURVED), 0.6, {"design": "semi_symmetric", "formula": "x"}, id="random referents"
        ),
        pytest.param(
            truth(CURVED, process(units=3)), 0.6, {"formula": "x", "aggregate": True}, id="overall"
        ),
        pytest.param(
            truth(DELAYED, process(redraw=True)), 0.5, {"formula": "ns(x, df=2)"}, id="redrawn"
        ),
    ],
)
def test_simulated_bias_agrees_with_exact_bias(generator, true_value, method):
    rows = simulate(generator, 300, estimands=RISE, **method)
    error = rows.estimate - rows.true_value
    np.testing.assert_allclose(rows.true_value, true_value)
    assert z_score(error) > 4 and z_score(error - rows.expected_bias) < 3.5
    assert (rows.expected_score == 0).all() and z_score(rows.score) < 3.5
    assert (error - rows.expected_bias - rows.score).std() < 0.1 * error.std()


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.PerfectSeparationWarning")
def test_exact_bias_is_that_of_a_glm_of_the_expected_counts():
    generator = truth(CURVED | DELAYED)
    data = generator.generate(generators.Streams("frame", range(1))).to_frame()
    data = data.assign(stratum=data.date.dt.strftime("%Y %m %a"), rate=20.0)
    glm = smf.glm("expected ~ x + stratum", data.dropna(), family=Poisson()).fit()
    rows = simulate(generator, 1, formula="x", estimands=RISE)
    exact = simstudy.exact_bias(
        data,
        CURVED | DELAYED,
        "date",
        baseline="rate",
        formula="x",
        estimands=RISE,
        events=data.expected.sum(),
    )
    assert exact.true_value["rise"] == pytest.approx(0.7)
    pull = glm.model.exog @ glm.cov_params()["x"]
    assert exact.std_error["rise"] == pytest.approx(2 * np.sqrt(glm.model.endog @ pull**2))
    assert exact.model_std_error["rise"] == pytest.approx(2 * glm.bse["x"], rel=1e-5)
    for bias in (rows.expected_bias[0], exact.bias["rise"]):
        assert bias == pytest.approx(2 * glm.params["x"] - 0.7, abs=1e-7)


@pytest.mark.parametrize(
    ("generator", "method", "lags", "true_value"),
    [
        (truth({"x": 0.2}, lag=2), {"lag": 2}, 2, 0.4),
        (truth({"x": 0.2}, lag=2), {"lag": {"x": 2}, "formula": "ns(x, df=2)"}, (1, 2), 0.4),
        (truth({"x": 0.2}, lag=2), {"formula": "crossbasis(x, lag=3)"}, 1, 0),
        (truth(DELAYED), {}, 2, 0.3),
        (truth({"x": 0.2, "x:weekday": 0.05}), {}, None, 0.8),
        (truth(CURVED, generators.Permuted(process(), "x")), {}, None, 0.6),
        (truth({"x": 0.2}, generators.Permuted(process(), "x")), {}, None, 0.4),
    ],
)
def test_a_right_model_has_no_exact_bias(generator, method, lags, true_value):
    rows = simulate(generator, 3, estimands={"rise": replace(RISE["rise"], lags=lags)}, **method)
    np.testing.assert_allclose(rows.true_value, true_value)
    np.testing.assert_allclose(rows.expected_bias, 0, atol=1e-8)


@pytest.mark.parametrize("estimands", [{}, {"slope": Contrast("x", 1, 0)}])
@pytest.mark.parametrize(("kind", "attenuation"), [("Classical", 0.5), ("Berkson", 1)])
def test_measurement_error_attenuates_as_theory_says(kind, attenuation, estimands):
    source = process(1456, autocorrelation=0)
    spread = source.calendar.columns["x"].std()
    generator = truth({"x": 0.1}, source, errors={"x": getattr(generators, kind)(sd=spread)})
    rows = simulate(generator, 100, "full_stratum", formula="x + period", estimands=estimands)
    assert rows.estimate.mean() == pytest.approx(0.1 * attenuation, rel=0.03)
    assert z_score(rows.estimate - 0.1 - rows.expected_bias) < 3.5
    assert (
        np.corrcoef(rows.score - rows.expected_score, rows.estimate - rows.expected_bias)[0, 1]
        > 0.9
    )


@pytest.mark.parametrize(
    "estimator",
    [
        "two_stage_fixed",
        "time_series",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("negative_binomial", "lagged_residuals", "statsmodels_glm")
        ),
        pytest.param("bias_corrected", marks=pytest.mark.slow),
        pytest.param(estimators.BootstrapCorrected(50), marks=pytest.mark.slow),
    ],
)
def test_every_estimator_gives_a_contrast_its_variance(estimator):
    design = designs.Symmetric([1, 2]) if "orrected" in str(estimator) else None
    study = truth(CURVED, process(182, units=2)), 200, design, estimator
    rows, coefficients = simulate(*study, estimands=RISE), simulate(*study)
    combined = coefficients.estimate.to_numpy().reshape(-1, 2) @ [2, 2]
    # Pooling a contrast weights the units otherwise than pooling its coefficients does.
    assert np.abs(rows.estimate - combined).max() < (0.02 if "two" in str(estimator) else 1e-6)
    assert 0.85 < se_ratio(rows) < 1.15


@dataclass
class Fussy:
    """Fails when the events are odd."""

    def fit(self, batch):
        if np.any(batch.counts.sum(axis=1) % 2):
            raise ValueError("odd")
        return estimators.ConditionalLogit().fit(batch)


@pytest.mark.parametrize(
    "method",
    [{}, {"estimator": "two_stage_random"}, {"estimator": Fussy()}, {"drop_outliers": 90}],
)
@pytest.mark.parametrize("redraw", [False, True])
def test_rows_are_the_same_in_any_block(method, redraw):
    generator = truth(CURVED, process(91, units=2, redraw=redraw))
    curve = {"curve": Contrast("x", [-1, 0, 1], 0)}
    analyser = CountAnalyser(Method(formula="ns(x, df=3) + x:weekday", estimands=curve, **method))
    frames = []
    for block in (range(6), range(1), range(1, 6)):
        streams = generators.Streams("split", block)
        rows = analyser(generator.generate(streams), streams)
        frames.append(pd.DataFrame(rows.columns))
    pd.testing.assert_frame_equal(
        frames[0], pd.concat(frames[1:], ignore_index=True), check_exact=True
    )
    assert rows.terms == ("curve[-1]", "curve[0]", "curve[1]")
    reference = frames[0][1::3].query("status == 'ok'")
    assert len(reference) and not reference[["true_value", "estimate", "std_error"]].any(axis=None)


def test_a_users_generator_needs_only_its_true_terms():
    class Own:
        def generate(self, streams):
            data = truth(CURVED).generate(streams)
            return generators.Replicates(data.calendar, data.counts, CURVED)

    rows = simulate(Own(), 2, formula="ns(x, df=2)", estimands=RISE)
    np.testing.assert_allclose(rows.true_value, 0.6)
    assert rows.estimate.notna().all() and rows.expected_bias.isna().all()


class WithoutCovariances:
    def fit(self, batch):
        fit = estimators.ConditionalLogit().fit(batch)
        return replace(fit, covariance=np.where(np.eye(2), fit.covariance, np.nan))


@pytest.mark.parametrize(
    ("method", "contrast", "message"),
    [
        ({"formula": "weekday"}, RISE["rise"], "estimand it: The formula does not contain x"),
        ({}, Contrast("x", 1, 0, lags=3), "only at lag 0"),
        ({}, Contrast("y", 1, 0), "Unknown column 'y'"),
        ({"formula": "x + month"}, Contrast("month", 2, 1), "cannot estimate it, .* aliased"),
        ({"formula": "month", "estimator": "negative_binomial"}, Contrast("month", 2, 1), "alias"),
        ({"estimator": WithoutCovariances()}, RISE["rise"], "covariance"),
    ],
)
@pytest.mark.filterwarnings("ignore::simstudy.SimstudyWarning")
def test_what_a_method_cannot_estimate_is_refused_before_the_run(method, contrast, message):
    with pytest.raises(SimstudyError, match=message):
        trial(truth(CURVED), estimands={"it": contrast}, **method)


def test_the_trial_warns():
    with pytest.warns(SimstudyWarning, match="true value of 0"):
        trial(truth(CURVED), formula="x + day", estimands={"it": Contrast("day", 2, 1)})
    with pytest.warns(SimstudyWarning, match="holds high fixed"):
        trial(truth({"x": 0.1, "high": 0.1}, derived={"high": "pmax(x, 0)"}), estimands=RISE)
    with pytest.warns(SimstudyWarning, match="lag of 1 moves all of x, day"):
        trial(truth({"x": 0.1, "day": 0.01}), lag=1)


def test_a_method_with_its_own_function_takes_no_design():
    assert Method(analyse=len, aggregate=True).design is None
    with pytest.raises(SimstudyError, match="would ignore design and lag"):
        Method("symmetric", lag=1, analyse=len)
