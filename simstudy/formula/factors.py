"""The functions that make factors."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import quoted, require, warn
from simstudy.formula.scope import Scope
from simstudy.formula.values import (
    Categories,
    as_categories,
    as_list,
    column_of,
    from_series,
    has_text,
    is_column,
    level_key,
    level_name,
    logical,
    numbers,
    require_levels,
    vector,
)


def settled(scope: Scope, x: Any) -> Categories:
    """With the levels that were in use when the formula was first evaluated."""
    if not is_column(x):
        raise TypeError("it needs one column")
    x = as_categories(x)
    if x.keeps_levels:
        return x
    return replace(x.within(scope.learn(x.used_levels, "levels")), is_text=False)


def factor(
    scope: Scope, x: Any, levels: Any = None, labels: Any = None, *, ordered: bool | None = None
) -> Categories:
    if levels is None:
        x = settled(scope, replace(x, keeps_levels=False) if isinstance(x, Categories) else x)
    else:
        levels = as_list(levels)
        x = numbers(x) if getattr(x, "numbered", None) and not has_text(levels) else x
        require(len(set(levels)) == len(levels), "A factor's levels must all differ.")
        x = as_categories(x)
        scope.learn(lambda: _check_levels(x, levels), "check")
        x = replace(x.with_levels(levels), is_text=False, keeps_levels=True)
    x = replace(x if labels is None else _relabelled(x, as_list(labels)), numbered=None)
    return x if ordered is None else replace(x, is_ordered=bool(ordered))


def _check_levels(x: Categories, levels: list[Any]) -> None:
    """A level that no row has, beside a value that no level names, is probably a misspelling."""
    used, given = (
        {level_key(v): level_name(v) for v in each} for each in (x.used_levels(), levels)
    )
    lost = [name for key, name in used.items() if key not in given]
    unused = [name for key, name in given.items() if key not in used]
    if lost and unused:
        cause = f"No period has the level {quoted(unused[0])}, and levels lacks {quoted(lost[0])}"
        require(len(lost) < len(used), f"{cause}. Give the values themselves; labels renames them.")
        warn(f"{cause}, whose periods are left out. Check the spelling.")


def _relabelled(x: Categories, labels: list[Any]) -> Categories:
    """Levels that are given one label are merged."""
    require(
        len(labels) == len(x.levels),
        f"Give a label for each of the {len(x.levels)} levels; there are {len(labels)}.",
    )
    return replace(x, levels=tuple(labels)).with_levels(list(dict.fromkeys(labels)))


def contrasted(
    scope: Scope, x: Any, contrasts: Any = None, *, levels: Any = None, spans_intercept: bool = True
) -> Categories:
    x = replace(factor(scope, x, levels), has_reference=spans_intercept)
    if contrasts is None:
        return x
    from formulaic.transforms.contrasts import Contrasts, CustomContrasts

    coding = contrasts() if isinstance(contrasts, type) else contrasts
    if not isinstance(coding, Contrasts):
        coding = CustomContrasts(coding)
        if coding.contrasts.shape[:-1] != (len(x.levels),):
            raise ValueError("its contrasts must be a matrix with a row for each level")
    coding.get_coding_column_names(list(x.levels))  # refuses a reference that is not a level
    return replace(x, contrasts=coding)


def relevel(scope: Scope, x: Any, ref: Any) -> Categories:
    """As in R, text names a level and a number is its position."""
    x = settled(scope, x)
    if isinstance(ref, int) and not isinstance(ref, bool):
        require(
            1 <= ref <= len(x.levels),
            f'In relevel(), ref={ref} is a position, as in R. For the level, write ref="{ref}".',
        )
        ref = x.levels[ref - 1]
    require_levels([ref], x.levels)
    first = int(as_categories(level_name(ref)).with_levels(x.levels).codes.item())
    return x.with_levels([x.levels[first], *x.levels[:first], *x.levels[first + 1 :]])


def cut(
    scope: Scope,
    x: Any,
    breaks: Any,
    labels: Any = None,
    include_lowest: bool = False,
    right: bool = True,
    dig_lab: int = 3,
    ordered_result: bool = False,
) -> Any:
    x = column_of(x)
    edges = scope.learn(lambda: _edges(scope, x, np.sort(numbers(as_list(breaks)))))
    codes = np.searchsorted(edges, x, side="left" if right else "right") - 1.0
    if include_lowest:
        codes[x == edges[0 if right else -1]] = 0 if right else len(edges) - 2
    codes[(codes < 0) | (codes > len(edges) - 2) | np.isnan(x)] = np.nan
    if labels is False:
        return codes + 1
    intervals = _intervals(edges, include_lowest, right, dig_lab)
    result = Categories(codes, intervals, is_ordered=bool(ordered_result))
    return result if labels is None else _relabelled(result, as_list(labels))


def _edges(scope: Scope, x: np.ndarray, breaks: np.ndarray) -> np.ndarray:
    if len(breaks) == 1:
        require(breaks[0] >= 2, "Give cut() two or more intervals, as in c(-Inf, 25, Inf).")
        scope.check_width(breaks[0] - 1)
        low, high = np.nanmin(x), np.nanmax(x)
        breaks = np.linspace(low, high, int(breaks[0]) + 1)
        breaks[[0, -1]] += np.array([-1, 1]) * (high - low) / 1000
    require(
        len(breaks) > 1 and np.all(np.diff(breaks) > 0),
        "The breaks of cut() must all differ. If they are quantiles, ties have joined some.",
    )
    return breaks


def _intervals(edges: np.ndarray, closed: bool, right: bool, digits: int) -> tuple[str, ...]:
    for precision in range(min(digits, 17), 18):
        ends = [f"{edge + 0:.{precision}g}".replace("inf", "Inf") for edge in edges]
        if len(set(ends)) == len(ends):
            break
    last = len(edges) - 2
    return tuple(
        ("(" if right and not (closed and k == 0) else "[")
        + f"{ends[k]},{ends[k + 1]}"
        + ("]" if right or (closed and k == last) else ")")
        for k in range(last + 1)
    )


def find_interval(x: Any, vec: Any) -> np.ndarray:
    edges = numbers(as_list(vec))
    require(np.all(np.diff(edges) >= 0), "The breaks of findInterval() must be in rising order.")
    return np.searchsorted(edges, numbers(x), side="right") + logical(0, numbers(x)).astype(float)


def interaction(scope: Scope, *factors: Any, drop: bool = True, sep: str = ".") -> Categories:
    parts = [settled(replace(scope, key=f"{scope.key}{k}"), x) for k, x in enumerate(factors)]
    codes, levels = parts[0].codes, list(map(level_name, parts[0].levels))
    for part in parts[1:]:
        scope.check_width(len(levels) * len(part.levels) - 1)
        codes = codes + len(levels) * part.codes
        levels = [f"{one}{sep}{level_name(other)}" for other in part.levels for one in levels]
    require(len(set(levels)) == len(levels), "Levels of interaction() coincide. Give another sep.")
    return Categories(codes, tuple(levels))


def as_character(x: Any) -> Categories:
    x = as_categories(x)
    return Categories(x.codes, x.levels, is_text=True).with_levels(
        sorted(map(level_name, x.levels))
    )


def format_date(x: Any, format: str) -> Categories:
    dates = as_categories(column_of(x))
    written = pd.to_datetime(vector(list(dates.levels)), unit="D").strftime(format)
    texts: Any = from_series(pd.Series(written))
    return replace(texts, codes=dates.take(texts.codes[0]))


FACTORS: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("factor", "as.factor", "as_factor", "droplevels"), factor),
    "ordered": lambda scope, x, levels=None, labels=None: factor(
        scope, x, levels, labels, ordered=True
    ),
    "C": contrasted,
    "relevel": relevel,
    "cut": cut,
    "findInterval": find_interval,
    "interaction": interaction,
    "as.character": as_character,
    "format": format_date,
    "weekdays": lambda x: format_date(x, "%A"),
    "months": lambda x: format_date(x, "%B"),
}
