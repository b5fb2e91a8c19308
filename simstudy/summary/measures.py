"""Performance measures and their Monte Carlo errors (Morris, White and Crowther 2019, table 6).

Replicates are seen twice, a window at a time, so memory does not grow with their number: first
for the means, and then for the spread about them.
"""

from collections import defaultdict
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

LEVEL = 0.05
Z_95 = 1.959963984540054
FEWEST_FOR_CONTROL = 20  # replicates for each control variate
MOST_IMBALANCE = 50  # Hotelling's T² of the controls' means, for each control

MEASURES = (
    *("mean", "bias", "bias_cv", "relative_bias", "expected_bias"),
    *("empirical_se", "model_se", "model_se_error", "mse", "relative_precision"),
    *("coverage", "bias_eliminated_coverage", "power"),
)
AVERAGE = "mean_"  # before the name of any other number that a method returns


class Draws(NamedTuple):
    """One method and term over a window of replicates. A failed fit's estimate is NaN."""

    replicate: np.ndarray
    true_value: np.ndarray
    estimate: np.ndarray
    std_error: np.ndarray
    expected_bias: np.ndarray
    controls: np.ndarray  # (replicates, controls): score − expected_score
    # What the method says itself: `lower` and `upper`, `p_value` and `df`; then any other numbers.
    own: Mapping[str, np.ndarray] = {}
    extras: Mapping[str, np.ndarray] = {}

    def take(self, rows: Any) -> "Draws":
        named = ({name: v[rows] for name, v in each.items()} for each in (self.own, self.extras))
        return Draws(*(column[rows] for column in self[:-2]), *named)  # type: ignore[index, arg-type]

    def successes(self) -> "Draws":
        is_ok = ~np.isnan(self.estimate)
        return self if is_ok.all() else self.take(is_ok)

    def half_width(self, level: float = LEVEL) -> np.ndarray:
        """By t on the method's degrees of freedom, or else by the normal."""
        critical: Any = Z_95 if level == LEVEL else -NormalDist().inv_cdf(level / 2)
        if "df" in self.own:
            from scipy.special import stdtrit

            distinct, places = np.unique(self.own["df"], return_inverse=True)
            by_t = stdtrit(distinct, 1 - level / 2)
            critical = np.where(distinct < np.inf, by_t, critical)[places]
        return critical * self.std_error

    def interval(self) -> tuple[np.ndarray, np.ndarray]:
        """At 95%: the method's own, where it gives one."""
        half = self.half_width()
        return self._own("lower", self.estimate - half), self._own("upper", self.estimate + half)

    def rejects(self, level: float = LEVEL) -> np.ndarray:
        """No effect, by the p-value or else the interval: 1, 0, or NaN if neither can say."""
        half = self.half_width(level)
        rejects = 1 - holds((self.estimate - half, self.estimate + half), 0)
        if "lower" in self.own:
            # An interval of the method's own is at 95%, and says nothing of other levels.
            own = 1 - holds(self.interval(), 0) if level == LEVEL else np.nan
            rejects = np.where(np.isnan(self.own["lower"]), rejects, own)
        p_value = self._own("p_value", np.nan)
        return np.where(np.isnan(p_value), rejects, p_value <= level)

    def _own(self, name: str, otherwise: Any) -> Any:
        if name not in self.own:
            return otherwise
        return np.where(np.isnan(self.own[name]), otherwise, self.own[name])


def holds(interval: tuple[np.ndarray, np.ndarray], value: Any) -> np.ndarray:
    """1 or 0, or NaN where there is no interval."""
    lower, upper = interval
    return np.where(np.isnan(lower) | np.isnan(upper), np.nan, (lower <= value) & (value <= upper))


class _Average:
    """Sums are taken about the first value, so that a constant has no spread."""

    def __init__(self) -> None:
        self._n, self._origin, self._sums = 0, 0.0, np.zeros(2)

    def add(self, values: np.ndarray) -> None:
        if len(values) and not self._n and np.isfinite(values[0]):
            self._origin = values[0]
        self._n += len(values)
        self._sums += [np.sum(values - self._origin), np.sum((values - self._origin) ** 2)]

    def result(self) -> tuple[float, float]:
        with np.errstate(all="ignore"):
            mean, square = self._sums / self._n
            return self._origin + mean, np.sqrt(np.abs(square - mean**2) / (self._n - 1))


