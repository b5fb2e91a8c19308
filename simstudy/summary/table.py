"""The summary of a store: a row for each cell, method and term."""

import os
from collections.abc import Collection, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.base.shell import quote
from simstudy.errors import require, require_choice, warn
from simstudy.store import spans
from simstudy.store.cache import cached
from simstudy.store.described import unmarked
from simstudy.store.folder import Store
from simstudy.store.history import superseded_methods
from simstudy.store.plan import StoredCell
from simstudy.store.results import CellResults
from simstudy.store.versions import with_names
from simstudy.summary.columns import FIT_KEY, SUPERSEDED, assembled, published
from simstudy.summary.measures import Criteria, Draws, Performance
from simstudy.summary.reading import Key, ResultSource, stored_draws
from simstudy.summary.settings import swept_settings

WINDOW_FITS, WINDOW_ROWS = 100_000, 500_000
FEW_FITS = 2000  # these fit in memory, whatever their terms
MANY_CELLS = 200  # a run of these remembers its summary, so that resuming it is quick

Wanted = Mapping[str, Collection[str]]  # method fingerprints, by their cell's


def summarize_cells(output: str | os.PathLike[str], wanted: Wanted) -> pd.DataFrame:
    """The summary of a run, as users are given it."""

    def compute() -> list[list[dict[str, Any]]]:
        return _records(Store(output), wanted, Criteria())

    folder, question = Path(output).expanduser(), sorted(map(sorted, wanted.values()))
    records = compute() if len(wanted) < MANY_CELLS else cached(folder, question, compute)
    return published(assembled(*records))


def stored_source(store: Store, criteria: Criteria) -> ResultSource:
    """All that the store holds."""
    summary = assembled(*_records(store, None, criteria))
    if SUPERSEDED in summary:
        folder = quote(str(store.folder))
        warn(
            "Some of these results are of earlier settings or code, and are marked superseded. "
            f"`simstudy status {folder}` says why, and `simstudy retire {folder}` moves them out."
        )
    fingerprints = {cell.plan.cell: cell.plan.fingerprint for cell in store.planned_cells()}

    def draws(cell: str, keys: Collection[str], term: str) -> dict[Key, Draws]:
        return dict(stored_draws(store.results(fingerprints[cell]), keys, range(2**62), term))

    return ResultSource(summary, draws)


def _records(store: Store, wanted: Wanted | None, criteria: Criteria) -> list[list[dict[str, Any]]]:
    """Each row's measures, and each row's settings."""
    cells, runs = store.cells(), store.runs()
    superseded = superseded_methods(store) if wanted is None else {}
    if wanted is not None:
        cells = [c.only(wanted[c.plan.fingerprint]) for c in cells if c.plan.fingerprint in wanted]
        cells = with_names(cells, runs)
    require(cells, store.why_empty())
    if criteria.reference is not None:
        names = dict.fromkeys(name for cell in cells for name in _names(cell).values())
        require_choice("method to compare with", criteria.reference, names)
    settings = swept_settings(cells, [run.methods for run in runs])
    rows = [row for cell in cells for row in cell_measures(store, cell, criteria, None, superseded)]
    return [rows, [settings[row[FIT_KEY]] for row in rows]]


def _names(cell: StoredCell) -> dict[str, str]:
    """An edited method needs its `#suffix` only beside another version of itself, in any cell."""
    return cell.names or {key: method["label"] for key, method in cell.methods.items()}


def _references(cell: StoredCell, name: str | None, superseded: Collection[str]) -> list[str]:
    """The methods that may serve, best first. A superseded one gives way to its successor."""
    # They are as the fullest plan lists them, whatever was run first.
    plans = sorted(cell.plans, key=lambda plan: -sum(key not in superseded for key in plan.methods))
    keys, names = dict.fromkeys(key for plan in plans for key in plan.methods), _names(cell)
    current = [key for key in keys if key not in superseded and name in (None, names[key])]
    earlier = [key for key in keys if key in superseded and name in (None, names[key])]
    successors = [key for key in keys if key not in superseded and unmarked(names[key]) == name]
    return current + earlier if name is None else current or successors[:1] or earlier


def cell_measures(
    store: Store,
    cell: StoredCell,
    criteria: Criteria,
    first: int | None = None,
    superseded: Mapping[str, str] = {},
) -> list[dict[str, Any]]:
    """`first` limits it to so many replicates. A method with no rows yet gets an empty term."""
    results, methods, plan = store.results(cell.plan.fingerprint), cell.methods, cell.plan
    references, names = _references(cell, criteria.reference, superseded), _names(cell)
    stop = first or max(method["replicates"] for method in methods.values())
    windows = _windows(results, len(methods), stop)
    read = lru_cache(1)(lambda window: dict(stored_draws(results, methods, window)))
    performance: dict[Key, Performance] = {}
    for window in windows:
        for key, draws in read(window).items():
            null = criteria.null_of(key[1], cell.plans[-1].null)
            performance.setdefault(key, Performance(criteria, null)).first_look(draws)
    bases = {term: key for key in references[::-1] for own, term in performance if own == key}
    for window in windows:
        for key, draws in read(window).items():
            performance[key].second_look(draws, read(window).get((bases.get(key[1], ""), key[1])))
    for path in results.damaged:
        warn(f"{path} is damaged, and its rows count as missing. Run the study again to redo them.")
    rows, usual_base = [], names[references[0]] if references else criteria.reference
    for fingerprint, method in methods.items():
        missing = spans.size(spans.gaps(results.done(fingerprint), range(method["replicates"])))
        shared: dict[str, Any] = {"scenario": plan.scenario, "cell": plan.cell}
        shared |= {"method": names[fingerprint], "inputs": plan.inputs, "seed": plan.seed}
        shared |= {"n_missing": missing, "complete": not missing, FIT_KEY: fingerprint}
        shared |= {SUPERSEDED: superseded.get(fingerprint, "")} if superseded else {}
        shared |= {"seconds": results.seconds(fingerprint)} if criteria.seconds else {}
        for term in [term for own, term in performance if own == fingerprint] or [""]:
            base = names[bases[term]] if term in bases else usual_base
            found = performance.pop((fingerprint, term), None) or Performance(criteria)
            rows.append(shared | {"term": term, "reference": base} | found.result())
    return rows


def _windows(results: CellResults, methods: int, stop: int) -> list[range]:
    """They fall at fixed replicates, so sums do not depend on how the run was split."""
    fits = WINDOW_FITS
    if methods * stop > FEW_FITS:
        table = next(results.tables(), None)
        fits = min(fits, WINDOW_ROWS // (len(table["term"].unique()) if table else 1))
    width = max(10, fits // methods)
    return [range(start, min(start + width, stop)) for start in range(0, stop, width)]
