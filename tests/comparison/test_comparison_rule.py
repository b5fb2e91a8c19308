import re

import numpy as np
import pandas as pd
import pytest

from simstudy.comparison import advice, rule
from simstudy.model.noisy_sample import coverage, growth_for_power, interval_score

SOUND = {"n": 100, "n_failed": 0, "coverage": 0.95, "type_i_error": 0.05, "exact_se": 1}
SOUND |= {"worst_bias_in_se": 0.1, "worst_coverage": 0.95, "bias_uncertainty": 0.2}
SOUND |= {"worst_bias": 0.1, "worst_model_se": 1, "term": "x"}


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        ({"coverage": 0.86}, "adequate"),
        ({"coverage": 0.7}, "undercovers"),
        ({"coverage": 0.6, "n": 5}, "adequate"),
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


def test_coverage_and_the_interval_score_are_those_of_simulated_intervals():
    estimates, reach = np.random.default_rng(1).normal(0.7, 1.3, 400_000), 1.959964 * 0.9
    misses = np.maximum(np.abs(estimates) - reach, 0)
    assert coverage(0.7, 1.3, 0.9) == pytest.approx(np.mean(misses == 0), abs=0.003)
    assert interval_score(0.7, 1.3, 0.9) == pytest.approx(2 * reach + 40 * misses.mean(), rel=0.01)
    reported = np.linspace(0.5, 2, 151)
    assert reported[interval_score(0, 1.3, reported).argmin()] == pytest.approx(1.3)


def test_more_events_cannot_outgrow_noise_in_the_rate():
    growth, _ = growth_for_power(0.3, 0.04, 0.005)
    assert 0.3 / np.sqrt(0.04 / growth + 0.005) == pytest.approx(1.959964 + 0.841621)
    assert growth_for_power(0.1, 0.04, 0.005)[0] == np.inf


def row(bias, se, reported):
    covered = coverage(bias, se, reported)
    return SOUND | {
        "exact_se": se,
        "worst_bias": bias,
        "worst_bias_in_se": bias / se,
        "worst_model_se": reported,
        "coverage": covered,
        "type_i_error": 1 - covered,
        "worst_coverage": covered,
        "bias_uncertainty": 0,
        "worst_interval_score": interval_score(bias, se, reported),
    }


def advised(**methods):
    table = rule.judged(pd.DataFrame(row(*own) | {"method": m} for m, own in methods.items()))
    said = advice.recommendation(table, dict.fromkeys(methods, "words"))
    return table.set_index("method").verdict, " ".join([said, *advice.on_other_methods(table)])


def test_an_inflated_standard_error_does_not_excuse_a_bias():
    verdicts, text = advised(inflated=(3.4, 1, 4), near=(0.9, 1, 1))
    assert verdicts.index[0] == "near" and "worst bias: inflated (3.40 SE)" in text


def test_a_large_standard_error_does_not_hide_one():
    verdicts, text = advised(noisy=(1.2, 3, 3), precise=(0.6, 1, 1))
    assert verdicts.to_dict() == {"precise": "borderline", "noisy": "imprecise"}
    assert text.startswith("Use precise (words), with care")


def test_an_honest_interval_beats_a_short_one_that_misses():
    verdicts, text = advised(short=(0.1, 1, 0.6), honest=(0.2, 2.5, 2.5))
    assert verdicts.index[0] == "honest" and "too short: short (covers 76%)" in text


def test_when_nothing_covers_the_least_biased_is_first_and_is_not_trusted():
    verdicts, text = advised(a=(224, 1, 1), b=(62, 1, 1))
    assert verdicts.index[0] == "b" and "Do not rely" in text and "worst bias: a (224 SE)" in text


def test_a_near_tie_goes_to_the_method_listed_first():
    assert advised(usual=(0, 1, 1), other=(0, 0.99, 0.99))[0].index[0] == "usual"
    assert advised(usual=(0, 1, 1), other=(0, 0.95, 0.95))[0].index[0] == "other"


def test_the_advice_never_contradicts_itself_or_rewards_imprecision():
    rng, openings = np.random.default_rng(1), set()
    for _ in range(15):
        se = rng.lognormal(0, 0.5, 5)
        bias = se * rng.lognormal(rng.uniform(-2, 2), 0.8, 5)
        given = {f"m{k}": (bias[k], se[k], se[k] * rng.choice([0.7, 1, 1, 5])) for k in range(5)}
        verdicts, text = advised(**given)
        first, *blamed = re.findall(r"\bm\d", text)
        openings.add(text.split()[0])
        assert first == verdicts.index[0] and first not in blamed
        assert text.startswith("Use") == verdicts.isin(["adequate", "borderline"]).any()
        own = given[first]
        for name in verdicts.index[verdicts.isin(["biased", "borderline"])]:
            other = given[name]
            assert other[0] > own[0] or interval_score(*other) >= 0.75 * interval_score(*own)
    assert openings == {"Use", "No"}
