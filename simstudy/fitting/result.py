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
from simstudy.estimators.variances import VARIANCES
from simstudy.fitting.curves import Curves
from simstudy.fitting.diagnostics import Diagnostics, diagnose
from simstudy.fitting.effects import FittedEffects
from simstudy.fitting.increments import Increments
from simstudy.fitting.nesting import have_same_data, spans
from simstudy.formula.terms import Terms, sources, split_formula, term_index
from simstudy.likelihood.fitted import FittedSets
from simstudy.model.attributable import Attributable
from simstudy.model.building import SeriesModel
from simstudy.model.contrast import Contrast
from simstudy.model.contrast_estimates import Reading, read_coefficients
from simstudy.model.display import Summary, coefficient_table, total_row
from simstudy.model.fitted_response import MINIMUM, USUAL_RANGE
from simstudy.model.information_criteria import criterion, is_poisson_regression
from simstudy.model.minimum import Minimum
from simstudy.model.residual_notes import residual_notes

Value = float | str  # of an exposure: a number, a percentile such as "99%", or "minimum"
Where = Mapping[str, float | str] | None


class LikelihoodRatio(NamedTuple):
    """A likelihood ratio test, from `Fit.lr_test`.

    Attributes
    ----------
    statistic, df, pvalue
        The χ² statistic, its degrees of freedom and its p-value.

    Examples
    --------
    >>> from simstudy.fitting.example import heat_fit
    >>> heat_fit().lr_test("deaths ~ pm10").df
    9
    """

    statistic: float
    df: int
    pvalue: float


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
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
        require_number("alpha", alpha, 1e-12, 1)
        margin = NormalDist().inv_cdf(1 - alpha / 2) * self.bse
        return pd.DataFrame({0: self.params - margin, 1: self.params + margin})

    def relative_risks(
        self, per: float | Mapping[str, float] = 1.0, alpha: float = 0.05
    ) -> pd.DataFrame:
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
        limits = self.conf_int()
        columns = {"estimate": self.params, "std_error": self.bse}
        columns |= {"lower": limits[0], "upper": limits[1], "p_value": self.pvalues}
        frame = pd.DataFrame(columns).join(self.relative_risks(per))
        frame = frame.assign(dispersion=self.dispersion, df_resid=self.df_resid, status=self.status)
        return frame.rename_axis("term").reset_index()

    def summary(self, per: float | Mapping[str, float] = 1.0) -> Summary:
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
        frame, totals = self.to_frame(per), []
        for name, slope in self._slopes.items():
            totals.append(total_row(name, *slope, self._increments.of_total(name, per)))
        table, hidden = coefficient_table(frame, self._terms.source, pd.DataFrame(totals))
        heading = [self.formula, f"{self.design!r}, {self.estimator!r}"]
        return Summary([*heading, self._batch.calendar.describe()], table, hidden + self._notes())

    def contrast(
        self,
        exposure: str,
        at: Value | Sequence[Value],
        versus: Value,
        lags: int | Sequence[int] | None = None,
        where: Where = None,
        alpha: float = 0.05,
        *,
        blup: bool = False,
    ) -> pd.DataFrame:
        """Give the relative risk at some values of an exposure, whatever its terms.

        Parameters
        ----------
        exposure : str
            The column's name.
        at : float, str or list
            Each a number, a percentile such as "99%", or "minimum".
        versus : float or str
            The reference, given in the same way.
        lags : int or pair of int, optional
            Raise the exposure at one lag only, or over a range such as (0, 3). By default, at all.
        where : mapping, optional
            Values for the columns that the exposure interacts with, or the unit to look at, as in
            {"city": "north"}. The effect is averaged over any others.
        alpha : float
            The confidence is 1 − `alpha`.
        blup : bool
            Use that unit's best linear unbiased prediction, and not its own fit. It needs
            `TwoStage(pooling="reml")`.

        Returns
        -------
        DataFrame
            A row for each value. `estimate` and `std_error` are of the log rate ratio, and `lower`
            and `upper` are the limits of `relative_risk`. A two-stage fit adds the units'
            `tau_squared` and `i_squared`.

        Examples
        --------
        >>> from simstudy.fitting.example import heat_fit
        >>> heat_fit().contrast("temp", ["1%", "99%"], "minimum").relative_risk.round(2).tolist()
        [1.38, 1.14]
        """
        contrast = Contrast(exposure, at, versus, lags, where or {}, blup)
        return self._effects(alpha, where).contrast(contrast)

    def minimum(
        self,
        exposure: str,
        between: Sequence[Value] = USUAL_RANGE,
        where: Where = None,
        alpha: float = 0.05,
        *,
        blup: bool = False,
        per_unit: bool = False,
    ) -> pd.DataFrame:
        """Find the value of an exposure at which its cumulative risk is lowest.

        It warns if that is at an end of the range, or if the curve may well be flat.

        Parameters
        ----------
        exposure : str
            The column's name.
        between : pair of float or str
            The range to search, as numbers or percentiles.
        where, alpha, blup
            As in `contrast`.
        per_unit : bool
            Give a row for each unit.

        Returns
        -------
        DataFrame
            One row: `estimate`, `std_error`, `lower`, `upper`, and the estimate's `percentile`.
            The limits come from 20,000 normal draws of the coefficients, fixed by the fit's seed.

        Examples
        --------
        >>> from simstudy.fitting.example import heat_fit
        >>> heat_fit().minimum("temp").round(1)
           estimate  std_error  lower  upper  percentile
        0      16.7        0.8   15.0   18.0        64.9
        """
        minimum = Minimum(exposure, between, where or {}, blup)
        return self._effects(alpha, where).minimum(minimum, per_unit)

    def attributable(
        self,
        exposure: str,
        versus: Value = MINIMUM,
        side: str = "all",
        where: Where = None,
        alpha: float = 0.05,
        *,
        blup: bool = False,
        per_unit: bool = False,
    ) -> pd.DataFrame:
        """Give the fraction of events that is attributable to an exposure.

        These are the events that would not have happened had the exposure stayed at `versus`: the
        backward fraction of Gasparrini and Leone (2014), over the periods that were used.

        Parameters
        ----------
        exposure : str
            The column's name.
        versus : float or str
            A number, a percentile such as "50%", or "minimum".
        side : {"all", "below", "above"}
            Count all exposures, or only those on one side of `versus`, as for cold or heat.
        where : mapping, optional
            The unit whose events are counted, as in {"city": "north"}. By default, all.
        alpha, blup
            As in `contrast`.
        per_unit : bool
            Give each unit a row, and its own minimum or percentile. A last row has their total.

        Returns
        -------
        DataFrame
            One row: the fraction as `estimate`, with `std_error`, `lower` and `upper`, and the
            `number` of events. The limits come from 20,000 normal draws of the coefficients.

        Examples
        --------
        >>> from simstudy.fitting.example import heat_fit
        >>> heat_fit().attributable("temp", side="below").round(3)
            side  versus  estimate  std_error  lower  upper    number
        0  below  16.742      0.04      0.005   0.03   0.05  6430.544
        """
        attributable = Attributable(exposure, versus, side, where or {}, blup, per_unit)
        return self._effects(alpha, where).attributable(attributable)

    def curves(
        self,
        exposure: str,
        versus: Value = MINIMUM,
        at: Value | Sequence[Value] | None = None,
        lags: int | Sequence[int] | None = None,
        where: Where = None,
        alpha: float = 0.05,
        *,
        blup: bool = False,
    ) -> Curves:
        """Give an exposure's effect along its range, by lag, and by both, ready to plot.

        Parameters
        ----------
        exposure, versus, where, alpha
            As in `contrast`.
        at : float, str or list, optional
            The values whose effect is shown by lag. By default, the 1st and 99th percentiles.
        lags : int or pair of int, optional
            The lags that the exposure–response curve adds up. By default, all.
        blup : bool
            After pooling by REML, give the units' predicted curves in place of their own.

        Returns
        -------
        Curves

        Examples
        --------
        >>> from simstudy.fitting.example import heat_fit
        >>> heat_fit().curves("temp", versus="minimum").plot().savefig("curves.png")
        """
        asked = Contrast(exposure, versus if at is None else at, versus, lags, where or {}, blup)
        return self._effects(alpha, where).curves(asked, has_points=at is not None)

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
        self._require_nested(reduced)
        if not self._batch.sets.is_partition:
            warn("Overlapping sets give no true likelihood, so this test is approximate.")
        require(
            not scaled or self._has_dispersion,
            "A scaled test needs a dispersion. Fit with variance='quasi'.",
        )
        statistic = max(0.0, 2 * (self.llf - reduced.llf)) / (self.dispersion if scaled else 1)
        df = self.df_model - reduced.df_model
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

    @cached_property
    def _cautions(self) -> list[str]:
        of_residuals = residual_notes(self._model, self._batch, self._estimates)
        return cautions_of(self.estimator, self._batch.calendar) + of_residuals

    @property
    def _has_dispersion(self) -> bool:
        variance = VARIANCES.get(getattr(self.estimator, "variance", ""))
        return bool(variance and variance.has_dispersion)

    def _effects(self, alpha: float, where: Where = None) -> FittedEffects:
        # A unit's contrast looks like its own fit, and its reader may never see the summary.
        if set(where or ()) & set(self._batch.calendar.unit_columns):
            for caution in cautions_of(self.estimator, self._batch.calendar):
                warn(caution)
        return FittedEffects(self._model, self._batch, self._estimates, alpha)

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
            notes[-1] += f" QAIC {self.qaic:,.1f}." if np.isfinite(self.qaic) else ""
        if not np.isnan(self.theta):
            notes.append(f"Negative binomial θ {self.theta:.4g}.")
        return notes + self._cautions
