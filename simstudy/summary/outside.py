"""Summarise a table of results that were made elsewhere."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from simstudy.base.rows import LABEL, RESULTS, misnamed, warn_of_misnamed
from simstudy.errors import quoted, require, require_choice, warn
from simstudy.store.schema import SCHEMA, extras_of
from simstudy.summary.columns import FIT_KEY, assembled
from simstudy.summary.measures import Criteria, Draws, Performance
from simstudy.summary.outside_files import LABELS, column_name
from simstudy.summary.outside_settings import FIT, find_settings
from simstudy.summary.reading import OWN, Key, as_draws

INPUTS = "a table of results"
_THEORY = ("score", "expected_score", "expected_bias")
_NUMBERS = ("true_value", *RESULTS, *_THEORY)
_KNOWN = (*LABELS, "replicate", *_NUMBERS)
_MAP = SCHEMA.field("extras").type
_OF_A_STORE = ("inputs", "fingerprint", "dispersion", "n_events")


class OutsideResults:
    def __init__(self, table: pd.DataFrame, by: str | Sequence[str] | None, name: str) -> None:
        named = [] if by is None else [by] if isinstance(by, str) else list(by)
        table = _standard(table, name)
        settings = [column_name(n) if column_name(n) in _KNOWN else n for n in named]
        if "df" in settings:  # that of the data, and not of the intervals
            table = table.rename(columns={"df": "grid.df"})
            settings[settings.index("df")] = "grid.df"
        others = [column for column in table if column not in _KNOWN]
        if by is not None:
            for column in settings:
                require_choice("column", column, [*others, *{"cell", "true_value"} & {*table}])
        else:
            settings = ["cell"] if "cell" in table else find_settings(table, others)
        _require_one_row_each(table, settings)
        _doubt_df(table, settings)
        numeric = table[others].select_dtypes(["number", "bool"])
        self._extras = {str(n): _numbers(table, n) for n in numeric if n not in settings}
        self._extras |= {n: table[n].to_numpy(object) for n in others if n.startswith(LABEL)}
        warn_of_misnamed([*table.columns.intersection(_NUMBERS), *self._extras], "The column")
        self._columns = {n: _numbers(table, n) for n in _NUMBERS if n in table or n not in OWN}
        self._columns["replicate"] = pd.factorize(table["replicate"], sort=True)[0]
        numbers = [values for values in self._extras.values() if values.dtype == float]
        status = _statuses(table, self._columns, [] if "estimate" in table else numbers)
        self._columns |= {"status": status, "failure": status != "ok"}
        self._cells: dict[str, tuple[dict[str, Any], pd.DataFrame]] = {}
        self._methods, has_scenarios = table["method"].unique(), table["scenario"].nunique() > 1
        for _, rows in table.groupby(["scenario", *settings], sort=False, dropna=False):
            first = rows.iloc[0]
            point = {n: first[n] for n in settings if n != "cell"}
            label = " ".join(first[n] if n == "cell" else f"{n}={first[n]}" for n in settings)
            if has_scenarios and "cell" not in settings:
                label = f"{first['scenario']} {label}".strip()
            require(label not in self._cells, f"Two cells are called {label}. Tell them apart.")
            self._cells[label] = point, rows[FIT]

    def draws(self, cell: str, keys: Collection[str], term: str | None = None) -> dict[Key, Draws]:
        found, (_, rows) = {}, self._cells[cell]
        for key, own in rows.groupby(["method", "term"], sort=False):
            if key[0] in keys and term in (key[1], None):
                places = own.index.to_numpy()[np.argsort(self._columns["replicate"][own.index])]
                (found[key],) = as_draws(self._columns, self._extras, places[:, None])
        return found

    def summary(self, criteria: Criteria) -> pd.DataFrame:
        if (reference := criteria.reference) is not None:
            require_choice("method to compare with", reference, self._methods)
        records, settings = [], []
        for cell, (point, rows) in self._cells.items():
            firsts = rows.groupby("term", sort=False)["method"].first()
            draws = self.draws(cell, set(rows["method"]))
            fullest = max(draws.values(), key=lambda each: len(each.replicate))
            for (method, term), own in draws.items():
                base = reference or firsts[term]
                performance = Performance(criteria, criteria.null_of(term))
                performance.first_look(own)
                performance.second_look(own, draws.get((base, term)))
                _warn_of_absent_rows(method, own, fullest)
                row = {"scenario": rows["scenario"].iloc[0], "cell": cell, "method": method}
                row |= {"term": term, "inputs": INPUTS, "n_missing": 0, "complete": True}
                records.append(row | {"reference": base, FIT_KEY: method} | performance.result())
                # Tables and plots title a cell by its settings, so its label serves as one.
                settings.append(point or ({"cell": cell} if len(self._cells) > 1 else {}))
        return assembled(records, settings)


def _doubt_df(table: pd.DataFrame, settings: list[str]) -> None:
    """A fit's own df nearly always changes with the cell or the method."""
    has_several = len(table.drop_duplicates(["method", *settings])) > 1
    if "df" in table and "lower" not in table and has_several and table["df"].nunique(False) == 1:
        warn(
            "The column df is the same in every row, and is taken as the degrees of freedom of t "
            "intervals. If it is a setting of the data, name it with the others in by= (--by)."
        )


