import re

import numpy as np
import pandas as pd
import pytest

from simstudy.comparison import advice, rule
from simstudy.comparison.large_sample import coverage

SOUND = {"n": 100, "n_failed": 0, "coverage": 0.95, "type_i_error": 0.05, "exact_se": 1}
SOUND |= {"worst_bias_in_se": 0.1, "worst_coverage": 0.95, "bias_uncertainty": 0.2}
SOUND |= {"worst_bias": 0.1, "worst_model_se": 1, "worst_rmse": 1, "term": "x"}


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        ({"coverage": 0.86}, "adequate"),
        ({"coverage": 0.7}, "undercovers"),
        ({"type_i_error": 0.3}, "undercovers"),
        ({"worst_coverage": 0.89}, "borderline"),
        ({"worst_coverage": 0.87}, "undercovers"),
        ({"worst_bias_in_se": 0.5}, "adequate"),
        ({"worst_bias_in_se": 0.51}, "borderline"),
        ({"worst_bias_in_se": 0.8}, "biased"),
        ({"bias_uncertainty": 1.1}, "borderline"),
        ({"bias_uncertainty": 1.5}, "unproven"),
        ({"n": 70, "n_failed": 30}, "often fails"),
        ({"n": 0, "n_failed": 100, "coverage": np.nan}, "often fails"),
    ],
)
def test_verdicts(change, verdict):
    assert rule.verdict(SOUND | change) == verdict


def advised(**methods):
    table = rule.judged(pd.DataFrame(SOUND | own | {"method": m} for m, own in methods.items()))
    said = advice.recommendation(table, dict.fromkeys(methods, "words"))
    return table.method[0], " ".join([said, *advice.cautions(table)])


def test_good_coverage_beats_a_small_error_when_none_is_adequate():
    first, text = advised(
        tight={"worst_bias_in_se": 1.8, "worst_coverage": 0.57, "worst_rmse": 1},
        honest={"worst_bias_in_se": 2.0, "worst_coverage": 0.94, "worst_rmse": 2},
    )
    assert first == "honest" and "Avoid" not in text
    assert "miss more often: tight (1.80 SE, coverage 57.0%)" in text


def test_when_nothing_covers_the_least_biased_is_first_and_is_not_trusted():
    first, text = advised(
        a={"worst_bias_in_se": 224, "worst_coverage": 1e-9, "worst_rmse": 1},
        b={"worst_bias_in_se": 62, "worst_coverage": 0, "worst_rmse": 2},
    )
    assert first == "b" and "Do not rely" in text and "worst bias: a (224 SE)" in text


def test_coverage_that_rests_on_an_unproven_bias_is_not_trusted():
    first, _ = advised(
        rigid={"bias_uncertainty": 3}, near={"worst_bias_in_se": 0.6, "worst_coverage": 0.91}
    )
    assert first == "near"


def test_chance_in_the_simulation_does_not_lower_a_poor_coverage_further():
    poor = SOUND | {"worst_bias_in_se": 1.5, "worst_coverage": 0.68}
    assert rule.trusted_coverage(poor | {"coverage": 0.6}) == pytest.approx(0.68)
    assert rule.trusted_coverage(poor | {"coverage": 0.4}) == pytest.approx(0.4)


def random_table(rng):
    methods, terms = [f"m{i}" for i in range(rng.integers(1, 7))], range(rng.integers(1, 3))
    table = pd.MultiIndex.from_product([methods, terms], names=["method", "term"]).to_frame(False)
    n = len(table)
    se, in_se = rng.lognormal(0, 0.5, n), rng.lognormal(rng.uniform(-2, 4), 0.8, n)
    reported = se * rng.choice([0.8, 1, 1, 1.2, 5], n)
    covered = coverage(in_se * se, se, reported)
    failed = rng.binomial(500, rng.choice([0, 0.3], n, p=[0.93, 0.07]))
    return table.assign(
        n=500 - failed,
        n_failed=failed,
        coverage=rng.binomial(500, covered) / 500,
        type_i_error=1 - rng.binomial(500, covered) / 500,
        exact_se=se,
        worst_bias=in_se * se,
        worst_bias_in_se=in_se,
        worst_coverage=covered,
        worst_model_se=reported,
        worst_rmse=se * np.hypot(1, in_se),
        bias_uncertainty=se * rng.choice([0, 1.1, 2], n, p=[0.86, 0.07, 0.07]),
    )


@pytest.mark.parametrize(
    ("seed", "tables"), [(1, 25), pytest.param(2, 300, marks=pytest.mark.slow)]
)
def test_the_advice_never_contradicts_itself(seed, tables):
    rng, kinds = np.random.default_rng(seed), set()
    for _ in range(tables):
        given = random_table(rng)
        table = rule.judged(given)
        worst = table.groupby("method", sort=False)
        bias, covered = worst.worst_bias_in_se.max(), worst.trusted_coverage.min()
        verdicts, first = worst.verdict.first(), table.method[0]
        text = advice.recommendation(table, dict.fromkeys(bias.index, "words"))
        listed = {c.split()[0]: re.findall(r"\bm\d", c) for c in advice.cautions(table)}
        kinds |= {text.split()[0], *listed}

        assert re.findall(r"\bm\d", text) == [first]
        assert text.startswith("Use") == table.adequate.any() == table.recommended.any()
        assert (table.trusted_coverage <= table.worst_coverage + 1e-12).all()
        if table.adequate.any():
            assert bias[first] <= 0.5 and covered[first] >= 0.9
        else:
            assert covered[first] >= min(covered.max(), 0.95) - 0.001
        named = [name for names in listed.values() for name in names]
        assert first not in named and len(named) == len(set(named))
        for name in listed.get("Avoid,", ()):
            assert bias[name] >= bias[first] and bias[name] > 0.75 and verdicts[name] == "biased"
        for name in listed.get("Less", ()):
            assert bias[name] < bias[first] and covered[name] < covered[first]
        assert rule.judged(given.iloc[::-1]).method[0] == first
    assert kinds == {"Use", "No", "Avoid,", "Borderline,", "Less"}
