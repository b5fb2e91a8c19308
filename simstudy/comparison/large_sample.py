"""Each method's large-sample performance on every baseline, with no Monte Carlo error."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from simstudy.analysis.exact import exact_for_calendar
from simstudy.analysis.model import matched_sets, with_extra_terms
from simstudy.comparison.candidates import Candidate
from simstudy.comparison.series import Series, added
from simstudy.comparison.truth import Truth
from simstudy.errors import SimstudyError, require
from simstudy.estimators import Batch
from simstudy.generators import Streams
from simstudy.likelihood import status
from simstudy.likelihood.events import Events
from simstudy.likelihood.fitted import FittedSets
from simstudy.likelihood.solver import Model, solve
from simstudy.series.formula import evaluate

NORMAL = NormalDist()
Z_95, Z_POWER = NORMAL.inv_cdf(0.975), NORMAL.inv_cdf(0.8)
FEWEST_RESIDUAL_DF = 10
_STREAMS = Streams("expected counts", range(1))

Expected = Mapping[tuple[str, float], np.ndarray]  # (rows,), by baseline and beta


def expected_counts(series: Series, truth: Truth, beta: float) -> Expected:
    """From the generator that the scenario file describes."""
    expected = {}
    for shape, effect in itertools.product(truth.shapes, dict.fromkeys([0.0, beta])):
        means = truth.generator(series, shape, effect).generate(_STREAMS).expected
        expected[shape, effect] = np.asarray(means)[0]
    return expected


def performance(
    series: Series, truth: Truth, candidates: Mapping[str, Candidate], data: Expected
) -> tuple[pd.DataFrame, dict[str, str]]:
    """A row for each method, baseline and effect; and why any method cannot be used."""
    rows, left_out = [], {}
    for name, candidate in candidates.items():
        try:
            rows += [{"method": name} | row for row in _rows(series, truth, candidate, data)]
        except SimstudyError as error:
            reason = str(error).partition(". ")[0].rstrip(".")
            left_out[name] = "no case has a referent" if "no case a referent" in reason else reason
    reasons = "; ".join(dict.fromkeys(left_out.values()))
    require(rows, f"No method suits this series: {reasons}. Check the exposure and confounders.")
    table = pd.DataFrame(rows)
    table["bias_uncertainty"] = _bias_uncertainty(table, truth)
    table["bias_in_se"] = table["bias"].abs() / table["se"]
    table["rmse"] = np.sqrt((table[["bias", "bias_uncertainty", "se"]] ** 2).sum(axis=1))
    return table, left_out


def _bias_uncertainty(table: pd.DataFrame, truth: Truth) -> pd.Series:
    """The SE that a bias has because its baseline was learnt from noisy counts.

    The bias of a method that is stiffer than the baseline's model is the difference between their
    estimates, whose variance is the difference between their variances (Hausman 1978).
    """
    growth = truth.events / (truth.observed_events or truth.events)
    at_null = table["se"].where(table["beta"] == 0)
    own = at_null.groupby([table["method"], table["baseline"]]).transform("max") ** 2 * growth
    learning = table["baseline"].map({n: shape.learning_se for n, shape in truth.shapes.items()})
    return (learning**2 - own).clip(lower=0) ** 0.5


def _rows(
    series: Series, truth: Truth, candidate: Candidate, data: Expected
) -> Iterator[dict[str, Any]]:
    design, estimator = candidate.stage("design"), candidate.stage("estimator")
    calendar = replace(series.calendar, usable=series.usable)
    written = with_extra_terms(added(series.terms, candidate.terms), calendar, design, estimator)
    terms = evaluate(written, calendar)
    sets = matched_sets(design, calendar, series.usable, terms.values[0], len(terms.names))
    model = Model(sets, terms.names, terms.values, terms.offset)
    for (shape, effect), expected in data.items():
        batch = Batch(model, Events.from_counts(expected), calendar, _STREAMS)
        yield {"baseline": shape, "beta": effect} | _limits(batch, estimator, effect, truth)


def overlap_bias(
    series: Series, truth: Truth, beta: float, candidate: Candidate, data: Expected
) -> float:
    """The bias that would remain if the simulated baseline were level."""
    exact = exact_for_calendar(
        replace(series.calendar, usable=series.usable),
        {series.exposure: beta},
        data[truth.main, 0.0],
        candidate.stage("design"),
        added(series.adjust, candidate.terms),
        candidate.stage("estimator"),
        truth.events,
    )
    return float(exact.overlap_bias.iloc[0])


def _limits(batch: Batch, estimator: Any, beta: float, truth: Truth) -> dict[str, float]:
    """The score is linear in the counts, so a fit to their expectation gives the limit."""
    root = solve(batch.model, batch.cases)
    outcome = status.NAMES[root.status[0, 0]]
    require(
        root.contrasts[0] - root.rank[0] >= FEWEST_RESIDUAL_DF, "the series is too short for it"
    )
    require(outcome != "aliased", "the exposure is aliased with its strata or its terms")
    require(outcome == "ok", f"it has no estimate ({outcome})")
    bread = root.covariance[0, 0]
    meat = FittedSets(batch.model, root.estimate[0]).poisson_score_variance(batch.counts[0])
    bias, std_error = root.estimate[0, 0] - beta, math.sqrt(truth.dispersion * bread @ meat @ bread)
    # A method's estimated dispersion is the true one, plus its own misfit to the baseline.
    noise = bread[0] * truth.dispersion
    misfit = bread[0] * estimator.fit(replace(batch, start=root.estimate)).dispersion[0]
    # Bias counts against the effect whatever its sign, so that it can never buy power.
    growth = growth_for_power(abs(beta) - abs(bias), std_error, noise, misfit)
    return {
        "bias": bias,
        "se": std_error,
        "coverage": coverage(bias, std_error, math.sqrt(noise + misfit)),
        "events_for_80_power": np.ceil(truth.events * growth) if beta else np.nan,
    }


def coverage(bias: float, std_error: float, reported: float) -> float:
    """The chance that a normal estimate ± 1.96 reported SEs holds the truth."""
    estimate = NormalDist(bias, std_error)
    return estimate.cdf(Z_95 * reported) - estimate.cdf(-Z_95 * reported)


def growth_for_power(effect: float, std_error: float, noise: float, misfit: float) -> float:
    """The k that solves 1.96 √(noise / k + misfit) + 0.84 SE / √k = effect, if any does.

    The reported variance is noise + misfit, and only the noise shrinks as events grow k-fold.
    """
    room = effect**2 - Z_95**2 * misfit
    if effect <= 0 or room <= 0:
        return math.inf
    spread = Z_POWER * std_error
    root = math.sqrt((effect * spread) ** 2 + (Z_95**2 * noise - spread**2) * room)
    return ((effect * spread + root) / room) ** 2
