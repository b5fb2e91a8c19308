"""Rows of results, as the draws of each method and term."""

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from simstudy.store import schema
from simstudy.store.results import CellResults
from simstudy.summary.measures import Draws

Key = tuple[str, str]  # a method's `FIT_KEY`, and a term
OWN = ("lower", "upper", "p_value", "df")
_ALL_OR_NONE = ("true_value", "estimate", "std_error", "lower", "p_value")
MOST_JOINT_CONTROLS = 12


class ResultSource(NamedTuple):
    """A summary, and a way to read the replicates behind it, if they are at hand."""

    summary: pd.DataFrame
    # Of these methods in one cell, for one term. The arguments are as in the summary's rows.
    draws: Callable[[str, Collection[str], str], Mapping[Key, Draws]] | None = None


def as_draws(
    columns: Mapping[str, np.ndarray], extras: Mapping[str, np.ndarray], by_term: np.ndarray
) -> Iterator[Draws]:
    """For each term of one method. `by_term` is (replicates, terms), and holds row numbers."""
    expected = columns["expected_score"][by_term]
    controls = columns["score"][by_term] - expected
    # A contrast's score is already that of its own estimate, and those of a curve are collinear.
    is_joint = by_term.shape[1] <= MOST_JOINT_CONTROLS and expected.any()
    for position, rows in enumerate(by_term.T):
        plain = {name: columns[name][rows] for name in Draws._fields[:5]}
        own = _given({name: columns[name] for name in OWN if name in columns}, rows)
        failure = columns["failure"][rows]
        # Otherwise one measure would blend the method's own tests or intervals with Wald's.
        for values in (plain[n] if n in plain else own.get(n) for n in _ALL_OR_NONE):
            if values is not None and not (is_lacking := np.isnan(values))[~failure].all():
                failure = failure | is_lacking
        own = {name: v for name, v in own.items() if not np.isnan(v[~failure]).all()}
        chosen = controls if is_joint else controls[:, [position]]
        reasons = ["incomplete" if s == "ok" else s for s in columns["status"][rows[failure]]]
        yield Draws(*plain.values(), chosen, failure, own, _given(extras, rows), reasons)  # type: ignore[call-arg, arg-type]


def _given(columns: Mapping[str, np.ndarray], rows: np.ndarray) -> dict[str, np.ndarray]:
    taken = {name: values[rows] for name, values in sorted(columns.items())}
    return {name: values for name, values in taken.items() if pd.notna(values).any()}


def stored_draws(
    results: CellResults, wanted: Collection[str], window: range, term: str | None = None
) -> Iterator[tuple[Key, Draws]]:
    """Of the wanted fingerprints and replicates, and perhaps of one term."""
    tables = []
    for table in results.tables(window):
        if term is not None:
            table = table.filter(pc.field("term") == term)
        replicates = table["replicate"].to_numpy()
        is_in = (window.start <= replicates) & (replicates < window.stop)
        tables.append(table if is_in.all() else table.filter(is_in))
    if not any(map(len, tables)):
        return
    table = pa.concat_tables(tables).unify_dictionaries()
    methods, statuses, terms = (
        table[n].combine_chunks() for n in ("fingerprint", "status", "term")
    )
    unused = {"dispersion", "n_events", *(n for n in OWN if table[n].null_count == len(table))}
    numbers = (f.name for f in table.schema if pa.types.is_primitive(f.type))
    columns = {name: table[name].to_numpy() for name in numbers if name not in unused}
    distinct, places = (
        np.array(statuses.dictionary.to_pylist(), object),
        statuses.indices.to_numpy(),
    )
    columns |= {"status": distinct[places], "failure": (distinct != "ok")[places]}
    extras, codes = schema.extras_of(table), methods.indices.to_numpy()
    # The sort is stable, and so leaves each replicate's terms in the order of the formula.
    order = np.lexsort((columns["replicate"], codes))
    for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        if (method := methods[rows[0]].as_py()) not in wanted:
            continue
        replicates = columns["replicate"][rows]
        by_term = rows.reshape(-1, np.count_nonzero(replicates == replicates[0]))
        for own, draws in zip(by_term.T, as_draws(columns, extras, by_term), strict=True):
            yield (method, terms[own[0]].as_py()), draws
