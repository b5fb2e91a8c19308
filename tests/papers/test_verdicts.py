"""The rules, and how a check weighs the choices that a paper leaves open."""

import math

import numpy as np
import pytest
from papers.paper_checks import workspace

from simstudy.papers.checks import HINDSIGHT, Check, Varied, wrong
from simstudy.papers.study import Study
from simstudy.papers.uncertain import Uncertain, largest_size, least, mean, proportion
from simstudy.papers.verdicts import Between, Exactly, Interval, Printed, within


def about(value, mcse=0.0):
    return Uncertain(value, {"run": np.array([mcse])})


@pytest.mark.parametrize(
    ("rule", "ours", "expected"),
    [
        (Printed("0.50"), 0.51, True),
        (Printed("0.50"), 0.511, False),
        (Printed("0.500"), 0.51, False),
        (Printed("-0.50"), 0.5, False),
        # The errors add in quadrature: 3 × 0.05, and 0.01 for the last digit.
        (Printed("0.50", 0.04), about(0.659, 0.03), True),
        (Printed("0.50", 0.04), about(0.661, 0.03), False),
        (Printed("0.50", 0.04), about(0.659, 0.3), None),
        (Printed("0.50"), math.nan, False),
        (Printed("0.50"), about(0.5, math.nan), None),
        (Between(above=0), about(0.31, 0.1), True),
        (Between(above=0), about(0.29, 0.1), None),
        (Between(above=0), about(-0.29, 0.1), None),
        (Between(above=0), about(-0.31, 0.1), False),
        (Between(above=0), 0.0, False),
        (Between(0, 1), 2.0, False),
        (Between(below=1), math.nan, False),
        (Between(below=1), about(math.nan, math.nan), None),
        (within(0.1), about(0.0, 0.03), True),
        (within(0.1), about(0.0, 0.04), None),
        (Interval("1.0 (0.8, 1.2)"), (1.05, 0.75, 1.3), True),
        (Interval("1.0 (0.8, 1.2)"), (1.0, 0.8, 1.31), False),
        (Exactly("420"), "421", False),
    ],
)
def test_a_rule(rule, ours, expected):
    assert rule.holds(ours) is expected


def test_rounding_does_not_hide_why_a_number_differs():
    assert [Printed("0.0230").show(x) for x in (0.02291, 0.02287)] == ["0.0229", "0.02287"]
    gaps = [Printed("0.0230").gap(x) for x in (0.02291, 0.02287)]
    assert gaps == ["", "off by 0.00013 (0.6%); 0.0001 allowed"]


def judge(tmp_path, rule, ours, others=None, is_sample=False, leaves_out=""):
    varied = Varied("starts", others, is_sample, leaves_out=leaves_out)
    options = {"kind": "claim", "what": "it", "why": "Why.", "varied": others and varied}
    check = Check("item", "text", lambda s: s.choice, rule, wrong("nothing"), **options)
    return check.judge(Study(workspace(tmp_path), choice=ours))


@pytest.mark.parametrize(
    ("rule", "ours", "others", "is_sample", "expected"),
    [
        (Between(above=0), 1, [2, 3], False, "reproduced"),
        (Between(above=0), 1, [2, -3], False, "consistent"),
        (Between(above=0), -1, [2, 3], False, "consistent"),
        (Between(above=0), -1, [-2, -3], False, "differs"),
        (Between(above=0), about(1, 1), [2, 3], False, "inconclusive"),
        (Between(above=0), about(1, 1), [2, -3], False, "consistent"),
        (Between(above=0), -1, [about(-2, 1)], False, "inconclusive"),
        (Printed("0.50"), 0.5, [0.5, 0.9], False, "reproduced"),
        (Printed("0.50"), 0.3, [0.3, 0.5], False, "consistent"),
        # Lying between the results of two choices is not to be the result of either.
        (Printed("0.50"), 0.3, [0.3, 0.7], False, "differs"),
        (Printed("0.50"), 0.3, [0.3, 0.7], True, "consistent"),
        (Printed("0.50"), 0.3, [0.3, 0.4], True, "differs"),
        # A broken simulation, whatever the exact values.
        (Printed("0.50"), 2.0, [0.3, 0.5], True, "differs"),
    ],
)
def test_other_choices(tmp_path, rule, ours, others, is_sample, expected):
    assert judge(tmp_path, rule, ours, others, is_sample).verdict == expected


def test_a_note_gives_the_reason_only_when_it_applies(tmp_path):
    rule = Between(above=0)
    assert judge(tmp_path, rule, 1).note == "We measure it. Ours comes to 1. Holds if above 0."
    assert judge(tmp_path, rule, -1).note.startswith("Why. We measure it. Ours comes to -1.")
    assert judge(tmp_path, rule, about(1, 1)).reason == "Monte Carlo error leaves it unsettled."
    varied = judge(tmp_path, rule, 1, [2, -3])
    assert (varied.range, varied.reason[:27]) == ("-3 to 2", "It holds for 1 of 2 starts.")
    assert varied.note.endswith(HINDSIGHT)
    assert varied.choices == "1 of 2 choices"


def test_a_main_choice_that_is_outside_the_range_is_named_and_counted(tmp_path):
    found = judge(tmp_path, Between(above=0), 1, [-2, -3], leaves_out="the first start")
    assert found.choices == "1 of 3 choices, counting our main one"
    assert "from -3 to -2. Ours is from the first start, which is not one of those." in found.note


def test_errors_are_paired_within_a_run_and_independent_between_runs():
    rng = np.random.default_rng(1)
    x = rng.normal(5, 1, 400)
    y = x + rng.normal(1, 0.1, 400)
    assert (mean(y, "a") - mean(x, "a")).mcse == pytest.approx((y - x).std(ddof=1) / 20)
    apart = np.hypot(x.std(ddof=1), y.std(ddof=1)) / 20
    assert (mean(y, "a") - mean(x, "b")).mcse == pytest.approx(apart)
    resamples = rng.integers(400, size=(2000, 400))
    ratios = y[resamples].mean(axis=1) / x[resamples].mean(axis=1)
    ratio = mean(y, "a") / mean(x, "a")
    assert ratio.value == pytest.approx(y.mean() / x.mean())
    assert ratio.mcse == pytest.approx(ratios.std(), rel=0.1)
    assert ratio.root().value == pytest.approx(np.sqrt(ratio.value))
    assert ratio.root().mcse == pytest.approx(np.sqrt(ratios).std(), rel=0.1)


def test_failures_and_few_replicates_settle_nothing():
    assert mean(np.array([1.0, np.nan, 3.0]), "a").value == pytest.approx(2)
    assert Between(above=0).holds(mean(np.array([1.0, 1.01]), "a")) is None
    assert proportion(np.zeros(2), "a").mcse >= 0.5
    sound, failed = mean(np.ones(2), "a"), mean(np.full(2, np.nan), "a")
    assert np.isnan(least([sound, failed]).value)
    assert np.isnan(largest_size([sound, failed]).value)
