"""What an expression can be worth.

A column of numbers is an array (..., replicates, rows), in which any axis may have length 1.
An array of fewer dimensions is a constant, such as a set of knots. NaN is R's NA.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from simstudy.data.labels import codes_of
from simstudy.errors import SimstudyError, quoted, require, warn

LOGICAL = np.float32  # 0, 1 or NaN. The width is all that tells logicals from other numbers.


@dataclass(frozen=True, eq=False)
class Basis:
    """Several columns. They are built on request, so that their number can be refused first."""

    labels: tuple[str, ...]
    build: Callable[[], np.ndarray]  # (..., replicates, rows, labels)
    spans_constant: bool = False

    def coded(self, reduced: bool) -> "Basis":
        """`reduced` is for a model that holds the constant already."""
        if not (reduced and self.spans_constant):
            return self
        return Basis(self.labels[1:], lambda: self.build()[..., 1:])

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> "Basis":
        """With the function applied to each column."""
        return Basis(
            self.labels,
            lambda: np.stack([function(c) for c in np.moveaxis(self.build(), -1, 0)], axis=-1),
        )


@dataclass(frozen=True, eq=False)
class Categories:
    """A factor, or a column of text."""

    codes: np.ndarray  # a column of positions in `levels`
    levels: tuple[Any, ...]
    is_text: bool = False
    is_ordered: bool = False
    keeps_levels: bool = False  # even those that no row has
    has_reference: bool = True  # otherwise every level has a column, whatever else the model has
    contrasts: Any = None  # one of formulaic's; by default, each level against the first
    numbered: Mapping[str, float] | None = None  # the number that each label stands for

    @property
    def spans_constant(self) -> bool:
        spans = self.contrasts is None or self.contrasts.get_spans_intercept(self.levels, False)
        return self.has_reference and spans

    def take(self, by_level: Any) -> np.ndarray:
        """Each row's entry in a table that has one for each level."""
        table = np.asarray(by_level, float)
        table = np.concatenate([table, np.full((1, *table.shape[1:]), np.nan)])
        return table[np.nan_to_num(self.codes, nan=-1).astype(np.intp)]

    def used_levels(self) -> tuple[Any, ...]:
        return tuple(self.levels[int(k)] for k in np.unique(self.codes[~np.isnan(self.codes)]))

    def with_levels(self, levels: Sequence[Any]) -> "Categories":
        """Rows of any other level become missing."""
        position = {level_key(level): k for k, level in enumerate(levels)}
        codes = self.take([position.get(level_key(level), np.nan) for level in self.levels])
        return replace(self, codes=codes, levels=tuple(levels))

    def within(self, levels: Sequence[Any]) -> "Categories":
        """With these levels, which must hold all that are in use."""
        if tuple(levels) == self.levels:
            return replace(self, levels=tuple(levels))
        require_levels(self.used_levels(), levels)
        return self.with_levels(levels)

    def coded(self, reduced: bool) -> Basis:
        if self.contrasts is None:
            first = int(reduced)
            labels = ["T." * first + level_name(level) for level in self.levels[first:]]
            return Basis(tuple(labels), lambda: self.take(np.eye(len(self.levels))[:, first:]))
        levels, coding = list(self.levels), self.contrasts
        form = coding.get_factor_format(levels, reduced).removeprefix("{name}[").removesuffix("]")
        names = coding.get_coding_column_names(levels, reduced)
        return Basis(
            tuple(form.format(field=level_name(name)) for name in names),
            lambda: self.take(coding.get_coding_matrix(levels, reduced)),
        )


def level_name(level: Any) -> str:
    if not isinstance(level, float | np.floating):
        return str(level)
    return str(int(level)) if level.is_integer() else f"{level:.15g}"


def level_key(level: Any) -> str:
    """Equal for 1, 1.0, "1" and TRUE, which R takes for one level."""
    name = level_name(level)
    return {"True": "1", "TRUE": "1", "False": "0", "FALSE": "0"}.get(name, name)


def require_levels(given: Sequence[Any], levels: Sequence[Any]) -> None:
    known = set(map(level_key, levels))
    for level in given:
        if level_key(level) not in known:
            raise SimstudyError(_no_level(level, levels))


