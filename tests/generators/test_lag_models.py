"""The scenario lag_models, against large-sample values from R."""

import pytest

import simstudy

METHODS = [
    f"{model}/{design}"
    for model in ("DL", "MA0-3", "MA0-7", "MA0-20")
    for design in ("time_series", "time_stratified")
]
# R's dlnm on the expected counts mu: crosspred() after glm(mu ~ basis + ns(time, df = 140)) and
# after gnm(mu ~ basis, eliminate = stratum). Truth, exposure, true value, and each method's bias.
FROM_R = """
linear_short  10 0.013152 -.000073 -.019985 -.000977 -.005663 -.002020 -.010612 -.004833 -.022033
linear_long   10 0.034583 -.000013 -.019528 -.019722 -.021750 -.007425 -.013761  .000227 -.016879
curved_short -10 0.076405 -.002996  .184747 -.007318  .043573 -.017938  .056789 -.044049  .138200
curved_short   0 0.041590 -.003398  .115292 -.005780  .029998 -.010040  .042413 -.021651  .101849
curved_short  10 0.014704 -.004058  .046254 -.005116  .012414 -.006607  .019358 -.009060  .038876
curved_short  30 0.103573 -.002058 -.001913 -.005960 -.004894 -.021344 -.018713 -.045822 -.020067
curved_long  -10 0.231799 -.004283  .183942 -.154062 -.084742 -.054956  .030562  .023270  .189138
curved_long    0 0.126176 -.004861  .114685 -.091677 -.038316 -.034854  .026653  .006237  .117984
curved_long   10 0.044610 -.005821  .044570 -.034209 -.009840 -.013354  .015204 -.002274  .040744
curved_long   30 0.103573 -.002969 -.001408 -.006607 -.006446 -.022788 -.019283 -.046883 -.020631
"""


@pytest.mark.parametrize("truth", ["linear_short", "linear_long", "curved_short", "curved_long"])
def test_true_values_and_exact_biases_are_those_of_r(public_data, tmp_path, truth):
    keys = {"data": public_data, "replicates": 2, "output": tmp_path, "n_jobs": 1}
    summary = simstudy.run("lag_models", overrides=[f"scenario.grid.truth={truth}"], **keys)
    rows = [line.split()[1:] for line in FROM_R.splitlines() if line.startswith(truth)]
    assert rows
    for at, true_value, *biases in rows:
        found = summary[summary["term"] == f"cumulative[{at}]"].set_index("method").loc[METHODS]
        assert list(found["true_value"]) == pytest.approx([float(true_value)] * 8, abs=1e-6)
        assert list(found["expected_bias"]) == pytest.approx(list(map(float, biases)), abs=1e-6)
