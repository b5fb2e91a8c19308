"""Model formulas, through formulaic, with lags that go by time."""

import functools
import math
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base.limits import check_limit
from simstudy.errors import SimstudyError, require
from simstudy.series.calendar import Calendar
from simstudy.series.factors import Term, disguised, parse, revealed
from simstudy.series.names import match_column
from simstudy.series.transforms import basis_functions, rowwise_functions


@dataclass(frozen=True, eq=False)
class Terms:
    """A model matrix with no intercept, which the matched sets absorb."""

    names: tuple[str, ...]
    values: np.ndarray  # (replicates, rows, terms); missing where a term is
    offset: np.ndarray | None  # (replicates, rows)
    source: tuple[str, ...]  # the term of the formula that each column comes from

    def complete(self) -> np.ndarray:
        """(replicates, rows): where nothing is missing."""
        known = ~np.isnan(self.values).any(axis=2)
        return known if self.offset is None else known & ~np.isnan(self.offset)


def split_formula(formula: str) -> tuple[str, str]:
    """The response, which may be empty, and the terms."""
    require(isinstance(formula, str) and formula.strip(), "Give a formula, as in 'deaths ~ pm10'.")
    response, _, terms = (revealed(part, "`") for part in disguised(formula).rpartition("~"))
    require(terms.strip(), f"The formula '{formula}' has no terms after '~'.")
    return response.strip(), terms.strip()


def term_key(name: str) -> str:
    """Equal for spellings of a term that differ only in spaces and backticks."""
    return re.sub(r"[\s`]", "", name)


def variables(formula: str) -> list[str]:
    """The columns and calendar fields that a formula reads."""
    return _variables([term for side in split_formula(formula) if side for term in parse(side)])


def sources(terms: str) -> list[str]:
    """Each term as `Terms.source` names it."""
    return [_label(term) for term in parse(terms)]


def evaluate(
    terms: str, calendar: Calendar, block: Mapping[str, np.ndarray] | None = None
) -> Terms:
    """The model matrix. `block` gives the columns that vary, each (replicates, rows)."""
    parsed, block = parse(terms), block or {}
    data = {n: block[n] if n in block else _column(calendar, n) for n in _variables(parsed)}
    for term in parsed:
        require(
            len(term) == 1 or not any(factor.text.startswith("offset(") for factor in term),
            f"An offset cannot be part of an interaction, as in {_label(term)}.",
        )
    with np.errstate(all="ignore"):
        plain = {term: _plain_term(term, data, calendar) for term in parsed}
        others = [term for term in parsed if plain[term] is None]
        coded = _coded_terms(parsed, others, data, calendar) if others else {}
    parts: list[tuple[str, str, np.ndarray]] = []
    for term, values in plain.items():
        columns = coded[term] if values is None else {_label(term): values}
        parts += [(_label(term), name, np.atleast_2d(column)) for name, column in columns.items()]
    for _, name, column in parts:
        require(
            not np.isinf(column).any(),
            f"The term {name} is infinite in some periods. Check it for log(0) or division by 0.",
        )
    offsets = [column for label, _, column in parts if label.startswith("offset(")]
    parts = [part for part in parts if not part[0].startswith("offset(")]
    require(parts, f"The formula '{terms}' has no term to estimate.")
    _check_size(len(parts), len(calendar))
    source, names, matrices = zip(*parts, strict=True)
    stacked = np.stack(np.broadcast_arrays(*matrices), axis=2)
    return Terms(names, stacked, functools.reduce(np.add, offsets) if offsets else None, source)


def as_term(text: str, calendar: Calendar) -> str:
    """Quoted if it names a column, so that a name such as `a & b` is not read as a formula."""
    return f"`{text}`" if match_column(text, calendar.names()) else text


def evaluate_one(expression: str, calendar: Calendar) -> np.ndarray:
    """(rows,): a numeric column, or arithmetic on columns."""
    terms = evaluate(as_term(expression, calendar), calendar)
    require(
        terms.names == terms.source[:1],
        f"'{expression}' must be one numeric column. Put arithmetic inside I(), as in I(a + b).",
    )
    return terms.values[0, :, 0]


def _variables(terms: Sequence[Term]) -> list[str]:
    return list(dict.fromkeys(n for term in terms for factor in term for n in factor.variables))


def _label(term: Term) -> str:
    return ":".join(factor.text for factor in term).replace("`", "")