def doubt_levels(factor: Any, given: Sequence[Any]) -> None:
    """Only a warning, since a part of the data may truly lack a level."""
    if not isinstance(factor, Categories):
        return
    for level in given:
        is_code = factor.numbered and not isinstance(level, str)
        levels = list((factor.numbered or {}).values()) if is_code else factor.levels
        if not pd.isna(level) and level_key(level) not in map(level_key, levels):
            warn(f"{_no_level(level, levels)} No period equals it.")


def _no_level(level: Any, levels: Sequence[Any]) -> str:
    listed = ", ".join(map(level_name, levels[:12])) + ", …" * (len(levels) > 12)
    return f"{quoted(level)} is not one of the factor's levels: {listed}."


def is_column(value: Any) -> bool:
    return isinstance(value, Categories) or (isinstance(value, np.ndarray) and value.ndim >= 2)


def is_constant(value: Any) -> bool:
    if isinstance(value, list):
        return all(map(is_constant, value))
    return np.isscalar(value) or (isinstance(value, np.ndarray) and value.ndim < 2)


def is_logical(value: Any) -> bool:
    return isinstance(value, bool) or getattr(value, "dtype", None) in (LOGICAL, bool)


def has_text(value: Any) -> bool:
    if isinstance(value, list):
        return any(map(has_text, value))
    return isinstance(value, str) or (isinstance(value, Categories) and not value.numbered)


def logical(truth: Any, *sources: np.ndarray) -> np.ndarray:
    """Missing wherever one of the sources is."""
    result = np.asarray(truth, LOGICAL)
    for source in sources:
        missing = np.isnan(source)
        if missing.any():
            result = np.where(missing, LOGICAL("nan"), result)
    return result


def numbers(value: Any) -> np.ndarray:
    if has_text(value):
        raise TypeError("it needs numbers, and was given text or a factor")
    if isinstance(value, Categories) and value.numbered:
        return value.take([value.numbered[level] for level in value.levels])
    if isinstance(value, Basis) or value is None:
        given = "nothing" if value is None else "several columns"
        raise TypeError(f"it needs one column or number, and was given {given}")
    values = np.asarray(value)
    return values if values.dtype.kind == "c" else values.astype(float, copy=False)


def column_of(value: Any) -> np.ndarray:
    if not is_column(values := numbers(value)):
        raise TypeError("it needs a column, and was given a constant")
    if np.iscomplexobj(values):
        raise TypeError("it needs real numbers, and was given complex ones")
    return values


def vector(value: Any) -> np.ndarray:
    if is_column(values := numbers(value)):
        raise TypeError("it was given a column where it needs a few numbers, as in c(10, 20)")
    require(np.isfinite(values).all(), "Knots, probabilities and lags must be finite numbers.")
    return np.atleast_1d(values)


def as_list(value: Any) -> list[Any]:
    """The members of a constant, which may be text."""
    if is_column(value):
        raise TypeError("it was given a column where it needs a few values, as in c(1, 2)")
    return value if isinstance(value, list) else np.atleast_1d(value).tolist()


def as_categories(value: Any) -> Categories:
    if isinstance(value, Categories):
        return value
    if isinstance(value, str):
        return Categories(np.zeros((1, 1)), (value,), is_text=True)
    values = np.atleast_2d(numbers(value))
    levels = np.unique(values[~np.isnan(values)])
    codes = np.where(np.isnan(values), np.nan, np.searchsorted(levels, values))
    return Categories(codes, tuple(levels.astype(bool if is_logical(value) else float).tolist()))


def from_series(series: pd.Series) -> np.ndarray | Categories:
    """A column of any type. Dates are days since 1970, as in R."""
    if pd.api.types.is_datetime64_any_dtype(series):
        series = (series.dt.tz_localize(None) - pd.Timestamp(0)) / pd.Timedelta(days=1)
    if pd.api.types.is_numeric_dtype(series):
        kind = {"b": LOGICAL, "c": complex}.get(series.dtype.kind, float)
        return series.to_numpy(kind, na_value=np.nan)[None]
    is_text = not isinstance(series.dtype, pd.CategoricalDtype)
    factor = series.astype("category").cat.remove_unused_categories().cat
    codes = np.where(factor.codes < 0, np.nan, factor.codes)[None]
    levels, numbered = tuple(factor.categories), codes_of(series)
    return Categories(codes, levels, is_text, bool(factor.ordered), numbered=numbered)
