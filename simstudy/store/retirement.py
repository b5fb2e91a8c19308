"""Move results that are no longer wanted out of a store, and keep them."""

import os
from collections.abc import Collection, Sequence

import pandas as pd

from simstudy.errors import require, unknown
from simstudy.store.folder import RETIRED, Store
from simstudy.store.history import History
from simstudy.store.merging import copy_cell
from simstudy.store.plan import StoredCell


def retire(output: str | os.PathLike[str], cells: str | Sequence[str] = ()) -> pd.DataFrame:
    """Move superseded results to `retired` within the store, which is a store of its own.

    Nothing is deleted. If it is stopped, call it again.

    Parameters
    ----------
    output : path
        The output folder of earlier runs.
    cells : str or list of str, optional
        Retire these cells instead, superseded or not. Give each as `status` shows it, or by the
        letters after its #.

    Returns
    -------
    pandas.DataFrame
        A row for each method that was moved, with the number of its `fits`.

    Examples
    --------
    >>> import simstudy
    >>> summary = simstudy.run("rsv", beta=0, replicates=5, output="out")
    >>> simstudy.retire("out", summary["cell"].iloc[0])[["method", "fits"]]
      method  fits
    0     TS     5
    1    TSS     5
    """
    store = Store(output).make_writable()
    stored, names = store.cells(), [cells] if isinstance(cells, str) else cells
    chosen: list[tuple[StoredCell, Collection[str]]]
    if names:
        named = {(cell := _named(name, stored)).plan.fingerprint: cell for name in names}
        chosen = [(cell, cell.methods) for cell in named.values()]
    else:
        history = History(stored, store.runs())
        chosen = [(cell, old) for cell in stored if (old := history.superseded(cell))]
    rows, retired = [], Store(store.folder / RETIRED, may_be_new=True)
    if chosen:
        retired.make_writable()
    for cell, methods in chosen:
        # Rows are copied before any is removed, and the plans go last.
        plan, results = cell.plan, store.results(cell.plan.fingerprint)
        copy_cell(cell.only(methods), results, retired, is_merge=False)
        results.set_damaged_aside()
        rows += [(plan.scenario, plan.cell, cell.names[key], results.size(key)) for key in methods]
        results.remove(methods)
        store.withdraw(plan.fingerprint, methods)
    return pd.DataFrame(rows, columns=["scenario", "cell", "method", "fits"])


def _named(name: str, cells: list[StoredCell]) -> StoredCell:
    start = name.rpartition("#")[2]
    found = [cell for cell in cells if len(start) > 3 and cell.plan.fingerprint.startswith(start)]
    if not found:
        raise unknown("cell", name, [cell.plan.fingerprint[:10] for cell in cells])
    require(len(found) == 1, f"Several cells start with {start}. Give more of its letters.")
    return found[0]
