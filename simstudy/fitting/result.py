"""A fitted model."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.base.parts import require_number
from simstudy.designs.base import Design
from simstudy.errors import require, warn
from simstudy.estimators.base import Batch, Estimates, Estimator, cautions_of, solves_score
from simstudy.fitting.curves import Curves, FittedEffects
from simstudy.fitting.diagnostics import Diagnostics, diagnose
from simstudy.fitting.increments import Increments
from simstudy.fitting.nesting import have_same_data, spans
from simstudy.formula.terms import Terms, sources, split_formula, term_index
from simstudy.likelihood.fitted import FittedSets
from simstudy.model.building import SeriesModel
from simstudy.model.contrast import Contrast
from simstudy.model.contrast_estimates import Reading, read_coefficients
from simstudy.model.display import Summary, coefficient_table, total_row


class LikelihoodRatio(NamedTuple):
    """A test's χ² `statistic`, its degrees of freedom `df`, and its `pvalue`."""

    statistic: float
    df: int
    pvalue: float


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model, with the `formula`, `design` and `estimator` that were used.

    Attributes are named as in statsmodels. A coefficient with no estimate is missing.
    """

    formula: str
    design: Design
    estimator: Estimator
    _model: SeriesModel
    _batch: Batch
    _estimates: Estimates
    _refit: Callable[[str], "Fit"]  # another formula, on the same periods

    @property
    def status(self) -> pd.Series:
        """For each term, ok or why it has no estimate."""
        return pd.Series(self._reading.status[0], self._index, copy=True)

    @property
    def params(self) -> pd.Series:
        """The coefficients, by term."""
        return pd.Series(self._reading.estimate[0], self._index, copy=True)

    @property
    def bse(self) -> pd.Series:
        """Their standard errors."""
        return pd.Series(self._reading.std_error[0], self._index, copy=True)

    @property
    def pvalues(self) -> pd.Series:
        """Of two-sided Wald tests."""
        return (self.params / self.bse).abs().map(lambda z: math.erfc(z / math.sqrt(2)))

    @property
    def dispersion(self) -> float:
        """What the model's variance is multiplied by; missing if there is no such thing."""
        return float(self._estimates.dispersion[0])

    @property
    def df_resid(self) -> float:
        """The dispersion's degrees of freedom."""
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
        """The events that were used."""
        counted = self._estimates.n_events[0]
        own = self._batch.counts[0] @ self._batch.sets.can_be_case
        return round(own if np.isnan(counted) else counted)

    @property
    def dropped_periods(self) -> int:
        """The periods that have a missing value or no matched set."""
        return len(self._batch.calendar) - self.nobs

    @property
    def dropped_events(self) -> int:
        """The events that were not used."""
        return round(self._batch.counts.sum()) - self.n_events

    def cov_params(self) -> pd.DataFrame:
        """The coefficients' covariance matrix."""
        is_ok, names = (self.status == "ok").to_numpy(), self._index
        covariance = np.where(np.outer(is_ok, is_ok), self._estimates.covariance[0], np.nan)
        return pd.DataFrame(covariance, names, names)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald limits with confidence 1 − `alpha`, in columns 0 and 1."""
        require_number("alpha", alpha, 1e-12, 1)
        margin = NormalDist().inv_cdf(1 - alpha / 2) * self.bse
        return pd.DataFrame({0: self.params - margin, 1: self.params + margin})

    def relative_risks(
        self, per: float | Mapping[str, float] = 1.0, alpha: float = 0.05
    ) -> pd.DataFrame:
        """For a rise of `per`: one increment for all terms, or one for each term named.

        An increment for `pm10` also serves `pm10:age[old]`. Limits have confidence 1 − `alpha`.
        """
        increments = pd.Series(self._increments.of_coefficients(per), self._index, float)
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
        """A row for each term, with relative risks for a rise of `per`."""
        limits = self.conf_int()
        columns = {"estimate": self.params, "std_error": self.bse}
        columns |= {"lower": limits[0], "upper": limits[1], "p_value": self.pvalues}
        frame = pd.DataFrame(columns).join(self.relative_risks(per))
        frame = frame.assign(dispersion=self.dispersion, df_resid=self.df_resid, status=self.status)
        return frame.rename_axis("term").reset_index()

    def summary(self, per: float | Mapping[str, float] = 1.0) -> Summary:
        """For reading, with relative risks for a rise of `per`.

        Splines, harmonics and long factors are named, not listed: `to_frame` has them. A
        crossbasis that is linear in its exposure is listed as its total over the lags.
        """
        frame, totals = self.to_frame(per), []
        for name, slope in self._slopes.items():
            totals.append(total_row(name, *slope, self._increments.of_total(name, per)))
        table, hidden = coefficient_table(frame, self._terms.source, pd.DataFrame(totals))
        heading = [self.formula, f"{self.design!r}, {self.estimator!r}"]
        return Summary([*heading, self._batch.calendar.describe()], table, hidden + self._notes())

    def contrast(
        self,
        exposure: str,
        at: float | Sequence[float],
        versus: float,
        lags: int | Sequence[int] | None = None,
        where: Mapping[str, float | str] | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """The effect of `exposure` at each value of `at`, against `versus`, whatever its terms.

        `lags` raises it at one lag only, or over a range such as (0, 3); by default at all.
        `where` fixes columns that it interacts with; it is averaged over any others, which the
        table then names in `averaged_over`. `estimate` and `std_error` are of the log rate ratio.
        `lower` and `upper` are the limits of `relative_risk`, with confidence 1 − `alpha`.
        A two-stage fit adds the units' `tau_squared` and `i_squared`.
        """
        self._caution_unit(where)
        return self._effects(alpha).contrast(Contrast(exposure, at, versus, lags, where or {}))

    def curves(
        self,
        exposure: str,
        versus: float,
        at: float | Sequence[float] | None = None,
        lags: int | Sequence[int] | None = None,
        where: Mapping[str, float | str] | None = None,
        alpha: float = 0.05,
    ) -> Curves:
        """The exposure–response and lag–response curves, and the surface, with a `plot` method.

        The lag–response is for the values `at`: by default, the 1st and 99th percentiles.
        The exposure–response is over `lags`. Those, `exposure`, `versus`, `where` and `alpha`
        are as in `contrast`.
        """
        self._caution_unit(where)
        return self._effects(alpha).curves(exposure, versus, at, lags, where)

    def lr_test(self, reduced: "Fit | str", scaled: bool = False) -> LikelihoodRatio:
        """Test against a `reduced` model: a fit, or a formula to fit to the same periods.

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
        return diagnose(self._batch, self._fitted_sets(), self.params, ~self._is_own)

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    @property
    def _terms(self) -> Terms:
        return self._model.terms

    @property
    def _index(self) -> pd.Index:
        return term_index(self._batch.names)

    @cached_property
    def _reading(self) -> Reading:
        return read_coefficients(np.arange(len(self._batch.names)), self._estimates, self._batch)

    @cached_property
    def _slopes(self) -> dict[str, tuple[range, float, float]]:
        """The lags, and their total's estimate and SE, of each exposure linear in a crossbasis."""
        terms, effects = self._terms, self._effects(0.05)
        if not any("crossbasis(" in term for term in terms.source):
            return {}
        names = [x for x in terms.variables if "crossbasis(" in "".join(terms.reading(x).source)]
        return {name: slope for name in names if (slope := effects.slope(name))}

    @property
    def _cautions(self) -> list[str]:
        return cautions_of(self.estimator, self._batch.calendar)

    def _caution_unit(self, where: object) -> None:
        """A unit's contrast looks like its own fit, and its reader may never see the summary."""
        if isinstance(where, Mapping) and set(where) & set(self._batch.calendar.unit_columns):
            for caution in self._cautions:
                warn(caution)

    def _effects(self, alpha: float) -> FittedEffects:
        return FittedEffects(self._terms, self._batch, self._estimates, alpha)

    @property
    def _is_own(self) -> np.ndarray:
        return np.isin(self._terms.source, sources(split_formula(self.formula)[1]))

    @cached_property
    def _increments(self) -> Increments:
        return Increments(self._terms, self._is_own, self._slopes)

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
        return notes + self._cautions
