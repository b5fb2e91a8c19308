"""The columns of a summary: their order, and the names that settings take among them."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from simstudy.errors import SimstudyError, unknown
from simstudy.summary.measures import AVERAGE, MEASURES
from simstudy.summary.wording import FACT_TITLES

KEY = ("scenario", "cell", "method", "term")
SUPERSEDED = "superseded"  # the column of what changed, in a summary that has such rows
FIT_KEY = "_fit"  # by which the summary's source finds a row's replicates; never shown
COLUMNS = (
    *("inputs", "seed", "true_value", "n", "n_failed", "n_missing", "complete"),
    *(name + suffix for name in MEASURES for suffix in ("", "_mcse")),
    *("reference", "failures", "n_warned", "warning_texts", "null_value", "confidence_level"),
    *("truth_varies", "own_interval"),
)
# A parameter had its own name before these measures existed, so it is they that give way.
_YIELDING = ("width", "median_bias")


def assembled(
    records: Sequence[Mapping[str, Any]], settings: Sequence[Mapping[str, Any]]
) -> pd.DataFrame:
    """The key, each record's settings, the measures, and last whatever else the methods gave."""
    measured, given = pd.DataFrame(records), pd.DataFrame(settings, range(len(records)))
    measured = measured.reindex(columns=list(dict.fromkeys([*KEY, *COLUMNS, *measured])))
    given.columns = [f"grid.{n}" if n in (*measured, SUPERSEDED) else n for n in given]
    # A label that a method never gave, though it gave others, has a share of zero.
    shares = [name for name in measures_in(measured) if name.startswith(AVERAGE) and "=" in name]
    for label in {name.partition("=")[0] for name in shares}:
        own = [name for name in shares if name.partition("=")[0] == label]
        is_whole = (measured[own].sum(axis=1) - 1).abs() < 1e-9
        own += [f"{name}_mcse" for name in own]
        measured.loc[is_whole, own] = measured.loc[is_whole, own].fillna(0)
    return pd.concat([measured[list(KEY)], given, measured.drop(columns=list(KEY))], axis=1)


def published(summary: pd.DataFrame) -> pd.DataFrame:
    """As users are given it."""
    names = _swaps([name for name in _YIELDING if f"grid.{name}" in summary])
    return summary.drop(columns=FIT_KEY).rename(columns=names)


def unpublished(summary: pd.DataFrame) -> pd.DataFrame:
    """With every measure under its own name again."""
    names = _swaps([name for name in _YIELDING if f"{name}__mcse" in summary])
    return summary.rename(columns={shown: name for name, shown in names.items()})


def _swaps(measures: list[str]) -> dict[str, str]:
    pairs = (((f"grid.{m}", m), (m, f"{m}_"), (f"{m}_mcse", f"{m}__mcse")) for m in measures)
    return dict(pair for each in pairs for pair in each)


def measures_in(summary: pd.DataFrame) -> list[str]:
    """The columns that have a Monte Carlo error."""
    return [name for name in summary if f"{name}_mcse" in summary]


def facts_in(summary: pd.DataFrame) -> list[str]:
    """The numbers that have no Monte Carlo error. A setting may bear the name of one."""
    names = list(summary.columns)
    return [name for name in names[names.index("inputs") :] if name in FACT_TITLES]


def setting_columns(summary: pd.DataFrame) -> list[str]:
    """The columns that tell a summary's cells, and its methods of one name, apart."""
    names = list(summary.columns)
    settings = names[names.index("term") + 1 : names.index("inputs")]
    settings = [name for name in settings if summary[name].notna().any()]
    return settings + [name for name in ("inputs", "seed") if summary[name].nunique() > 1]


def varying(summary: pd.DataFrame, names: Sequence[str]) -> list[str]:
    return [name for name in names if summary[name].nunique(dropna=False) > 1]


def method_settings(summary: pd.DataFrame) -> list[str]:
    """The settings that differ between the methods of a cell."""
    cells, settings = summary.groupby("cell"), setting_columns(summary)
    return [name for name in settings if cells[name].nunique(dropna=False).max() > 1]


def cell_settings(summary: pd.DataFrame) -> list[str]:
    """The settings that all the methods of a cell share."""
    own = method_settings(summary)
    return [name for name in setting_columns(summary) if name not in own]


def column_for(name: str, columns: Sequence[str]) -> str:
    """The setting that a user means: `n` is `grid.n`, and `offsets` is `design.offsets`."""
    name = str(name).removeprefix("scenario.")
    exact = [c for c in columns if c in (f"grid.{name}", name, name.removeprefix("grid."))]
    found = exact[:1] or [c for c in columns if f".{_plain(c)}".endswith(f".{name}")]
    if len(found) > 1:
        raise SimstudyError(f"'{name}' could be {' or '.join(found)}. Give the whole name.")
    if not found:
        raise unknown("setting", name, short_names(columns).values())
    return found[0]


def short_names(columns: Sequence[str]) -> dict[str, str]:
    """For each setting, the shortest ending of its path that no other has."""
    paths = {column: f".{_plain(column)}" for column in columns}
    names = {}
    for column, path in paths.items():
        endings = [path[place:] for place in range(len(path))[::-1] if path[place] == "."]
        if not column.startswith(("grid.", "store.", "generator.", "design.", "estimator.")):
            endings = [path]  # a parameter's own name may hold a dot
        others = [other for key, other in paths.items() if key != column]
        free = (end for end in endings if not any(other.endswith(end) for other in others))
        names[column] = next(free, path)[1:]
    return names


def _plain(column: str) -> str:
    return column.removesuffix("._target_")
