"""Move results that are no longer wanted out of a store, and keep them."""

import os
from collections.abc import Collection, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from simstudy.errors import require, unknown
from simstudy.store import schema, spans
from simstudy.store.folder import RETIRED, Store
from simstudy.store.history import History
from simstudy.store.plan import StoredCell


def retire(output: str | os.PathLike[str], cells: str | Sequence[str] = ()) -> pd.DataFrame:
    """Move superseded results to `retired` within the store, which is a store of its own.

    `output` is the store. `cells` retires those cells instead, superseded or not: give each as
    `status` shows it, or by the letters after its #. Returns a row for each method that was
    moved, with the number of its `fits`. If it is stopped, call it again.
    """
    Store(output)  # a mistyped folder is refused, not made
    store = Store(output, create=True)
    stored, names = store.cells(), [cells] if isinstance(cells, str) else cells
    chosen: list[tuple[StoredCell, Collection[str]]]
    if names:
        named = {(cell := _named(name, stored)).plan.fingerprint: cell for name in names}
        chosen = [(cell, cell.methods) for cell in named.values()]
    else:
        history = History(stored, store.runs())
        chosen = [(cell, old) for cell in stored if (old := history.superseded(cell))]
    rows = []
    for cell, methods in chosen:
        fits = _move(store, cell.only(methods))
        for method in methods:
            rows.append((cell.plan.scenario, cell.plan.cell, cell.names[method], fits[method]))
    return pd.DataFrame(rows, columns=["scenario", "cell", "method", "fits"])


def _named(name: str, cells: list[StoredCell]) -> StoredCell:
    start = name.rpartition("#")[2]
    found = [cell for cell in cells if len(start) > 3 and cell.plan.fingerprint.startswith(start)]
    if not found:
        raise unknown("cell", name, [cell.plan.fingerprint[:10] for cell in cells])
    require(len(found) == 1, f"Several cells start with {start}. Give more of its letters.")
    return found[0]


def _move(store: Store, cell: StoredCell) -> dict[str, int]:
    """Rows are copied before any is removed, and the plans go last."""
    retired, fingerprint = Store(store.folder / RETIRED, create=True), cell.plan.fingerprint
    labels: dict[str, dict[str, Any]] = {}
    for plan in cell.plans:
        labels |= retired.record(plan).methods if plan.methods else {}
    source, target = store.results(fingerprint), retired.results(fingerprint)
    target.verify()
    target.set_damaged_aside()
    for table in source.tables():
        table = table.cast(schema.SCHEMA)
        target.add({m: _rows_of(table, m, method["label"]) for m, method in labels.items()})
    source.set_damaged_aside()
    fits = {method: spans.size(source.done(method)) for method in labels}
    source.remove(labels)
    store.withdraw(fingerprint, labels)
    return fits


def _rows_of(table: pa.Table, method: str, label: str) -> pa.Table:
    """Under its label among the retired, where an earlier method may have had its name."""
    rows = table.filter(pc.equal(table["fingerprint"], method))
    place = schema.SCHEMA.get_field_index("method")
    return rows.set_column(place, "method", pa.repeat(label, len(rows)))
