"""Performance measures and their Monte Carlo errors (Morris, White and Crowther 2019, table 6).

Replicates are seen twice, a window at a time: first for the means, and then for the spread about
them. Between windows only each fit's error is kept, for the median.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.base.parts import require_number
from simstudy.base.rows import LABEL, WARNING
from simstudy.errors import require, warn
from simstudy.summary.resampling import OwnMeasure, resampled

Z_95 = 1.959963984540054
FEWEST_FOR_CONTROL = 20  # replicates for each control variate
MOST_IMBALANCE = 50  # Hotelling's T² of the controls' means, for each control
MOST_LABELS = 20  # values of one label whose shares are reported
ROUNDING = 1e-9  # a truth this small beside the errors is zero

MEASURES = (
    *("mean", "bias", "bias_cv", "relative_bias", "expected_bias"),
    *("empirical_se", "model_se", "model_se_error", "mse", "relative_precision"),
    *("coverage", "bias_eliminated_coverage", "power", "median_bias", "width"),
)
_NEED_TRUTH = ("bias", "relative_bias", "mse", "median_bias")
AVERAGE = "mean_"  # before the name of any other number that a method returns

Null = float | Mapping[str, float] | None


@dataclass(frozen=True)
class Criteria:
    """How methods are to be judged. The fields are the arguments of `summarize`."""

    reference: str | None = None
    level: float = 0.95
    null: Null = None
    measures: Mapping[str, OwnMeasure] = field(default_factory=dict)
    seconds: bool = False

    def __post_init__(self) -> None:
        require_number("level", self.level)
        require(0 < self.level < 1, f"level must be a fraction, such as 0.9; got {self.level}.")
        check_null(self.null)
        require(
            isinstance(self.measures, Mapping) and all(map(callable, self.measures.values())),
            "Give your own measures as names and functions, as in {'mae': function}.",
        )

    def null_of(self, term: str, stated: Null = None) -> float:
        """`stated` is the scenario's own, which gives way to the caller's.

        A term whose stated null is None has no test, and so no power.
        """
        for given in (self.null, stated):
            if isinstance(given, Mapping) and term in given:
                return np.nan if given[term] is None else float(given[term])
            if given is not None and not isinstance(given, Mapping):
                return float(given)
        return 0.0


def check_null(null: Any) -> None:
    for value in null.values() if isinstance(null, Mapping) else [] if null is None else [null]:
        require_number("null", value)


class Draws(NamedTuple):
    """One method and term over a window of replicates. What a method does not give is NaN."""

    replicate: np.ndarray
    true_value: np.ndarray
    estimate: np.ndarray
    std_error: np.ndarray
    expected_bias: np.ndarray
    controls: np.ndarray  # (replicates, controls): score − expected_score
    failure: np.ndarray  # whether the fit failed
    # What the method says itself: `lower` and `upper`, `p_value` and `df`; then anything else.
    own: Mapping[str, np.ndarray] = {}
    extras: Mapping[str, np.ndarray] = {}
    reasons: Sequence[str] = ()  # one for each failure

    def take(self, rows: Any) -> "Draws":
        named = ({name: v[rows] for name, v in each.items()} for each in (self.own, self.extras))
        return Draws(*(column[rows] for column in self[:7]), *named)  # type: ignore[index, arg-type]

    def successes(self) -> "Draws":
        return self.take(~self.failure) if self.failure.any() else self

    @property
    def origin(self) -> np.ndarray:
        """What each estimate's spread is measured about: its truth, or 0 if it has none."""
        return np.where(np.isnan(self.true_value), 0, self.true_value)

    def half_width(self, level: float) -> np.ndarray:
        """By t on the method's degrees of freedom, or else by the normal."""
        critical: Any = Z_95 if level == 0.95 else NormalDist().inv_cdf((1 + level) / 2)
        if "df" in self.own:
            from scipy.special import stdtrit

            distinct, places = np.unique(self.own["df"], return_inverse=True)
            by_t = stdtrit(distinct, (1 + level) / 2)
            critical = np.where(distinct < np.inf, by_t, critical)[places]
        return critical * self.std_error

    def interval(self, level: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
        """The method's own, where it gives one."""
        if "lower" in self.own:
            return self.own["lower"], self.own["upper"]
        half = self.half_width(level)
        return self.estimate - half, self.estimate + half

    def rejects(self, level: float = 0.95, null: float = 0) -> np.ndarray:
        """By the p-value, or else the interval: 1, 0, or NaN if neither can say."""
        if "p_value" in self.own:
            return self.own["p_value"] <= round(1 - level, 12)
        return 1 - holds(self.interval(level), null)

    def to_frame(self, level: float) -> pd.DataFrame:
        """As a user's measure is given them."""
        plain = {name: getattr(self, name) for name in self._fields[:4]}
        limits = dict(zip(("lower", "upper"), self.interval(level), strict=True))
        extras = {name.removeprefix(LABEL): values for name, values in self.extras.items()}
        known = plain | limits | {"p_value": np.nan, "df": np.nan} | dict(self.own)
        return pd.DataFrame(known | {f"{n}_" if n in known else n: v for n, v in extras.items()})


def holds(interval: tuple[np.ndarray, np.ndarray], value: Any) -> np.ndarray:
    """1 or 0, or NaN where there is no interval or no value."""
    lower, upper = interval
    is_unknown = np.isnan(lower) | np.isnan(upper) | np.isnan(value)
    return np.where(is_unknown, np.nan, (lower <= value) & (value <= upper))


class _Average:
    """Sums are taken about the first value, so that a constant has no spread."""

    def __init__(self) -> None:
        self._n, self._origin, self._sums = 0, 0.0, np.zeros(2)

    def add(self, values: np.ndarray) -> None:
        values = values[~np.isnan(values)]
        if len(values) and not self._n and np.isfinite(values[0]):
            self._origin = values[0]
        self._n += len(values)
        values = values - self._origin
        self._sums += [values.sum(), (values**2).sum()]

    def result(self) -> tuple[float, float]:
        mean, square = self._sums / self._n
        return self._origin + mean, np.sqrt(np.abs(square - mean**2) / (self._n - 1))


class Performance:
    """Of one method, for one term in one cell."""

    def __init__(self, criteria: Criteria, null: float = 0) -> None:
        self.n = self.n_failed = 0
        self._criteria, self._null, self._has_own_interval = criteria, null, False
        self._sums: dict[str, Any] = defaultdict(np.float64)
        self._averages: dict[str, _Average] = defaultdict(_Average)
        self._extras: dict[str, _Average] = defaultdict(_Average)
        self._labels: dict[str, Counter[str]] = defaultdict(Counter)
        self._reasons: Counter[str] = Counter()
        self._errors: list[np.ndarray] = []
        self._fits: list[pd.DataFrame] = []

    def _add(self, **values: np.ndarray) -> None:
        for name, each in values.items():
            self._sums[name] = self._sums[name] + each.sum(axis=-1)

    def _mean(self, name: str) -> Any:
        return self._sums[name] / self.n

    def first_look(self, draws: Draws) -> None:
        ok, level = draws.successes(), self._criteria.level
        self.n += len(ok.estimate)
        self.n_failed += len(draws.estimate) - len(ok.estimate)
        error, regressors, interval = ok.estimate - ok.origin, _regressors(ok), ok.interval(level)
        self._add(
            error=error,
            squared_error=error**2,
            model_variance=ok.std_error**2,
            covered=holds(interval, ok.true_value),
            rejected=ok.rejects(level, self._null),
            regressor_products=regressors[:, None] * regressors,
            regressors_by_error=regressors * error,
        )
        self._reasons.update(draws.reasons)
        self._errors.append(error)
        self._fits += [ok.to_frame(level)] if self._criteria.measures else []
        self._averages["true_value"].add(ok.true_value)
        self._averages["truth_of_failures"].add(draws.true_value[draws.failure])
        self._averages["mean"].add(ok.estimate)
        self._averages["expected_bias"].add(ok.expected_bias)
        self._averages["width"].add(interval[1] - interval[0])
        averaged = {name: values for name, values in ok.own.items() if name == "df"}
        for name, values in (averaged | dict(ok.extras)).items():
            if name.startswith(LABEL):
                texts = draws.extras[name] if name == WARNING else values
                self._labels[name].update(texts[pd.notna(texts)])
            else:
                self._extras[name].add(values)
        self._has_own_interval |= "lower" in ok.own
        if self._has_own_interval and level != 0.95:
            warn(f"level={level} does not change the intervals that a method gives itself.")

    def second_look(self, draws: Draws, reference: Draws | None) -> None:
        """`reference` is the same term under the method that precision is measured against."""
        ok = draws.successes()
        if not len(ok.estimate):
            return
        error = ok.estimate - ok.origin
        deviation = error - self._mean("error")
        self._add(
            error_spread=deviation**2,
            squared_error_spread=(error**2 - self._mean("squared_error")) ** 2,
            model_variance_spread=(ok.std_error**2 - self._mean("model_variance")) ** 2,
            covered_mean=holds(ok.interval(self._criteria.level), ok.origin + self._mean("error")),
        )
        if reference is not None:
            other = reference.successes()
            _, ours, theirs = np.intersect1d(ok.replicate, other.replicate, True, True)
            errors = (other.estimate - other.origin)[theirs] - self._mean("error")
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

    @np.errstate(all="ignore")
    def result(self) -> dict[str, Any]:
        """Each measure and its `_mcse`. Relative measures are fractions, not percentages."""
        warned = self._labels.pop(WARNING, Counter())
        truth, error = self._averages["true_value" if self.n else "truth_of_failures"].result()
        row: dict[str, Any] = {"true_value": truth, "n": self.n, "n_failed": self.n_failed}
        row |= {"n_warned": warned.total(), "warning_texts": _commonest(warned)}
        row |= {"truth_varies": bool(error > ROUNDING * abs(truth))}
        row |= {"failures": _commonest(self._reasons), "own_interval": self._has_own_interval}
        row |= {"null_value": self._null, "confidence_level": self._criteria.level}
        pairs = self._measures() if self.n else {}
        for name in MEASURES:
            value, mcse = (v if np.isfinite(v) else np.nan for v in pairs.get(name, (np.nan,) * 2))
            row |= {name: value, f"{name}_mcse": mcse}
        others = {name: average.result() for name, average in self._extras.items()}
        for name, counts in self._labels.items():
            for text, count in sorted(counts.most_common(MOST_LABELS)):
                others[f"{name.removeprefix(LABEL)}={text}"] = _proportion(count, counts.total())
        for name, pair in others.items():
            column = AVERAGE + name + "_" * (AVERAGE + name in row)
            row[column], row[f"{column}_mcse"] = pair
        for name, function in self._criteria.measures.items() if self._fits else ():
            require(name not in row, f"The summary already has a column {name}. Rename yours.")
            fits = pd.concat(self._fits, ignore_index=True)
            row[name], row[f"{name}_mcse"] = resampled(name, function, fits)
        return row

    def _measures(self) -> dict[str, tuple[float, float]]:
        n, sums = np.float64(self.n), self._sums

        def mean(name: str) -> tuple[float, float]:
            return self._mean(name), np.sqrt(sums[f"{name}_spread"] / (n - 1) / n)

        def proportion(name: str) -> tuple[float, float]:
            return _proportion(sums[name], n)

        bias, bias_mcse = mean("error")
        empirical_se = bias_mcse * np.sqrt(n)
        variance, variance_mcse = mean("model_variance")
        model_se, model_se_mcse = np.sqrt(variance), variance_mcse / (2 * np.sqrt(variance))
        ratio = model_se / empirical_se
        measures = {
            "bias": (bias, bias_mcse),
            "median_bias": _median(np.concatenate(self._errors)),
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
        measures |= {n: self._averages[n].result() for n in ("mean", "expected_bias", "width")}
        truth, truth_mcse = self._averages["true_value"].result()
        if not is_zero(truth, np.sqrt(self._mean("squared_error")), truth_mcse):
            measures["relative_bias"] = bias / truth, bias_mcse / abs(truth)
        if "pair_products" in sums:
            measures["relative_precision"] = _relative_precision(sums["pair_products"])
        if (regression := self._control_regression()) is not None:
            measures["bias_cv"] = regression[1][0], np.sqrt(sums["bias_cv_variance"])
        return {n: pair for n, pair in measures.items() if truth == truth or n not in _NEED_TRUTH}


def is_zero(truth: Any, scale: Any, mcse: Any = 0.0) -> Any:
    """But for rounding; or but for chance, if it is the mean of each replicate's own."""
    return np.abs(truth) <= ROUNDING * np.nan_to_num(scale) + 3 * np.nan_to_num(mcse)


def _proportion(count: float, n: float) -> tuple[float, float]:
    return count / n, np.sqrt(count / n * (1 - count / n) / n)


def _median(values: np.ndarray) -> tuple[float, float]:
    """With Maritz and Jarrett's error, which is the bootstrap's without the resampling."""
    values.sort()
    n = len(values)
    median = (values[(n - 1) // 2] + values[n // 2]) / 2
    ranks = np.arange(max(0, int(n / 2 - 4 * n**0.5)), min(n, int(n / 2 + 4 * n**0.5)))
    weights = (1 - ((2 * ranks + 1) / n - 1) ** 2) ** ((n - 1) / 2)
    near, weights = values[ranks] - median, weights / weights.sum()
    return median, np.sqrt(weights @ (near - weights @ near) ** 2) if n > 1 else np.nan


def _commonest(texts: Counter[str]) -> str:
    return "; ".join(f"{n} × {text}" for text, n in texts.most_common(5))


def _regressors(draws: Draws) -> np.ndarray:
    return np.vstack([np.ones(len(draws.estimate)), draws.controls.T])


def _relative_precision(products: np.ndarray) -> tuple[float, float]:
    """From sums of products of (1, this method, the reference), over the replicates of both."""
    n = products[0, 0]
    (ours, shared), (_, theirs) = products[1:, 1:] - np.outer(products[0, 1:], products[0, 1:]) / n
    unshared = max(0.0, 1 - shared**2 / (ours * theirs))
    return theirs / ours - 1, 2 * theirs / ours * np.sqrt(unshared / (n - 1))
