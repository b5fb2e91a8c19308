"""The simulated world, and each method's large-sample bias and standard error in it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from simstudy.comparison.candidates import Candidate
from simstudy.comparison.effect import JudgedEffect
from simstudy.comparison.series import Series, added
from simstudy.comparison.truth import Truth
from simstudy.errors import SimstudyError, require
from simstudy.generators import Composed, Streams
from simstudy.likelihood import status
from simstudy.model.building import SeriesModel, build_model
from simstudy.model.large_sample import LargeSample, overlap_bias
from simstudy.model.noisy_sample import noise_variance, rate_noise
from simstudy.model.targets import Coefficients, Estimands, Targets, true_estimands

FEWEST_RESIDUAL_DF = 10


class World:
    """`expected` counts and `true_values` are by beta. The first axis of each is the baseline."""

    def __init__(self, series: Series, truth: Truth, effect: JudgedEffect) -> None:
        self.series, self.truth, self.effect = series, truth, effect
        self.noise = rate_noise(truth.events, series.calendar)
        self.expected: dict[float, np.ndarray] = {}
        self.true_values = {beta: np.array([[beta]]) for beta in effect.betas}
        streams = Streams("expected counts", range(1))
        for beta in {0.0, effect.beta}:
            drawn = [self.generator(name, beta).generate(streams) for name in truth.shapes]
            expected = self.expected[beta] = np.vstack([np.asarray(d.expected) for d in drawn])
            if effect.curve and beta in effect.betas:
                true_effect, calendar = drawn[0].true_effect(), drawn[0].calendar
                found = true_estimands(effect.with_curve, true_effect, calendar, expected)
                self.true_values[beta] = found + 0.0
        require(
            all(np.isfinite(values).all() for values in self.true_values.values()),
            "The true curve is flat, so it has no minimum to judge the designs on. Name the "
            "counts, so that the curve is learnt from them, and leave beta above 0.",
        )

    def generator(self, baseline: str, beta: float) -> Composed:
        series, truth, shape = self.series, self.truth, self.effect.shape
        effect = {series.exposure: beta if shape is None else replace(shape, beta=beta)}
        return Composed(series.source, effect, truth.shapes[baseline].baseline, truth.sampler)

    def assess(self, candidates: Mapping[str, Candidate]) -> tuple[pd.DataFrame, dict[str, str]]:
        """The rows of every method that can be used; and why any other cannot."""
        tables, left_out = {}, {}
        for name, candidate in candidates.items():
            try:
                tables[name] = self._theory(candidate)
            except SimstudyError as error:
                reason = str(error).partition(". ")[0].rstrip(".")
                is_alone = "no case a referent" in reason
                left_out[name] = "no case has a referent" if is_alone else reason
        reasons = "; ".join(dict.fromkeys(left_out.values()))
        remedy = "Check the exposure and confounders."
        require(tables, f"No method suits this series: {reasons}. {remedy}")
        table = pd.concat(tables, names=["method", "row"]).reset_index()
        return table.assign(bias_uncertainty=self._bias_uncertainty(table)), left_out

    def _theory(self, candidate: Candidate) -> pd.DataFrame:
        """A row for each beta, baseline and term. A curve's points have `at` in place of a term."""
        series, effect = self.series, self.effect
        calendar = replace(series.calendar, usable=series.usable)
        parts = candidate.stage("design"), candidate.stage("estimator")
        model = build_model(calendar, added(series.terms, candidate.terms), *parts)
        points = pd.DataFrame({"at": effect.curve.points if effect.curve else ()}, dtype=float)
        rows, tables, null = pd.concat([effect.terms, points]), [], self.expected[0.0][0]
        for beta in effect.betas:
            targets, expected = self._targets(model, beta), self.expected[beta]
            theory = LargeSample(model.matrix, expected, targets.known)
            bias = theory.bias(targets)
            _require_root(theory, targets, bias)
            # The baselines differ too little to change the standard errors.
            own = rows.assign(beta=beta, overlap_bias=0.0)
            own["counting"] = self.truth.events.dispersion * theory.true_std_error(targets) ** 2
            own["noise"] = noise_variance(theory, targets, self.noise)
            own["se"] = np.sqrt(own["counting"] + own["noise"])
            if not model.matrix.sets.is_partition:
                risk = expected[0] / np.where(null > 0, null, 1)
                own["overlap_bias"] = overlap_bias(model, targets.of_replicate(0), null, risk)
            true_values = np.broadcast_to(targets.true_value, bias.shape)
            for k, baseline in enumerate(self.truth.shapes):
                tables.append(
                    own.assign(baseline=baseline, true_value=true_values[k], bias=bias[k])
                )
        return pd.concat(tables, ignore_index=True)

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
            own = self._theory(Candidate("", "full_stratum", terms=truth.terms))
        except SimstudyError:
            return 0.0
        excess = own["counting"].to_numpy()[table["row"]] - table["counting"].to_numpy()
        scale = truth.events.total / series.counts[series.usable].sum()
        return np.sqrt(np.maximum(excess, 0) * scale)


def _require_root(theory: LargeSample, targets: Targets, bias: np.ndarray) -> None:
    root = theory.root
    outcomes = set(status.NAMES[root.status[0, targets.columns]]) - {"ok"}
    residual_df = root.contrasts[0] - root.rank[0]
    require(residual_df >= FEWEST_RESIDUAL_DF, "the series is too short for it")
    require("aliased" not in outcomes, "the exposure is aliased with its strata or its terms")
    require(not outcomes, f"it has no estimate ({', '.join(sorted(outcomes))})")
    require(np.isfinite(bias).all(), "it has no estimate on one of the baselines")
