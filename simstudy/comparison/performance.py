"""Each method's large-sample bias and standard error, on every baseline."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from simstudy.comparison.candidates import Candidate
from simstudy.comparison.effect import JudgedEffect
from simstudy.comparison.series import Series, added
from simstudy.comparison.truth import Truth
from simstudy.errors import SimstudyError, require
from simstudy.generators import Composed, Replicates, Streams
from simstudy.likelihood import status
from simstudy.model.building import SeriesModel, build_model
from simstudy.model.large_sample import LargeSample, overlap_bias
from simstudy.model.noisy_sample import noise_variance, rate_noise
from simstudy.model.targets import Coefficients, Estimands, Targets, true_estimands

FEWEST_RESIDUAL_DF = 10


@dataclass(frozen=True, eq=False)
class Assessor:
    series: Series
    truth: Truth
    effect: JudgedEffect

    def _generated(self, baseline: object, beta: float) -> Replicates:
        """From the generator that the scenario file describes."""
        effect = {self.series.exposure: self.effect.entry(beta)}
        generator = Composed(self.series.source, effect, baseline, self.truth.sampler)  # type: ignore[arg-type]
        return generator.generate(Streams("expected counts", range(1)))

    @cached_property
    def expected(self) -> dict[float, np.ndarray]:
        """By beta: (baselines, rows)."""
        baselines = [shape.baseline for shape in self.truth.shapes.values()]
        return {
            beta: np.vstack(
                [np.asarray(self._generated(each, beta).expected) for each in baselines]
            )
            for beta in {0.0, self.effect.beta}
        }

    @cached_property
    def true_values(self) -> dict[float, np.ndarray]:
        """By beta: (baselines or 1, the terms and then a curve's points)."""
        if not (estimands := self.effect.with_curve):
            return {beta: np.array([[beta]]) for beta in self.effect.betas}
        values = {}
        for beta in self.effect.betas:
            data = self._generated(self.truth.shapes[self.truth.main].baseline, beta)
            found = true_estimands(
                estimands, data.true_effect(), data.calendar, self.expected[beta]
            )
            require(
                np.isfinite(found).all(),
                "The true curve is flat, so it has no minimum to judge the designs on. Name the "
                "counts, so that the curve is learnt from them, and leave beta above 0.",
            )
            values[beta] = found + 0.0
        return values

    @cached_property
    def _noise(self) -> np.ndarray:
        return rate_noise(self.truth.events, self.series.calendar)

    def of_all(self, candidates: Mapping[str, Candidate]) -> tuple[pd.DataFrame, dict[str, str]]:
        """The rows of every method that can be used; and why any other cannot."""
        tables, left_out = {}, {}
        _ = self.true_values, self.expected  # an error there is no method's
        for name, candidate in candidates.items():
            try:
                tables[name] = self._of(candidate)
            except SimstudyError as error:
                reason = str(error).partition(". ")[0].rstrip(".")
                is_alone = "no case a referent" in reason
                left_out[name] = "no case has a referent" if is_alone else reason
        reasons = "; ".join(dict.fromkeys(left_out.values()))
        require(
            tables, f"No method suits this series: {reasons}. Check the exposure and confounders."
        )
        table = pd.concat(tables, names=["method", "row"]).reset_index()
        return table.assign(bias_uncertainty=self._bias_uncertainty(table)), left_out

    def _of(self, candidate: Candidate) -> pd.DataFrame:
        """A row for each beta, baseline and term. A curve's points have `at` in place of a term."""
        series, effect = self.series, self.effect
        calendar = replace(series.calendar, usable=series.usable)
        parts = candidate.stage("design"), candidate.stage("estimator")
        model = build_model(calendar, added(series.terms, candidate.terms), *parts)
        tables, null = [], self.expected[0.0][0]
        for beta in effect.betas:
            targets, expected = self._targets(model, beta), self.expected[beta]
            theory = LargeSample(model.matrix, expected, targets.known)
            bias = theory.bias(targets)
            _require_root(theory, targets, bias)
            overlap = np.zeros(bias.shape[1])
            if not model.matrix.sets.is_partition:
                risk = expected[0] / np.where(null > 0, null, 1)
                overlap = overlap_bias(model, targets.of_replicate(0), null, risk)
            # The baselines differ too little to change the standard errors.
            shared = {
                "overlap_bias": overlap,
                "counting": self.truth.events.dispersion * theory.true_std_error(targets) ** 2,
                "noise": noise_variance(theory, targets, self._noise),
            }
            true_values = np.broadcast_to(targets.true_value, bias.shape)
            for k, baseline in enumerate(self.truth.shapes):
                own = {"true_value": true_values[k], "bias": bias[k]}
                tables.append(effect.rows.assign(baseline=baseline, beta=beta, **own, **shared))
        return pd.concat(tables, ignore_index=True).eval("se = (counting + noise) ** 0.5")

    def _targets(self, model: SeriesModel, beta: float) -> Targets:
        if estimands := self.effect.with_curve:
            return Estimands.of(estimands, model, model.calendar).with_truth(self.true_values[beta])
        is_exposure = np.array(model.terms.names) == self.series.basis.names[0]
        known = np.where(is_exposure, beta, np.nan)
        return Coefficients((self.series.label,), np.flatnonzero(is_exposure), known)

    def _bias_uncertainty(self, table: pd.DataFrame) -> np.ndarray | float:
        """The SE that a bias has because the baseline was learnt from a limited number of events.

        The bias of a method that is stiffer than the baseline's model is the difference between
        their estimates, whose variance is the difference between their variances (Hausman 1978).
        """
        series, truth = self.series, self.truth
        if series.counts is None:
            return 0.0
        try:
            own = self._of(Candidate("", "full_stratum", terms=truth.terms))["counting"].to_numpy()
        except SimstudyError:
            return 0.0
        scale = truth.events.total / series.counts[series.usable].sum()
        return np.sqrt(np.maximum(own[table["row"]] - table["counting"].to_numpy(), 0) * scale)


def _require_root(theory: LargeSample, targets: Targets, bias: np.ndarray) -> None:
    root = theory.root
    outcomes = set(status.NAMES[root.status[0, targets.columns]]) - {"ok"}
    require(
        root.contrasts[0] - root.rank[0] >= FEWEST_RESIDUAL_DF, "the series is too short for it"
    )
    require("aliased" not in outcomes, "the exposure is aliased with its strata or its terms")
    require(not outcomes, f"it has no estimate ({', '.join(sorted(outcomes))})")
    require(np.isfinite(bias).all(), "it has no estimate on one of the baselines")
