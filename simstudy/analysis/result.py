"""A fitted model."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.analysis.diagnostics import Diagnostics, diagnose
from simstudy.analysis.display import Summary
from simstudy.analysis.nesting import have_same_data, spans
from simstudy.base.parts import require_number
from simstudy.designs.base import Design
from simstudy.errors import require, require_choice, warn
from simstudy.estimators.base import Batch, Estimates, Estimator, solves_score
from simstudy.likelihood.fitted import FittedSets
from simstudy.series.formula import sources, split_formula


class LikelihoodRatio(NamedTuple):
    statistic: float
    df: int
    pvalue: float


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """Attributes are named as in statsmodels. A coefficient with no estimate is missing."""

    formula: str
    design: Design
    estimator: Estimator
    _batch: Batch
    _source: tuple[str, ...]
    _estimates: Estimates
    _refit: Callable[[str], "Fit"]  # another formula, on the same periods

    @property
    def status(self) -> pd.Series:
        """For each term, ok or why it has no estimate."""
        return pd.Series(self._estimates.status[0], self._batch.names)

    @property
    def params(self) -> pd.Series:
        return pd.Series(self._estimates.estimate[0], self._batch.names).where(self.status == "ok")

    @property
    def bse(self) -> pd.Series:
        return pd.Series(self._estimates.std_error[0], self._batch.names).where(self.status == "ok")

    @property
    def pvalues(self) -> pd.Series:
        return (self.params / self.bse).abs().map(lambda z: math.erfc(z / math.sqrt(2)))

    @property
    def dispersion(self) -> float:
        return float(self._estimates.dispersion[0])

    @property
    def df_resid(self) -> float:
        return float(self._estimates.df_resid[0])

    @property
    def df_model(self) -> int:
        """The coefficients that are not aliased."""
        return int((~np.isnan(self._estimates.estimate)).sum())

    @property
    def theta(self) -> float:
        """The negative binomial's shape; missing for other estimators."""
        return float(self._estimates.extras.get("theta", [np.nan])[0])

    @property
    def llf(self) -> float:
        """The conditional log likelihood, or the negative binomial's; otherwise missing."""
        if solves_score(self.estimator):
            return self._fitted_sets().log_likelihood(self._batch.cases)
        return float(self._estimates.extras.get("llf", [np.nan])[0])

    @property
    def nobs(self) -> int:
        """The periods that are in a matched set."""
        counted = self._estimates.extras.get("nobs")
        return len(np.unique(self._batch.sets.members)) if counted is None else int(counted[0])

    @property
    def n_events(self) -> int:
        counted = self._estimates.n_events[0]
        own = self._batch.counts[0] @ self._batch.sets.can_be_case
        return round(own if np.isnan(counted) else counted)

    @property
    def dropped_periods(self) -> int:
        return len(self._batch.calendar) - self.nobs

    @property
    def dropped_events(self) -> int:
        return round(self._batch.counts.sum()) - self.n_events

    def cov_params(self) -> pd.DataFrame:
        is_ok, names = (self.status == "ok").to_numpy(), self._batch.names
        covariance = np.where(np.outer(is_ok, is_ok), self._estimates.covariance[0], np.nan)
        return pd.DataFrame(covariance, names, names)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald limits, in columns 0 and 1."""
        require_number("alpha", alpha, 1e-12, 1)
        margin = NormalDist().inv_cdf(1 - alpha / 2) * self.bse
        return pd.DataFrame({0: self.params - margin, 1: self.params + margin})

    def relative_risks(
        self, per: float | Mapping[str, float] = 1.0, alpha: float = 0.05
    ) -> pd.DataFrame:
        """For a rise of `per`: one increment for all terms, or one for each term named.

        An increment for `pm10` also serves `pm10:age[old]`.
        """
        names = self._batch.names
        if isinstance(per, Mapping):
            aliases = [{name, *name.split(":")} for name in names]
            for term in per:
                require_choice("term", term, sorted(set().union(*aliases)))
            given = [next((per[term] for term in per if term in known), 1.0) for known in aliases]
        else:
            given = [per] * len(names)
        increments = pd.Series(given, names, float)
        limits = self.conf_int(alpha).mul(increments, axis=0)
        with np.errstate(over="ignore"):
            return pd.DataFrame(
                {
                    "per": increments,
                    "relative_risk": np.exp(self.params * increments),
                    "rr_lower": np.exp(limits.min(axis=1)),
                    "rr_upper": np.exp(limits.max(axis=1)),
                }
            )

    def to_frame(self, per: float | Mapping[str, float] = 1.0) -> pd.DataFrame:
        """A row for each term."""
        limits = self.conf_int()
        columns = {"estimate": self.params, "std_error": self.bse}
        columns |= {"lower": limits[0], "upper": limits[1], "p_value": self.pvalues}
        frame = pd.DataFrame(columns).join(self.relative_risks(per))
        frame = frame.assign(dispersion=self.dispersion, df_resid=self.df_resid, status=self.status)
        return frame.rename_axis("term").reset_index()

    def summary(self, per: float | Mapping[str, float] = 1.0) -> Summary:
        """Splines, harmonics and long factors are named, not listed: `to_frame` has them."""
        frame, source = self.to_frame(per), pd.Series(self._source)
        widths = source.map(source.value_counts())
        is_basis = source.str.match(r"(ns|bs|cr|cc|harmonics)\(|C\(\w*period % 7\)")
        hidden = (is_basis | (widths > 12)) & (source != source[0])
        shown = frame[~hidden]
        risks = "{0.relative_risk:.4f} ({0.rr_lower:.4f}, {0.rr_upper:.4f})"
        table = pd.DataFrame(
            {
                "term": shown.term,
                "estimate": shown.estimate,
                "SE": shown.std_error,
                "p": [
                    f"{p:.3f}" if p >= 5e-4 else "<0.001" if p >= 0 else "" for p in shown.p_value
                ],
                "per": shown.per,
                "relative risk (95% CI)": [
                    risks.format(row) if row.status == "ok" else row.status
                    for row in shown.itertuples()
                ],
            }
        )
        notes = [f"Also fitted: {', '.join(source[hidden].unique())}."] if hidden.any() else []
        heading = [self.formula, f"{self.design!r}, {self.estimator!r}"]
        return Summary(heading, table, notes + self._notes())

    def lr_test(self, reduced: "Fit | str", scaled: bool = False) -> LikelihoodRatio:
        """Test against a smaller model: a fit, or a formula to fit to the same periods.

        `scaled` divides the statistic by this model's dispersion.
        """
        from scipy.special import chdtrc

        reduced = self._refit(reduced) if isinstance(reduced, str) else reduced
        self._require_nested(reduced)
        if not self._batch.sets.is_partition:
            warn("Overlapping sets give no true likelihood, so this test is approximate.")
        require(
            not scaled or getattr(self.estimator, "variance", None) == "quasi",
            "A scaled test needs a dispersion. Fit with variance='quasi'.",
        )
        statistic = max(0.0, 2 * (self.llf - reduced.llf)) / (self.dispersion if scaled else 1)
        df = self.df_model - reduced.df_model
        return LikelihoodRatio(statistic, df, float(chdtrc(df, statistic)))

    def diagnostics(self) -> Diagnostics:
        """Of the Poisson model with these matched sets, at these estimates."""
        require(
            solves_score(self.estimator) or not getattr(self.estimator, "models_time", False),
            "This estimator does not give its curve of time, which diagnostics need. "
            "Use the estimator time_series.",
        )
        is_baseline = ~np.isin(self._source, sources(split_formula(self.formula)[1]))
        return diagnose(self._batch, self._fitted_sets(), self.params, is_baseline)

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def _require_nested(self, reduced: "Fit") -> None:
        require(isinstance(reduced, Fit), "Give the smaller model as a fit or as a formula.")
        require(
            np.isfinite(self.llf + reduced.llf) and np.isnan(self.theta) == np.isnan(reduced.theta),
            "Both models need the same likelihood: conditional, or negative binomial.",
        )
        require(
            have_same_data(self._batch, reduced._batch),
            "The two models use different periods, counts or matched sets. Pass the smaller "
            "model as a formula, and it is fitted to the same periods.",
        )
        require(
            spans(self._batch, reduced._batch) and self.df_model > reduced.df_model,
            "The other model is not nested in this one. Call lr_test on the larger model, and give "
            "both the same offset.",
        )

    def _fitted_sets(self) -> FittedSets:
        return FittedSets(self._batch.model, np.nan_to_num(self._estimates.estimate[0]))

    def _notes(self) -> list[str]:
        sets = self._batch.sets
        strata = f" and {len(sets):,} strata" if sets.is_partition and len(sets) > 1 else ""
        notes = [
            f"{self.n_events:,} events in {self.nobs:,} periods{strata}. "
            f"Dropped: {self.dropped_periods:,} periods and {self.dropped_events:,} events."
        ]
        if np.isfinite(self.dispersion) and self.dispersion != 1:
            notes.append(f"Dispersion {self.dispersion:.4g} on {self.df_resid:,.0f} df.")
        if not np.isnan(self.theta):
            notes.append(f"Negative binomial θ {self.theta:.4g}.")
        return notes
