"""The summary of a store: a row for each cell, method and term."""

import os
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from simstudy.errors import require, warn
from simstudy.store import spans
from simstudy.store.folder import CellResults, Store
from simstudy.store.plan import StoredCell
from simstudy.summary.measures import MEASURES, Draws, Performance

WINDOW_FITS = 100_000
KEY = ("scenario", "cell", "method", "term")
_COUNTS = ("n", "n_failed", "n_missing")
COLUMNS = (
    *("inputs", "seed", "true_value", *_COUNTS, "complete"),
    *(name + suffix for name in MEASURES for suffix in ("", "_mcse")),
    *("reference", "failures"),
)

Wanted = Mapping[str, Collection[str]]  # method fingerprints, by their cell's
Key = tuple[str, str]  # a method's fingerprint, and a term


def summarize(output: str | os.PathLike[str], reference: str | None = None) -> pd.DataFrame:
    """Every performance measure, with its Monte Carlo error.

    `reference` is the method that `relative_precision` compares with: by default each cell's
    first. The columns between `term` and `inputs` are the settings that tell cells apart.
    """
    return summarize_cells(output, None, reference)


def summarize_cells(
    output: str | os.PathLike[str], wanted: Wanted | None, reference: str | None = None
) -> pd.DataFrame:
    store = Store(output)
    cells = store.cells()
    if wanted is not None:
        cells = [c.only(wanted[c.plan.fingerprint]) for c in cells if c.plan.fingerprint in wanted]
    require(cells, f"{store.folder} holds no results yet. Run a study into it first.")
    labels = dict.fromkeys(m["label"] for cell in cells for m in cell.methods.values())
    require(
        reference is None or reference in labels,
        f"There is no method '{reference}' to compare with. Methods: {', '.join(labels)}.",
    )
    settings = distinguishing_settings(cells)
    frames = [
        cell_measures(store, cell, reference=reference).assign(**own)
        for cell, own in zip(cells, settings, strict=True)
    ]
    parameters = dict.fromkeys(name for own in settings for name in own)
    return pd.concat(frames, ignore_index=True)[[*KEY, *parameters, *COLUMNS]]


def distinguishing_settings(cells: list[StoredCell]) -> list[dict[str, Any]]:
    """Each cell's grid parameters, and any generator setting by which like cells differ."""
    alike = defaultdict(list)
    for plan in (cell.plan for cell in cells):
        alike[plan.scenario, plan.inputs, str(plan.parameters)].append(_flat(plan.generator))
    names = defaultdict(list)
    for (scenario, *_), generators in alike.items():
        for name in dict.fromkeys(name for generator in generators for name in generator):
            if len({generator.get(name) for generator in generators}) > 1:
                names[scenario].append(name)
    return [
        {
            (f"grid.{name}" if name in (*KEY, *COLUMNS) else name): _scalar(value)
            for name, value in cell.plan.parameters.items()
        }
        | {
            name: _flat(cell.plan.generator).get(name, "default")
            for name in names[cell.plan.scenario]
        }
        for cell in cells
    ]


def _scalar(value: Any) -> Any:
    return str(value) if isinstance(value, list | dict) else value


def _flat(settings: Any, path: str = "generator") -> dict[str, Any]:
    if not isinstance(settings, dict):
        return {
            path: str(settings)[:8]
            if path.endswith(("_sha256_", "_source_"))
            else _scalar(settings)
        }
    return {
        k: v for name, part in settings.items() for k, v in _flat(part, f"{path}.{name}").items()
    }


def cell_measures(
    store: Store, cell: StoredCell, first: int | None = None, reference: str | None = None
) -> pd.DataFrame:
    """`first` limits it to so many replicates. A method with no rows yet gets an empty term."""
    results, methods, plan = store.results(cell.plan.fingerprint), cell.methods, cell.plan
    by_label = {method["label"]: fingerprint for fingerprint, method in methods.items()}
    reference = reference or next(iter(by_label))
    stop = first or max(method["replicates"] for method in methods.values())
    # Windows fall at fixed replicates, so sums do not depend on how the run was split.
    width = max(100, WINDOW_FITS // len(methods))
    windows = [range(start, min(start + width, stop)) for start in range(0, stop, width)]
    performance: dict[Key, Performance] = defaultdict(Performance)
    failures: dict[Key, Counter[str]] = defaultdict(Counter)
    for window in windows:
        latest = dict(_draws(results, methods, window, failures))
        for key, draws in latest.items():
            performance[key].first_look(draws)
    for window in windows:
        if len(windows) > 1:
            latest = dict(_draws(results, methods, window, defaultdict(Counter)))
        for key, draws in latest.items():
            performance[key].second_look(draws, latest.get((by_label.get(reference, ""), key[1])))
    for path in results.damaged:
        warn(f"{path} is damaged, and its rows count as missing. Run the study again to redo them.")
    rows = []
    for fingerprint, method in methods.items():
        missing = spans.size(spans.gaps(results.done(fingerprint), range(method["replicates"])))
        shared = {"scenario": plan.scenario, "cell": plan.cell, "method": method["label"]}
        shared |= {"inputs": plan.inputs, "seed": plan.seed}
        shared |= {"n_missing": missing, "complete": not missing, "reference": reference}
        keys = [key for key in performance if key[0] == fingerprint]
        for key in keys:
            reasons = "; ".join(f"{n} × {reason}" for reason, n in failures[key].most_common(5))
            rows.append(shared | {"term": key[1], "failures": reasons} | performance[key].result())
        if not keys:
            rows.append(shared | {"term": "", "failures": "", "n": 0, "n_failed": 0})
    return pd.DataFrame(rows, columns=[*KEY, *COLUMNS])


def _draws(
    results: CellResults, wanted: Collection[str], window: range, failures: dict[Key, Counter[str]]
) -> Iterator[tuple[Key, Draws]]:
    edges = [(window.start, window.stop)]
    tables = [
        table.filter(spans.contains(edges, table["replicate"].to_numpy()))
        for table in results.tables(window)
    ]
    if not any(map(len, tables)):
        return
    table = pa.concat_tables(tables).unify_dictionaries()
    methods, statuses, terms = (
        table[n].combine_chunks() for n in ("fingerprint", "status", "term")
    )
    column = {
        f.name: table[f.name].to_numpy() for f in table.schema if pa.types.is_primitive(f.type)
    }
    control = column["score"] - column["expected_score"]
    codes = methods.indices.to_numpy()
    # The sort is stable, and so leaves each replicate's terms in the order of the formula.
    order = np.lexsort((column["replicate"], codes))
    for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        if methods[rows[0]].as_py() not in wanted:
            continue
        replicates = column["replicate"][rows]
        by_term = rows.reshape(-1, np.count_nonzero(replicates == replicates[0]))
        for own in by_term.T:
            key = methods[own[0]].as_py(), terms[own[0]].as_py()
            failures[key].update(statuses.take(own[np.isnan(column["estimate"][own])]).to_pylist())
            fields = {name: column[name][own] for name in Draws._fields if name != "controls"}
            yield key, Draws(**fields, controls=control[by_term])
