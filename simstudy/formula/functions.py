"""R's everyday functions of numbers. Summaries leave missing values out."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base.limits import check_limit
from simstudy.errors import require, require_whole
from simstudy.formula.operators import days, matched, sequence
from simstudy.formula.scope import Scope
from simstudy.formula.values import (
    Basis,
    Categories,
    as_categories,
    as_list,
    column_of,
    has_text,
    is_column,
    is_logical,
    level_name,
    logical,
    numbers,
    vector,
)


def _elementwise(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda x: x.map(function) if isinstance(x, Basis) else function(numbers(x))


def _parallel(strict: np.ufunc, lenient: np.ufunc) -> Callable[..., Any]:
    return lambda *values, na_rm=False: functools.reduce(
        lenient if na_rm else strict, matched(*values)
    )


def log(x: Any, base: Any = None) -> np.ndarray:
    return np.log(numbers(x)) if base is None else np.log(numbers(x)) / np.log(numbers(base))


def ifelse(test: Any, yes: Any, no: Any) -> Any:
    if has_text(yes) or has_text(no):
        branches = as_categories(yes), as_categories(no)
        levels = sorted({level_name(level) for branch in branches for level in branch.levels})
        codes = ifelse(test, *(branch.with_levels(levels).codes for branch in branches))
        return Categories(codes, tuple(levels), is_text=True)
    truth, first, second = matched(test, yes, no)
    chosen = np.where(truth != 0, first, second)
    if (is_missing := np.isnan(truth)).any():
        chosen = np.where(is_missing, np.nan, chosen)
    return logical(chosen) if is_logical(yes) and is_logical(no) else chosen


def is_na(x: Any) -> np.ndarray:
    return logical(np.isnan(x.codes if isinstance(x, Categories) else numbers(x)))


def as_numeric(x: Any) -> np.ndarray:
    """As in R, text gives the numbers that it spells, and a factor its levels' positions."""
    if not has_text(x):
        return numbers(x)
    x = as_categories(x)
    return x.take(pd.to_numeric(list(x.levels), errors="coerce")) if x.is_text else x.codes + 1


def as_date(x: Any, format: str | None = None, *, origin: str = "1970-01-01") -> Any:
    if not has_text(x):
        return numbers(x) + days(origin)
    if isinstance(x, Categories):
        return x.take([days(str(level), format) for level in x.levels])
    return numbers([days(text, format) for text in as_list(x)]).squeeze()


def round_(x: Any, digits: int = 0) -> np.ndarray:
    """As R 4: the nearer of the two candidates as they are stored, and the even one in a tie."""
    x, power = numbers(x), 10.0**digits
    steps = np.floor(np.abs(x) * power)
    down, up = steps / power, np.ceil(np.abs(x) * power) / power
    below, above = np.abs(x) - down, up - np.abs(x)
    is_down = (below < above) | ((below == above) & (steps % 2 == 0))
    return np.sign(x) * np.where(is_down, down, up) + 0.0


def between(x: Any, left: Any, right: Any) -> np.ndarray:
    x, left, right = matched(x, left, right)
    return logical((left <= x) & (x <= right), x, left, right)


def _distribution(name: str, method: str, x: Any, *shape: Any, **place: Any) -> np.ndarray:
    from scipy import stats

    return getattr(getattr(stats, name), method)(*matched(x, *shape), **place)


def combine(*values: Any) -> Any:
    if len(values) == 1 and is_column(values[0]):
        return values[0]
    members = [member for value in values if value is not None for member in as_list(value)]
    return members if has_text(members) else numbers(members)


def seq(from_: Any = 1, to: Any = None, by: Any = None, length_out: Any = None) -> np.ndarray:
    if length_out is None:
        return sequence(1, from_) if to is None else sequence(from_, to, by)
    require_whole("The length.out of seq()", length_out)
    steps = sequence(0, length_out - 1)
    if to is None:
        return from_ + steps * (1 if by is None else by)
    return np.linspace(from_, to, len(steps))


def rep(x: Any, times: int = 1, each: int = 1) -> np.ndarray:
    check_limit("periods", len(vector(x)) * times * each, "Shorten the sequence in the formula.")
    return np.tile(np.repeat(vector(x), each), times)