class Performance:
    def __init__(self) -> None:
        self.n = self.n_failed = 0
        self._sums: dict[str, Any] = defaultdict(np.float64)
        self._extras: dict[str, _Average] = defaultdict(_Average)

    def _add(self, **values: np.ndarray) -> None:
        for name, each in values.items():
            self._sums[name] = self._sums[name] + each.sum(axis=-1)

    def _mean(self, name: str) -> Any:
        return self._sums[name] / self.n

    def first_look(self, draws: Draws) -> None:
        ok = draws.successes()
        self.n += len(ok.estimate)
        self.n_failed += len(draws.estimate) - len(ok.estimate)
        error, regressors = ok.estimate - ok.true_value, _regressors(ok)
        self._add(
            true_value=draws.true_value - self._sums.setdefault("truth", draws.true_value[0]),
            error=error,
            squared_error=error**2,
            model_variance=ok.std_error**2,
            expected_bias=ok.expected_bias,
            covered=holds(ok.interval(), ok.true_value),
            rejected=ok.rejects(),
            regressor_products=regressors[:, None] * regressors,
            regressors_by_error=regressors * error,
        )
        averaged = {name: values for name, values in ok.own.items() if name == "df"}
        for name, values in (averaged | dict(ok.extras)).items():
            self._extras[name].add(values[~np.isnan(values)])

    def second_look(self, draws: Draws, reference: Draws | None) -> None:
        """`reference` is the same term under the method that precision is measured against."""
        ok = draws.successes()
        if not len(ok.estimate):
            return
        error = ok.estimate - ok.true_value
        deviation = error - self._mean("error")
        self._add(
            error_spread=deviation**2,
            squared_error_spread=(error**2 - self._mean("squared_error")) ** 2,
            model_variance_spread=(ok.std_error**2 - self._mean("model_variance")) ** 2,
            expected_bias_spread=(ok.expected_bias - self._mean("expected_bias")) ** 2,
            covered_mean=holds(ok.interval(), ok.true_value + self._mean("error")),
        )
        if reference is not None:
            other = reference.successes()
            _, ours, theirs = np.intersect1d(ok.replicate, other.replicate, True, True)
            errors = (other.estimate - other.true_value)[theirs] - self._mean("error")
            pair = np.array([np.ones(len(ours)), deviation[ours], errors])
            self._add(pair_products=pair[:, None] * pair)
        if (regression := self._control_regression()) is not None:
            inverse, coefficients = regression
            regressors = _regressors(ok)
            weights = inverse @ regressors
            leverage = (weights * regressors).sum(axis=0)
            # HC3, since the residuals are largest where the control is.
            residuals = (error - coefficients @ regressors) / (1 - leverage)
            self._add(bias_cv_variance=(weights[0] * residuals) ** 2)

    def _control_regression(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Regress the error on the controls, whose means are zero: the intercept is the bias.

        Failures rule it out, since the controls' means among the successes are unknown. So
        do controls whose means are plainly not zero: the expected counts are then wrong.
        """
        products = self._sums["regressor_products"]
        scale = np.sqrt(np.diag(products))
        if self.n_failed or self.n < FEWEST_FOR_CONTROL * (len(scale) - 1) or not np.all(scale > 0):
            return None
        scales = np.outer(scale, scale)
        if np.linalg.cond(products / scales) > 1e10:
            return None
        inverse = np.linalg.inv(products / scales) / scales
        if self.n * (self.n * inverse[0, 0] - 1) > MOST_IMBALANCE * (len(scale) - 1):
            return None
        return inverse, inverse @ self._sums["regressors_by_error"]

    def result(self) -> dict[str, float]:
        """Each measure and its `_mcse`. Relative measures are fractions, not percentages."""
        truth = self._sums["truth"] + self._sums["true_value"] / (self.n + self.n_failed)
        with np.errstate(all="ignore"):
            pairs = self._measures(truth) if self.n else {}
        row = {"true_value": truth, "n": self.n, "n_failed": self.n_failed}
        for name in MEASURES:
            value, mcse = (v if np.isfinite(v) else np.nan for v in pairs.get(name, (np.nan,) * 2))
            row |= {name: value, f"{name}_mcse": mcse}
        for name, average in self._extras.items():
            column = AVERAGE + name + "_" * (AVERAGE + name in row)
            row[column], row[f"{column}_mcse"] = average.result()
        return row

    def _measures(self, truth: float) -> dict[str, tuple[float, float]]:
        n, sums = np.float64(self.n), self._sums

        def mean(name: str) -> tuple[float, float]:
            return self._mean(name), np.sqrt(sums[f"{name}_spread"] / (n - 1) / n)

        def proportion(name: str) -> tuple[float, float]:
            return self._mean(name), np.sqrt(self._mean(name) * (1 - self._mean(name)) / n)

        bias, bias_mcse = mean("error")
        empirical_se = bias_mcse * np.sqrt(n)
        variance, variance_mcse = mean("model_variance")
        model_se, model_se_mcse = np.sqrt(variance), variance_mcse / (2 * np.sqrt(variance))
        ratio = model_se / empirical_se
        measures = {
            "mean": (truth + bias, bias_mcse),
            "bias": (bias, bias_mcse),
            "relative_bias": (bias / truth, bias_mcse / abs(truth)),
            "expected_bias": mean("expected_bias"),
            "empirical_se": (empirical_se, empirical_se / np.sqrt(2 * (n - 1))),
            "model_se": (model_se, model_se_mcse),
            "model_se_error": (
                ratio - 1,
                ratio * np.sqrt((model_se_mcse / model_se) ** 2 + 1 / (2 * (n - 1))),
            ),
            "mse": mean("squared_error"),
            "coverage": proportion("covered"),
            "bias_eliminated_coverage": proportion("covered_mean"),
            "power": proportion("rejected"),
        }
        if "pair_products" in sums:
            measures["relative_precision"] = _relative_precision(sums["pair_products"])
        if (regression := self._control_regression()) is not None:
            measures["bias_cv"] = regression[1][0], np.sqrt(sums["bias_cv_variance"])
        return measures


def _regressors(draws: Draws) -> np.ndarray:
    return np.vstack([np.ones(len(draws.estimate)), draws.controls.T])


def _relative_precision(products: np.ndarray) -> tuple[float, float]:
    """From sums of products of (1, this method, the reference), over the replicates of both."""
    n = products[0, 0]
    (ours, shared), (_, theirs) = products[1:, 1:] - np.outer(products[0, 1:], products[0, 1:]) / n
    unshared = max(0.0, 1 - shared**2 / (ours * theirs))
    return theirs / ours - 1, 2 * theirs / ours * np.sqrt(unshared / (n - 1))
