"""Each method's large-sample performance on every baseline, with no Monte Carlo error."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from simstudy.comparison.candidates import Candidate
from simstudy.comparison.effect import JudgedEffect
from simstudy.comparison.series import Series, added
from simstudy.comparison.truth import Truth
from simstudy.errors import SimstudyError, require
from simstudy.generators import Streams
from simstudy.likelihood import status
from simstudy.likelihood.events import Events
from simstudy.likelihood.solver import Solution
from simstudy.model.building import SeriesModel, build_model
from simstudy.model.contrast_rows import ContrastRows
from simstudy.model.large_sample import LargeSample, overlap_bias
from simstudy.model.targets import Contrasts

Z_95, Z_POWER = ndtri(0.975), ndtri(0.8)
FEWEST_RESIDUAL_DF = 10
_STREAMS = Streams("expected counts", range(1))


@dataclass(frozen=True, eq=False)
class Performance:
    """The score is linear in the counts, so a fit to their expectation gives a method's limit."""

    series: Series
    truth: Truth
    effect: JudgedEffect

    @cached_property
    def expected(self) -> dict[tuple[str, float], np.ndarray]:
        """By baseline and beta, from the generator that the scenario file describes."""
        expected = {}
        for shape, beta in itertools.product(self.truth.shapes, self.effect.betas):
            generator = self.truth.generator(self.series, shape, self.effect.entry(beta))
            expected[shape, beta] = np.asarray(generator.generate(_STREAMS).expected)[0]
        return expected

    def of_all(self, candidates: Mapping[str, Candidate]) -> tuple[pd.DataFrame, dict[str, str]]:
        """The rows of every method that can be used; and why any other cannot."""
        tables, left_out = [], {}
        _ = self.expected  # an error there is no method's
        for name, candidate in candidates.items():
            try:
                tables.append(self.of(candidate))
                tables[-1].insert(0, "method", name)
            except SimstudyError as error:
                reason = str(error).partition(". ")[0].rstrip(".")
                is_alone = "no case a referent" in reason
                left_out[name] = "no case has a referent" if is_alone else reason
        reasons = "; ".join(dict.fromkeys(left_out.values()))
        require(
            tables, f"No method suits this series: {reasons}. Check the exposure and confounders."
        )
        return pd.concat(tables, ignore_index=True), left_out

    def of(self, candidate: Candidate) -> pd.DataFrame:
        """A row for each baseline, beta and row of the effect. A curve's points have no term."""
        series, effect = self.series, self.effect
        design, estimator = candidate.stage("design"), candidate.stage("estimator")
        calendar = replace(series.calendar, usable=series.usable)
        model = build_model(calendar, added(series.terms, candidate.terms), design, estimator)
        terms = model.terms
        rows = np.zeros((len(effect.rows), len(terms.names)))
        rows[:, series.columns_in(terms.names)] = effect.rows
        names = [*effect.terms, *[None] * (len(rows) - len(effect.terms))]

        overlap = {
            beta: self._overlap_bias(model, self._targets(rows, beta), beta)
            for beta in effect.betas
        }
        tables, at_null = [], dict[str, np.ndarray]()
        for (shape, beta), expected in self.expected.items():
            limits = self._limits(model, expected, self._targets(rows, beta))
            uncertainty = self._bias_uncertainty(shape, at_null.setdefault(shape, limits["se"]))
            extra = {"overlap_bias": overlap[beta], "bias_uncertainty": uncertainty}
            keys = {"baseline": shape, "beta": beta, "term": names}
            tables.append(pd.DataFrame(keys | limits | extra))
        table = pd.concat(tables, ignore_index=True)
        table["bias_in_se"] = table["bias"].abs() / table["se"]
        table["rmse"] = np.sqrt((table[["bias", "bias_uncertainty", "se"]] ** 2).sum(axis=1))
        return table

    def _targets(self, rows: np.ndarray, beta: float) -> Contrasts:
        truth = beta * self.effect.rows @ self.effect.coefficients + 0.0
        columns = np.flatnonzero(rows.any(axis=0))
        weights = ContrastRows(columns, rows[None, None][..., columns], np.zeros((1, 1, len(rows))))
        return Contrasts((), weights, np.full(rows.shape[1], np.nan), truth[None])

    def _limits(
        self, model: SeriesModel, expected: np.ndarray, targets: Contrasts
    ) -> dict[str, np.ndarray]:
        theory = LargeSample(model.matrix, expected[None], targets.known)
        dispersion = self.truth.dispersion
        _require_root(theory.root, targets.columns)
        true_values, bias = targets.true_value[0], theory.bias(targets)[0]
        inverse_information = theory.limit(targets).std_error[0] ** 2
        std_error = np.sqrt(dispersion) * theory.true_std_error(targets)
        # A method's estimated dispersion is the true one, plus its own misfit to the baseline.
        noise = inverse_information * dispersion
        assert model.estimator is not None
        batch = model.batch(Events.from_counts(expected), _STREAMS)
        fit = model.estimator.fit(replace(batch, start=theory.root.estimate))
        misfit = inverse_information * fit.dispersion[0]
        # Bias counts against the effect whatever its sign, so that it can never buy power.
        growth = map(growth_for_power, abs(true_values) - abs(bias), std_error, noise, misfit)
        return {
            "true_value": true_values,
            "bias": bias,
            "se": std_error,
            "model_se": np.sqrt(noise + misfit),
            "coverage": coverage(bias, std_error, np.sqrt(noise + misfit)),
            "events_for_80_power": np.where(
                true_values != 0, np.ceil(self.truth.events * np.fromiter(growth, float)), np.nan
            ),
        }

    def _overlap_bias(self, model: SeriesModel, targets: Contrasts, beta: float) -> np.ndarray:
        if model.matrix.sets.is_partition:
            return np.zeros(targets.true_value.shape[1])
        eta = beta * self.series.basis.values[0] @ self.effect.coefficients
        risk = np.exp(eta - eta[self.series.usable].mean())
        return overlap_bias(model, targets, self.expected[self.truth.main, 0.0], risk)

    def _bias_uncertainty(self, shape: str, std_error: np.ndarray) -> np.ndarray:
        """The SE that a bias has because its baseline was learnt from noisy counts.

        The bias of a method that is stiffer than the baseline's model is the difference between
        their estimates, whose variance is the difference between their variances (Hausman 1978).
        """
        truth, rows = self.truth, self.effect.rows
        covariance = truth.shapes[shape].covariance
        if covariance is None or truth.observed_events is None:
            return np.zeros(len(rows))
        own = std_error**2 * truth.events / truth.observed_events
        return np.sqrt(np.maximum(np.sum((rows @ covariance) * rows, axis=1) - own, 0))


def _require_root(root: Solution, columns: np.ndarray) -> None:
    outcomes = set(status.NAMES[root.status[0, columns]]) - {"ok"}
    require(
        root.contrasts[0] - root.rank[0] >= FEWEST_RESIDUAL_DF, "the series is too short for it"
    )
    require("aliased" not in outcomes, "the exposure is aliased with its strata or its terms")
    require(not outcomes, f"it has no estimate ({', '.join(sorted(outcomes))})")


def coverage(bias: Any, std_error: Any, reported: Any) -> np.ndarray:
    """The chance that a normal estimate ± 1.96 reported SEs holds the truth."""
    reach, distance = Z_95 * reported, np.abs(bias)
    with np.errstate(divide="ignore", invalid="ignore"):  # at a curve's own reference
        return ndtr((reach - distance) / std_error) - ndtr((-reach - distance) / std_error)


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
