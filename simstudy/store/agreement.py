"""Whether two computations of the same replicates agree, allowing for the last bits."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from simstudy.base.rows import RESULTS, WARNING
from simstudy.store import schema

TOLERANCE = 1e-7  # relative
ANSWERS = ("status", "term", "true_value", *RESULTS)  # what a method says, apart from its extras
_THEORY = ("score", "expected_score", "expected_bias")  # near 0, and not always worked out

Columns = dict[str, np.ndarray]


class Difference(NamedTuple):
    replicate: int
    column: str
    before: Any
    now: Any

    def __str__(self) -> str:
        before, now = (f"{v:.9g}" if isinstance(v, float) else v for v in (self.before, self.now))
        return f"the {self.column} of replicate {self.replicate} was {before} and is now {now}"


def comparable(table: pa.Table) -> Columns:
    """In order of replicate. An error counts by its kind, as its words may hold a path."""
    names = ("replicate", *ANSWERS[2:], *_THEORY, "dispersion", "n_events")
    columns = {name: table[name].to_numpy().astype(float) for name in names}
    columns["term"] = table["term"].cast("string").to_numpy()
    statuses = table["status"].cast("string").to_pylist()
    columns["status"] = np.array([":".join(s.split(":")[:2]) for s in statuses], object)
    extras = schema.extras_of(table).items()
    columns |= {name: values for name, values in extras if name != WARNING}
    return rows_at(columns, np.argsort(columns["replicate"], kind="stable"))


def rows_at(columns: Columns, which: np.ndarray) -> Columns:
    return {name: values[which] for name, values in columns.items()}


def differences(before: Columns, now: Columns, ignored: Collection[str] = ()) -> list[Difference]:
    """The first in each column, among the replicates that both have."""
    shared = np.intersect1d(before["replicate"], now["replicate"])
    before, now = (rows_at(each, np.isin(each["replicate"], shared)) for each in (before, now))
    size = len(before["replicate"])
    if size != len(now["replicate"]):
        counts = (len(each["replicate"]) // len(shared) for each in (before, now))
        return [Difference(int(shared[0]), "number of terms", *counts)]
    found, absent = [], np.full(size, np.nan)
    for name in (name for name in dict.fromkeys([*ANSWERS, *before, *now]) if name not in ignored):
        one, other = before.get(name, absent), now.get(name, absent)
        if one.dtype == object or other.dtype == object:
            agrees = (one == other) | pd.isna(one) & pd.isna(other)
        elif name in _THEORY:
            agrees = np.isclose(one, other, 1e-5, 1e-6) | np.isnan(one + other)
        else:
            # A number that is 0 but for rounding is judged against its standard error.
            scale = np.nan_to_num(before.get("std_error", absent), posinf=0) * (name in RESULTS)
            with np.errstate(invalid="ignore"):
                agrees = np.abs(one - other) <= TOLERANCE * (np.abs(one) + scale)
            agrees = (agrees & np.isfinite(one)) | (one == other) | np.isnan(one) & np.isnan(other)
        for row in np.flatnonzero(~agrees)[:1]:
            found.append(Difference(int(before["replicate"][row]), name, one[row], other[row]))
    return found


def as_witness(columns: Columns, unrepeatable: Collection[str]) -> dict[str, Any]:
    """A few rows as plain data, for a plan. Shards that share no replicate can compare these."""
    rows = {
        name: [None if pd.isna(text) else text for text in values]
        if values.dtype == object
        else " ".join(map(repr, values.tolist()))  # JSON has no NaN
        for name, values in columns.items()
        if name not in unrepeatable
    }
    return {"rows": rows, "unrepeatable": sorted(unrepeatable)}


def witnessed(witness: dict[str, Any]) -> Columns:
    return {
        name: np.array(values.split(), float) if isinstance(values, str) else np.array(values, "O")
        for name, values in witness["rows"].items()
    }
