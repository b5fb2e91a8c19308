"""Stata's and SPSS's value labels, which stand for numbers."""

from collections.abc import Iterable, Mapping

import pandas as pd


class Label(str):
    """A level that knows its `code`, and so keeps it through a merge, a rename or a subset."""

    code: float


def with_codes(factor: pd.Series, codes: Mapping[str, float]) -> pd.Categorical:
    levels = [Label(level) for level in factor.cat.categories]
    for level in levels:
        level.code = float(codes[level])
    return pd.Categorical.from_codes(factor.cat.codes.to_numpy(), pd.Index(levels, dtype=object))


def codes_of(column: pd.Series) -> dict[str, float]:
    """Each label's code; empty unless the column is labelled."""
    is_factor = isinstance(column.dtype, pd.CategoricalDtype)
    levels: Iterable[Label] = column.cat.categories if is_factor else ()
    is_labelled = all(isinstance(level, Label) for level in levels)
    return {str(level): level.code for level in levels} if is_labelled else {}
