"""Rows of results, as the draws of each method and term."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from simstudy.store import schema, spans
from simstudy.store.results import CellResults
from simstudy.summary.measures import Draws

Key = tuple[str, str]  # a method's fingerprint, and a term
OWN = ("lower", "upper", "p_value", "df")
_ALL_OR_NONE = ("true_value", "estimate", "std_error", "lower", "p_value")
MOST_JOINT_CONTROLS = 12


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
        yield Draws(**plain, controls=chosen, failure=failure, own=own, extras=_given(extras, rows))


def failure_reasons(statuses: Iterable[str]) -> Counter[str]:
    """From the statuses of the fits whose draws are failures."""
    return Counter("incomplete" if status == "ok" else status for status in statuses)


def _given(columns: Mapping[str, np.ndarray], rows: np.ndarray) -> dict[str, np.ndarray]:
    taken = {name: values[rows] for name, values in sorted(columns.items())}
    return {name: values for name, values in taken.items() if pd.notna(values).any()}


def stored_draws(
    results: CellResults,
    wanted: Collection[str],
    window: range | None = None,
    failures: Mapping[Key, Counter[str]] | None = None,
    term: str | None = None,
) -> Iterator[tuple[Key, Draws]]:
    """Of the wanted fingerprints, and perhaps of one term. Reasons are counted into `failures`."""
    tables = []
    for table in results.tables(window):
        if term is not None:
            table = table.filter(pc.field("term") == term)
        if window is not None:
            is_in = spans.contains([(window.start, window.stop)], table["replicate"].to_numpy())
            table = table if is_in.all() else table.filter(is_in)
        tables.append(table)
    if not any(map(len, tables)):
        return
    table = pa.concat_tables(tables).unify_dictionaries()
    methods, statuses, terms = (
        table[n].combine_chunks() for n in ("fingerprint", "status", "term")
    )
    unused = {"dispersion", "n_events", *(n for n in OWN if table[n].null_count == len(table))}
    numbers = (f.name for f in table.schema if pa.types.is_primitive(f.type))
    columns = {name: table[name].to_numpy() for name in numbers if name not in unused}
    is_failure = np.array([status != "ok" for status in statuses.dictionary.to_pylist()])
    columns["failure"] = is_failure[statuses.indices.to_numpy()]
    extras, codes = schema.extras_of(table), methods.indices.to_numpy()
    # The sort is stable, and so leaves each replicate's terms in the order of the formula.
    order = np.lexsort((columns["replicate"], codes))
    for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        if (method := methods[rows[0]].as_py()) not in wanted:
            continue
        replicates = columns["replicate"][rows]
        by_term = rows.reshape(-1, np.count_nonzero(replicates == replicates[0]))
        for own, draws in zip(by_term.T, as_draws(columns, extras, by_term), strict=True):
            key = method, terms[own[0]].as_py()
            if failures is not None and draws.failure.any():
                failed = statuses.take(own[draws.failure])
                failures[key].update(failure_reasons(failed.to_pylist()))
            yield key, draws