def _warn_of_absent_rows(method: str, own: Draws, fullest: Draws) -> None:
    theirs = fullest.replicate
    within = theirs[(own.replicate[0] <= theirs) & (theirs <= own.replicate[-1])]
    if len(within) > len(own.replicate) and np.isin(own.replicate, within).all():
        warn(
            f"The method {method} has no row for some replicates that others have. If those fits "
            "failed, give them rows with no estimate, so that they are counted."
        )


def _standard(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """With the known columns under their own names, and each label as text."""
    table = table.reset_index(drop=not any(table.index.names), allow_duplicates=True)
    table.columns = [column_name(n) if column_name(n) in _KNOWN else str(n) for n in table.columns]
    repeated = table.columns[table.columns.duplicated()]
    require(repeated.empty, f"The table has two columns called {list(repeated)}. Keep one.")
    needed, lookalikes = ["method", "replicate"], misnamed(table.columns)
    if "estimate" in table and not {"lower", "upper", "p_value"} & set(table):
        needed += {"std_error"} & lookalikes.keys()
    if "std_error" in table or ("true_value" in table and "estimate" in lookalikes):
        needed += ["estimate"]
    needed += ["lower", "upper"] if {"lower", "upper"} & set(table) else []
    absent = [column for column in needed if column not in table]
    require(
        not absent,
        f"The table has no column {' or '.join(absent)}. Its columns are "
        f"{', '.join(map(quoted, table.columns[:20]))}: rename them, or add what is lacking.",
    )
    require(len(table), "The table has no rows. Give one for each method and replicate.")
    if "fingerprint" in table:
        table = table.drop(columns=list(_OF_A_STORE), errors="ignore")
    if "extras" in table and table["extras"].dtype == object:
        maps = [each if isinstance(each, list | dict) else None for each in table["extras"]]
        extras = pd.DataFrame(extras_of(pa.table({"extras": pa.array(maps, _MAP)})), table.index)
        extras = extras.rename(columns=lambda n: f"{n}_" if n in table else n)
        table = pd.concat([table.drop(columns="extras"), extras], axis=1)
    table = table.assign(scenario=table.get("scenario", name), term=table.get("term", "estimand"))
    for column in table.columns.intersection(["scenario", "cell", "method", "term", "replicate"]):
        _refuse(table[column].isna() | (table[column] == ""), f"has no {column}", "Fill it in.")
        table[column] = table[column] if column == "replicate" else table[column].astype(str)
    return table


def _refuse(is_wrong: Any, fault: str, remedy: str) -> None:
    rows = np.flatnonzero(is_wrong)
    more = f", as do {len(rows) - 1:,} more" if len(rows) > 1 else ""
    require(not len(rows), f"Row {sum(rows[:1]) + 1} of the table {fault}{more}. {remedy}")


def _numbers(table: pd.DataFrame, column: Any) -> np.ndarray:
    if column not in table:
        return np.full(len(table), np.nan)
    values = pd.to_numeric(table[column], errors="coerce")
    is_text = values.isna() & table[column].notna()
    example = "".join(map(quoted, table[column][is_text][:1]))
    _refuse(is_text, f"has text for its {column}, such as {example}", "Give a number, or nothing.")
    return values.to_numpy(float, copy=True, na_value=np.nan)


def _statuses(table: pd.DataFrame, columns: dict[str, Any], extras: list[Any]) -> np.ndarray:
    nothing = np.full(len(table), np.nan)
    estimate, std_error, lower, upper, p_value, df = (columns.get(n, nothing) for n in RESULTS)
    _refuse(np.isinf(columns["true_value"]), "has an infinite true_value", "Check the column.")
    _refuse(std_error < 0, "has a negative std_error", "Check the column.")
    _refuse(lower > upper, "has its lower limit above its upper", "Check the columns.")
    _refuse((p_value < 0) | (p_value > 1), "has a p_value outside 0 to 1", "Check the column.")
    _refuse(df <= 0, "has a df of 0 or less", "Check the column.")
    is_failed = np.isinf(estimate) | np.isinf(std_error) | (np.isnan(lower) != np.isnan(upper))
    is_failed |= np.isnan(estimate) & ~np.isnan(std_error)
    is_failed |= np.isnan([estimate, lower, p_value, *extras]).all(axis=0)
    stated = table["status"].astype(object).fillna("").map(str) if "status" in table else None
    if stated is not None and stated.str.lower().eq("ok").any():
        is_failed &= ~(stated.str.lower().eq("ok").to_numpy() & np.isnan(estimate))
        has_reason = ~stated.str.lower().isin(["ok", ""])
        return np.where(has_reason, stated, np.where(is_failed, "not_finite", "ok"))
    if stated is not None and stated.nunique() > 1 and not is_failed.all():
        warn("The column status is not used, since no row is 'ok'. Mark the successful fits so.")
    return np.where(is_failed, "not_finite", "ok")


def _require_one_row_each(table: pd.DataFrame, settings: list[str]) -> None:
    where = f" for one value of {', '.join(settings)}" if settings else ""
    _refuse(
        table.duplicated([*FIT, "replicate", *settings]),
        f"repeats a method and replicate{where}",
        "Name the columns of settings with by= (--by), and the estimands in a column `term`.",
    )
