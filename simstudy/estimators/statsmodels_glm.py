"""Any statsmodels GLM or GAM as an estimator."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simstudy.base.parts import Part, require_number
from simstudy.errors import require, require_choice, require_whole
from simstudy.estimators.base import Batch, Estimates, require_partition
from simstudy.estimators.conditional import ConditionalPoisson
from simstudy.formula.terms import evaluate_one

FAMILIES = ("Poisson", "NegativeBinomial", "Tweedie", "Gaussian", "Gamma", "Binomial")
MOST_STRATA = 2_000


@dataclass(frozen=True, repr=False)
class StatsmodelsGLM(Part):
    """A GLM or GAM fitted by statsmodels, with a dummy for each stratum that has events.

    Parameters
    ----------
    family : str or statsmodels family, default "Poisson"
        The family, or its name.
    family_options : dict, optional
        Arguments for a family that is given by name.
    fit_options : dict, optional
        Arguments for statsmodels' `fit`.
    smooth : dict, optional
        For each of these columns, the size of a penalised cubic B-spline. This makes it a GAM.
    penalty : float, default 1e-6
        The weight on each smooth's curvature, measured over a range of one.

    Examples
    --------
    >>> import numpy as np, pandas as pd, simstudy
    >>> rng = np.random.default_rng(1)
    >>> data = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=730)})
    >>> data["pm"] = rng.normal(size=730)
    >>> data["deaths"] = rng.poisson(100 * np.exp(0.1 * data.pm))
    >>> estimator = simstudy.estimators.StatsmodelsGLM()
    >>> fit = simstudy.fit(data, "deaths ~ pm", "date", design="full_stratum", estimator=estimator)
    >>> print(round(fit.params["pm"], 1))
    0.1
    """

    family: Any = "Poisson"
    family_options: Mapping[str, Any] = field(default_factory=dict)
    fit_options: Mapping[str, Any] = field(default_factory=dict)
    smooth: Mapping[str, int] = field(default_factory=dict)
    penalty: float = 1e-6

    def __post_init__(self) -> None:
        if isinstance(self.family, str):
            require_choice("family", self.family, FAMILIES)
        require_number("penalty", self.penalty, 0)
        require(isinstance(self.smooth, Mapping), "Give smooth by column, as in {period: 40}.")
        for name, size in self.smooth.items():
            require_whole(f"The size of the smooth of {name}", size, 4)

    @property
    def models_time(self) -> bool:
        return "period" in self.smooth

    def fit(self, batch: Batch) -> Estimates:
        require_partition(batch, self)
        require(
            len(batch.sets) <= MOST_STRATA and len(batch.sets) * len(batch.calendar) <= 2e7,
            f"statsmodels needs a column for each of {len(batch.sets):,} strata, which is too "
            "many. Use longer strata, or the conditional Poisson estimator.",
        )
        names = map(batch.calendar.field_term, self.smooth)
        smooth = np.array([evaluate_one(name, batch.calendar) for name in names]).T
        return Estimates.stack(self._fit_one(one, smooth) for one in batch)

    def _fit_one(self, batch: Batch, smooth: np.ndarray) -> Estimates:
        # statsmodels would share an aliased term's effect out without a word.
        screen = ConditionalPoisson().fit(batch)
        if not np.any(screen.status == "ok"):
            return Estimates(screen.estimate, screen.covariance, screen.status)
        kept, counts, sets = ~np.isnan(screen.estimate[0]), batch.counts[0], batch.sets
        if self.smooth:
            sets = sets.keeping(~np.isnan(smooth).any(axis=1)[sets.members])
        is_informative = (sets.sum(counts[sets.members]) > 0) & (sets.sizes > 1)
        sets = sets.keeping(is_informative[sets.set_of_member])
        rows = sets.members
        # The dummies absorb the origins, and statsmodels would drop a term of very small scale.
        x = (batch.x[0][rows] - batch.x[0][sets.first_rows][sets.set_of_member])[:, kept]
        scale = np.maximum(np.abs(x).max(axis=0), 1e-100)
        x = np.hstack([x / scale, np.eye(len(sets))[sets.set_of_member]])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model = self._model(counts[rows], x, batch.offset[0][rows], smooth, rows)
            result = model.fit(**self.fit_options)
        if not getattr(result, "converged", True):
            return Estimates.failed(len(kept), "not_converged")
        estimate, covariance = np.full(len(kept), np.nan), np.zeros((len(kept), len(kept)))
        estimate[kept] = result.params[: len(scale)] / scale
        scaled = result.cov_params()[: len(scale), : len(scale)]
        covariance[np.ix_(kept, kept)] = scaled / np.outer(scale, scale)
        return Estimates(estimate, covariance, screen.status, result.scale, result.df_resid)

    def _model(
        self, y: np.ndarray, x: np.ndarray, offset: np.ndarray, smooth: np.ndarray, rows: np.ndarray
    ) -> Any:
        from statsmodels.gam.api import BSplines, GLMGam
        from statsmodels.genmod import families
        from statsmodels.genmod.generalized_linear_model import GLM

        family = self.family
        if isinstance(family, str):
            family = getattr(families, family)(**self.family_options)
        if not self.smooth:
            return GLM(y, x, family=family, offset=offset)
        values = (smooth[rows] - smooth[rows].min(axis=0)) / np.ptp(smooth[rows], axis=0)
        splines = BSplines(values, df=list(self.smooth.values()), degree=[3] * len(self.smooth))
        penalties = [self.penalty] * len(self.smooth)
        return GLMGam(y, x, smoother=splines, alpha=penalties, family=family, offset=offset)