def _column(calendar: Calendar, name: str) -> pd.Series:
    """A column fit for arithmetic or for coding, and never numbers mistaken for a factor."""
    column = calendar.column(name)
    if pd.api.types.is_bool_dtype(column) or pd.api.types.is_numeric_dtype(column):
        is_whole = pd.api.types.is_integer_dtype(column) and not column.hasnans
        return column.astype(np.int64 if is_whole else float)
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    if pd.api.types.is_datetime64_any_dtype(column):
        return (column.dt.tz_localize(None) - pd.Timestamp(0)) / pd.Timedelta(days=1)
    levels = pd.Series(column.dropna().unique())
    is_number = pd.to_numeric(levels, errors="coerce").notna()
    if len(levels) > 12 and is_number.mean() > 0.5:
        example = levels[~is_number].iloc[0] if not is_number.all() else levels.iloc[0]
        raise SimstudyError(
            f"The column '{name}' is numbers stored as text, such as '{example}'. Make it "
            "numeric, or categorical if it is a factor."
        )
    return column.astype("category")


def _plain_term(term: Term, data: dict[str, Any], calendar: Calendar) -> np.ndarray | None:
    """A product of numeric factors, for all replicates at once; None if it needs coding."""
    functions = rowwise_functions(calendar)
    product = None
    for factor in term:
        is_rowwise = factor.is_arithmetic and factor.functions <= set(functions)
        is_numeric = all(data[name].dtype.name != "category" for name in factor.variables)
        if not (is_rowwise and is_numeric and factor.variables):
            return None
        arrays = {name: np.asarray(data[name], float) for name in factor.variables}
        try:
            values = np.asarray(factor.value(arrays, functions), float)
        except SimstudyError:
            raise
        except (TypeError, ValueError) as error:
            reason = str(error).rpartition("<locals>.")[2]
            raise SimstudyError(f"Cannot evaluate {_label(term)}: {reason}.") from None
        if factor.can_hide_missing:
            values = values + factor.missing(arrays, functions)
        product = values if product is None else product * values
    return product


def _coded_terms(
    parsed: Sequence[Term], wanted: list[Term], data: dict[str, Any], calendar: Calendar
) -> dict[Term, dict[str, np.ndarray]]:
    """Columns of the terms with factors or bases; the other terms decide their contrasts."""
    size = max((len(data[n]) for n in _variables(wanted) if data[n].ndim == 2), default=1)
    # Whole numbers are kept whole to name a factor's levels, but their powers would overflow.
    raised = _variables([(factor,) for term in wanted for factor in term if factor.has_power])
    data = data | {n: data[n].astype(float) for n in raised if data[n].dtype.kind == "i"}
    each = []
    for replicate in range(size):
        one = {n: v[replicate % len(v)] if v.ndim == 2 else v for n, v in data.items()}
        frame = pd.DataFrame(one, index=range(len(calendar)))
        each.append(_formulaic_columns(parsed, frame, calendar))
    require(
        all(list(columns[term]) == list(each[0][term]) for columns in each for term in wanted),
        "A factor's levels differ between replicates. State them, as in C(x, levels=[0, 1]).",
    )
    return {
        term: {name: np.array([columns[term][name] for columns in each]) for name in each[0][term]}
        for term in wanted
    }


def _formulaic_columns(
    parsed: Sequence[Term], data: pd.DataFrame, calendar: Calendar
) -> dict[Term, dict[str, np.ndarray]]:
    from formulaic import Formula

    functions = rowwise_functions(calendar) | basis_functions(calendar)
    # Main effects come first, since they settle how an interaction's factors are coded.
    ordered = sorted(parsed, key=len)
    text = " + ".join(":".join(f"{{{factor.python}}}" for factor in term) for term in ordered)
    try:
        for term in ordered:
            _check_size(math.prod(f.n_levels(data, functions) for f in term), len(calendar))
        formula: Any = Formula(text, _ordering="none")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            matrix = formula.get_model_matrix(
                data.rename(columns=lambda name: disguised(f"`{name}`")).join(data),
                context=functions | {"pi": np.pi},
                na_action="ignore",
                output="numpy",
            )
    except Exception as error:
        for cause in (error, error.__cause__):
            if isinstance(cause, SimstudyError):
                raise cause from None
        reason = str(error).strip().splitlines()[0].replace("basis_functions.<locals>.", "")
        raise SimstudyError(f"Cannot evaluate the formula. {revealed(reason)}") from None
    spec, values = matrix.model_spec, np.asarray(matrix, float)
    columns = {}
    for term, indices in zip(ordered, list(spec.term_indices.values())[1:], strict=True):
        missing = sum(factor.missing(data, functions) for factor in term)
        names = [revealed(spec.column_names[index]) for index in indices]
        columns[term] = {n: values[:, i] + missing for n, i in zip(names, indices, strict=True)}
    return columns


def _check_size(n_terms: int, n_rows: int) -> None:
    remedy = "Put a factor with many levels in the strata, not in the formula."
    check_limit("terms", n_terms, remedy)
    check_limit("values (rows or set members × terms)", n_terms * n_rows, remedy)
