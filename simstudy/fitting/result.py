"""A fitted model."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from simstudy.designs.base import Design
from simstudy.errors import require, warn
from simstudy.estimators.base import Batch, Estimates, Estimator, cautions_of, solves_score
from simstudy.estimators.variances import VARIANCES
from simstudy.fitting.coefficients import Per, coefficient_table, increments, wald
from simstudy.fitting.diagnostics import Diagnostics, diagnose
from simstudy.fitting.effects import FittedEffects
from simstudy.fitting.likelihood_ratio import LikelihoodRatio, require_nested
from simstudy.formula.terms import sources, split_formula, term_index
from simstudy.likelihood.fitted import FittedSets
from simstudy.model.building import SeriesModel
from simstudy.model.contrast_estimates import Reading, read_coefficients
from simstudy.model.display import Summary
from simstudy.model.information_criteria import criterion, is_poisson_regression
from simstudy.model.residual_notes import residual_notes


@dataclass(frozen=True, eq=False, repr=False)
class Fit(FittedEffects):
    """A fitted model, from `simstudy.fit`. Printing it shows its summary.

    Attributes are named as in statsmodels. A coefficient with no estimate is missing.

    Attributes
    ----------
    formula, design, estimator
        Those that were used.

    Examples
    --------
    >>> from simstudy.fitting.example import heat_fit
    >>> fit = heat_fit()
    >>> fit.relative_risks(per={"pm10": 10}).loc["pm10"].round(3).tolist()
    [10.0, 1.026, 1.02, 1.031]
    >>> fit.conf_int().loc["pm10"].round(4).tolist()
    [0.002, 0.0031]
    >>> fit.cov_params().shape, len(fit.to_frame())
    ((10, 10), 10)
    >>> fit.summary().heading[-1]
    'Daily series, 2021-01-01 to 2022-12-31, 730 days; 1 unit; no days absent.'
    >>> fit.lr_test("deaths ~ pm10", scaled=True).pvalue < 0.001
    True
    >>> fit.diagnostics().autocorrelation(lags=2).round(2).tolist()
    [-0.02, -0.01]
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
        return pd.Series(wald(self.params, self.bse)["p_value"], self._index)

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

    @cached_property
    def qaic(self) -> float:
        """The quasi-AIC, −2 log L + 2 k φ; missing unless this is a Poisson model with strata.

        L is the Poisson likelihood, k counts the coefficients and the strata with events, and φ is
        this model's Pearson dispersion. Compare it only between fits with the same `nobs`.
        """
        if not is_poisson_regression(self.estimator, self._batch):
            return math.nan
        return float(criterion("qaic", self._estimates, self._batch)[0])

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
        """Give the coefficients' covariance matrix.

        Returns
        -------
        DataFrame
            With a row and a column for each term.
        """
        is_ok, names = (self.status == "ok").to_numpy(), self._index
        covariance = np.where(np.outer(is_ok, is_ok), self._estimates.covariance[0], np.nan)
        return pd.DataFrame(covariance, names, names)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give the coefficients' Wald limits.

        Parameters
        ----------
        alpha : float
            The confidence is 1 − `alpha`.

        Returns
        -------
        DataFrame
            A row for each term, with the limits in columns 0 and 1.
        """
        columns = wald(self.params, self.bse, alpha)
        return pd.DataFrame({0: columns["lower"], 1: columns["upper"]})

    def relative_risks(self, per: Per = 1.0, alpha: float = 0.05) -> pd.DataFrame:
        """Give each term's relative risk, for a stated rise in it.

        Parameters
        ----------
        per : float or mapping
            One rise for all terms, or one for each term named, as in {"pm10": 10}. That for
            `pm10` also serves `pm10:age[old]`.
        alpha : float
            The confidence is 1 − `alpha`.

        Returns
        -------
        DataFrame
            A row for each term, with `per`, `relative_risk`, `rr_lower` and `rr_upper`.
        """
        return self._table(self._increments(per), alpha).loc[:, "per":"rr_upper"]

    def to_frame(self, per: Per = 1.0) -> pd.DataFrame:
        """Give every coefficient, as a table to save or work with.

        Parameters
        ----------
        per : float or mapping
            The rise that a relative risk is for, as in `relative_risks`.

        Returns
        -------
        DataFrame
            A row for each term: its estimate, limits, p-value, relative risk and status.
        """
        return self._table(self._increments(per)).reset_index(names="term")

    def summary(self, per: Per = 1.0) -> Summary:
        """Give the table that a person reads, with notes on the data that were used.

        Splines, harmonics and long factors are named, not listed: `to_frame` has them. A
        crossbasis that is linear in its exposure is listed as its total over the lags.

        Parameters
        ----------
        per : float or mapping
            The rise that a relative risk is for, as in `relative_risks`.

        Returns
        -------
        Summary
            Print it, or show it in a notebook.
        """
        rises = self._increments(per)
        frame = self._table(rises).reset_index(names="term")
        totals = pd.DataFrame(
            {"term": term, **wald(estimate, std_error, per=rises[exposure])}
            for exposure, (term, estimate, std_error) in self._totals.items()
        )
        table, hidden = coefficient_table(frame, self._model.terms.source, totals)
        heading = [self.formula, f"{self.design!r}, {self.estimator!r}"]
        return Summary([*heading, self._batch.calendar.describe()], table, hidden + self._notes())

    def lr_test(self, reduced: "Fit | str", scaled: bool = False) -> LikelihoodRatio:
        """Test this model against a smaller one, by the ratio of their likelihoods.

        Parameters
        ----------
        reduced : Fit or str
            The smaller model: a fit, or a formula to fit to the same periods.
        scaled : bool
            Divide the statistic by this model's dispersion.

        Returns
        -------
        LikelihoodRatio
        """
        from scipy.special import chdtrc

        reduced = self._refit(reduced) if isinstance(reduced, str) else reduced
        require(isinstance(reduced, Fit), "Give the smaller model as a fit or as a formula.")
        require(
            np.isfinite(self.llf + reduced.llf) and np.isnan(self.theta) == np.isnan(reduced.theta),
            "Both models need the same likelihood: conditional, or negative binomial.",
        )
        require_nested(self._batch, reduced._batch, df := self.df_model - reduced.df_model)
        if not self._batch.sets.is_partition:
            warn("Overlapping sets give no true likelihood, so this test is approximate.")
        require(
            not scaled or self._has_dispersion,
            "A scaled test needs a dispersion. Fit with variance='quasi'.",
        )
        statistic = max(0.0, 2 * (self.llf - reduced.llf)) / (self.dispersion if scaled else 1)
        return LikelihoodRatio(statistic, df, float(chdtrc(df, statistic)))

    def diagnostics(self) -> Diagnostics:
        """Give the residuals, baseline and influence of the Poisson model at these estimates.

        Returns
        -------
        Diagnostics
        """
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
    def _index(self) -> pd.Index:
        return term_index(self._batch.names)

    @cached_property
    def _reading(self) -> Reading:
        return read_coefficients(np.arange(len(self._batch.names)), self._estimates, self._batch)

    @cached_property
    def _cautions(self) -> list[str]:
        of_residuals = residual_notes(self._model, self._batch, self._estimates)
        return cautions_of(self.estimator, self._batch.calendar) + of_residuals

    @property
    def _has_dispersion(self) -> bool:
        variance = VARIANCES.get(getattr(self.estimator, "variance", ""))
        return bool(variance and variance.has_dispersion)

    @property
    def _is_own(self) -> np.ndarray:
        return np.isin(self._model.terms.source, sources(split_formula(self.formula)[1]))

    def _increments(self, per: Per) -> pd.Series:
        return increments(per, self._model.terms, self._is_own, self._totals)

    def _table(self, rises: pd.Series, alpha: float = 0.05) -> pd.DataFrame:
        per = rises[list(self._batch.names)].to_numpy()
        table = pd.DataFrame(wald(self.params, self.bse, alpha, per), self._index)
        return table.assign(dispersion=self.dispersion, df_resid=self.df_resid, status=self.status)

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
            notes[-1] += f" QAIC {self.qaic:,.1f}." if np.isfinite(self.qaic) else ""
        if not np.isnan(self.theta):
            notes.append(f"Negative binomial θ {self.theta:.4g}.")
        return notes + self._cautions