def _known(values: Any, na_rm: bool = True) -> np.ndarray:
    x = numbers(values).ravel()
    known = x[~np.isnan(x)]
    if not len(known):
        raise ValueError("it was given only missing values")
    if len(known) < len(x) and not na_rm:
        raise ValueError("it was given missing values, and na.rm is FALSE")
    return known


def _summary(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda x, *, na_rm=True: function(_known(x, na_rm))


def _pooled(function: Callable[..., Any]) -> Callable[..., Any]:
    def summary(*values: Any, na_rm: bool = True) -> Any:
        if len(values) > 1 and any(map(is_column, values)):
            raise TypeError("it gives one number for all rows. For each row, use pmax, pmin or +")
        return function(_known(np.concatenate([numbers(x).ravel() for x in values]), na_rm))

    return summary


# Hyndman and Fan's (1996) types 1 to 9, as R numbers them.
_QUANTILE_TYPES = (
    *("inverted_cdf", "averaged_inverted_cdf", "closest_observation", "interpolated_inverted_cdf"),
    *("hazen", "weibull", "linear", "median_unbiased", "normal_unbiased"),
)


def quantile(
    x: Any,
    probs: Any = (0, 0.25, 0.5, 0.75, 1),
    na_rm: bool = True,
    names: bool = True,
    type: int = 7,
) -> np.ndarray:
    shares = vector(probs)
    require(
        np.all((shares >= 0) & (shares <= 1)),
        "The probabilities of quantile() must be from 0 to 1, as in quantile(x, 0.9).",
    )
    require(type in range(1, 10), "The type of quantile() must be from 1 to 9.")
    method: Any = _QUANTILE_TYPES[type - 1]
    return np.quantile(_known(x, na_rm), shares, method=method).squeeze()


def range_(*values: Any, na_rm: bool = True) -> np.ndarray:
    """R's for a column, and Python's for whole numbers."""
    if not all(isinstance(value, int) for value in values):
        known = _known(np.concatenate([numbers(x).ravel() for x in values]), na_rm)
        return np.array([known.min(), known.max()])
    steps = range(*values)
    return sequence(steps[0], steps[-1], steps.step)


def scale(scope: Scope, x: Any, center: Any = True, scale: Any = True, ddof: int = 1) -> np.ndarray:
    x = column_of(x)
    x = x - (scope.learn(lambda: _known(x).mean(), "mean") if center is True else numbers(center))
    if scale is True:
        scale = scope.learn(lambda: np.sqrt(np.sum(_known(x) ** 2) / (len(_known(x)) - ddof)))
    return x if scale is False else x / numbers(scale)


def ave(scope: Scope, x: Any, *groups: Any, fun: Any = None) -> np.ndarray:
    """Each row's group's mean, or other summary."""

    def summary(values: pd.Series) -> float:
        result = numbers(fun(values.to_numpy()[None])) if values.notna().any() else np.array(np.nan)
        require(
            result.size == 1 and not is_column(result),
            "The FUN of ave() must give one number for each group, as in "
            "temp > ave(temp, city, FUN=function(x) quantile(x, 0.95)).",
        )
        return result.item()

    factors = [as_categories(group) for group in groups or [0]]
    levels = scope.learn(lambda: [factor.levels for factor in factors], "levels")
    codes = (factor.with_levels(own).codes for factor, own in zip(factors, levels, strict=True))
    values, *keys = np.broadcast_arrays(column_of(x), *codes)
    rows = pd.MultiIndex.from_arrays([key.ravel() for key in keys])

    def by_group() -> pd.Series:
        grouped = pd.Series(values.ravel(), rows).groupby([key.ravel() for key in keys])
        return grouped.transform("mean" if fun is None else summary)[~rows.duplicated()]

    # Looked up by group, so that a row that is put in another group gets that group's summary.
    return scope.learn(by_group).reindex(rows).to_numpy().reshape(values.shape)


def sort(x: Any, decreasing: bool = False, *, reverse: bool = False) -> Any:
    rising = sorted(as_list(x)) if has_text(x) else np.sort(_known(x))
    return rising[::-1] if decreasing or reverse else rising


def unique(x: Any) -> Any:
    """In order of first appearance."""
    if not has_text(x):
        return pd.unique(_known(x))
    if isinstance(x, Categories):
        return [x.levels[int(code)] for code in unique(x.codes)]
    return list(dict.fromkeys(as_list(x)))


def _length(x: Any) -> int:
    return np.size(x.codes if isinstance(x, Categories) else x)


_NUMPY = "exp exp2 expm1 log2 log10 log1p sqrt abs sign floor trunc sin cos tan sinh cosh tanh"

# A row's value depends on that row alone, so these take a whole block of replicates at once.
ROWWISE: dict[str, Callable[..., Any]] = {
    **{name: _elementwise(getattr(np, name)) for name in _NUMPY.split()},
    **{f"a{name}": _elementwise(getattr(np, f"arc{name}")) for name in ("sin", "cos", "tan")},
    **dict.fromkeys(("I", "offset", "unname"), lambda x: x),
    **dict.fromkeys(("list", "tuple"), lambda x: list(x) if isinstance(x, str) else x),
    **dict.fromkeys(("as.numeric", "as.double", "float"), as_numeric),
    **dict.fromkeys(("as.integer", "int"), lambda x: np.trunc(as_numeric(x))),
    "as.logical": lambda x: logical(numbers(x) != 0, numbers(x)),
    "as.Date": as_date,
    "log": log,
    "exp10": _elementwise(lambda x: 10**x),
    "pow": lambda x, y: np.power(*matched(x, y)),
    "ceiling": _elementwise(np.ceil),
    "round": round_,
    "pmax": _parallel(np.maximum, np.fmax),
    "pmin": _parallel(np.minimum, np.fmin),
    "ifelse": ifelse,
    "between": between,
    "xor": lambda x, y: logical(np.logical_xor(*matched(x, y)), *matched(x, y)),
    "is.na": is_na,
    "is.finite": lambda x: logical(np.isfinite(numbers(x))),
    "plogis": lambda q: 1 / (1 + np.exp(-numbers(q))),
    "qlogis": lambda p: np.log(numbers(p) / (1 - numbers(p))),
    "dnorm": lambda x, mean=0, sd=1: _distribution("norm", "pdf", x, mean, sd),
    "pnorm": lambda q, mean=0, sd=1: _distribution("norm", "cdf", q, mean, sd),
    "qnorm": lambda p, mean=0, sd=1: _distribution("norm", "ppf", p, mean, sd),
    "dchisq": lambda x, df: _distribution("chi2", "pdf", x, df),
    "dexp": lambda x, rate=1: _distribution("expon", "pdf", x, scale=1 / rate),
    "dgamma": lambda x, shape, rate=1, scale=None: _distribution(
        "gamma", "pdf", x, shape, scale=1 / rate if scale is None else scale
    ),
    "c": combine,
    "seq": seq,
    "rep": rep,
}

# These learn from a whole column, so they take one replicate at a time.
SUMMARIES: dict[str, Callable[..., Any]] = {
    "mean": _summary(np.mean),
    "median": _summary(np.median),
    "sd": _summary(lambda x: np.std(x, ddof=1)),
    "var": _summary(lambda x: np.var(x, ddof=1)),
    "IQR": _summary(lambda x: np.ptp(np.quantile(x, [0.25, 0.75]))),
    "min": _pooled(np.min),
    "max": _pooled(np.max),
    "sum": _pooled(np.sum),
    "range": range_,
    "quantile": quantile,
    **dict.fromkeys(("length", "len"), _length),
    "seq_along": lambda x: sequence(1, _length(x)),
    **dict.fromkeys(("sort", "sorted"), sort),
    **dict.fromkeys(("unique", "set"), unique),
    "levels": lambda x: list(as_categories(x).levels),
    "rev": lambda x: as_list(x)[::-1] if has_text(x) else vector(x)[::-1],
    "scale": scale,
    "center": lambda scope, x: scale(scope, x, scale=False),
    "standardize": lambda scope, x, center=True, rescale=True, ddof=0: scale(
        scope, x, center, rescale, ddof
    ),
    "ave": ave,
}
