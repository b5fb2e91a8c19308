"""Copy results from one store into another, never repeating a row or mixing two behaviours."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from simstudy.errors import require, warn
from simstudy.store import agreement, spans
from simstudy.store.described import code_of, digest, is_namesake, unmarked
from simstudy.store.folder import Store
from simstudy.store.plan import StoredCell
from simstudy.store.results import CellResults

Folder = str | os.PathLike[str]


def merge(sources: Folder | Sequence[Folder], output: Folder) -> pd.DataFrame:
    """Combine the results of several stores, such as those of two clusters, in one.

    A method's results are pooled where they came from the same code and data, and agree on every
    replicate that both stores have computed. Otherwise they are kept apart, with a warning. The
    sources are not changed. If it is stopped, call it again.

    Parameters
    ----------
    sources : path or list of paths
        The output folders of earlier runs.
    output : path
        The store to add their results to. It is made if need be.

    Returns
    -------
    pandas.DataFrame
        For each source, the number of fits that were `added`, and of those `already_there`.

    Examples
    --------
    >>> import simstudy
    >>> for shard, folder in enumerate(["north", "south"]):
    ...     _ = simstudy.run("rsv", beta=0, replicates=6, shards=2, shard=shard, output=folder)
    >>> simstudy.merge(["north", "south"], output="both")
      source  added  already_there
    0  north      6              0
    1  south      6              0
    """
    stores = [Store(s) for s in ([sources] if isinstance(sources, str | os.PathLike) else sources)]
    require(stores, "Give at least one store to merge.")
    for store in stores:
        require(
            os.path.realpath(store.folder) != os.path.realpath(os.path.expanduser(output)),
            f"{store.folder} is both a source and the output. Name it only as the output.",
        )
    rows = []
    for store, cells in [(store, store.cells()) for store in stores]:
        target = Store(output, create=True)
        keys, added, held = dict[str, str](), 0, 0
        for cell in cells:
            results = store.results(cell.plan.fingerprint)
            copies, fits = copy_cell(cell, results, target)
            keys, added = keys | copies, added + fits
            held += sum(spans.size(results.done(method)) for method in cell.methods)
            for path in results.damaged:
                warn(f"{path} is damaged, and was left out. Run the study again to redo its rows.")
        recorded = target.runs()
        for run in store.runs():
            run = replace(run, methods=[keys.get(method, method) for method in run.methods])
            if run not in recorded:
                target.record_run(run)
        rows.append((str(store.folder), added, held - added))
    return pd.DataFrame(rows, columns=["source", "added", "already_there"])


def copy_cell(
    cell: StoredCell, results: CellResults, target: Store, is_merge: bool = True
) -> tuple[dict[str, str], int]:
    """Returns each method's fingerprint in the target, and the number of fits that were added."""
    fingerprint = cell.plan.fingerprint
    if fingerprint not in (alike := target.by_key.get(cell.key, [fingerprint])):
        fingerprint = alike[0] if cell.plans[-1].key else fingerprint
    while True:
        there, held = target.cell(fingerprint, afresh=True), target.results(fingerprint)
        keys: dict[str, str] = {}
        for key in cell.methods:
            keys[key] = _place_for(key, cell, results, there, held, set(keys.values()), is_merge)
        known = {
            key: _entry(m, there.methods.get(keys[key], {})) for key, m in cell.methods.items()
        }
        plans = (
            replace(
                plan, fingerprint=fingerprint, methods={keys[k]: known[k] for k in plan.methods}
            )
            for plan in cell.plans
            if plan.methods
        )
        label = (there if there.plans else cell).plan.cell
        if all(target.record(replace(plan, cell=label)) for plan in plans):
            break
    held.verify()
    held.set_damaged_aside()
    labels = {key: method["label"] for key, method in target.cell(fingerprint).methods.items()}
    copies = {
        key: {"cell": label, "fingerprint": k, "method": labels[k]} for key, k in keys.items()
    }
    return keys, held.copy_from(results, copies)


def _entry(method: dict[str, Any], pooled_with: dict[str, Any]) -> dict[str, Any]:
    entry = {name: part for name, part in (method | pooled_with).items() if name != "replicates"}
    if "record" in method and "record" in pooled_with:
        files = entry["record"]["files"]
        more = {p: own for p, own in method["record"]["files"].items() if own not in files.values()}
        entry["record"] = entry["record"] | {"files": files | more}
    return entry


def _place_for(
    key: str,
    cell: StoredCell,
    results: CellResults,
    there: StoredCell,
    held: CellResults,
    taken: set[str],
    is_merge: bool,
) -> str:
    method, reason = cell.methods[key], ""
    for other in sorted(there.methods.keys() - taken, key=lambda other: (other != key, other)):
        if is_namesake(rival := there.methods[other], method):
            if not _is_made_alike(rival, method, other == key):
                reason = "its code or data differ"
            elif not (reason := _disagreement(rival, held, other, method, results, key)):
                return other
    if reason and is_merge:
        name = f"{unmarked(method['label'])} in {cell.plan.scenario}"
        warn(f"The stores hold two versions of {name}, which are kept apart: {reason}.")
    while key in there.methods or key in taken:
        key = digest(key)
    return key


def _is_made_alike(one: Any, other: Any, is_filed_alike: bool) -> bool:
    """Data count by content, wherever they lay. Before format 3, a fingerprint held all this."""
    if not ("record" in one and "record" in other):
        return is_filed_alike and code_of(one) == code_of(other)
    first, second = (
        {(os.path.basename(path), own) for path, own in method["record"]["files"].items()}
        for method in (one, other)
    )
    # A file that few replicates read may be known to only one of them.
    is_other_data = dict(first - second).keys() & dict(second - first).keys()
    return one["record"]["code"] == other["record"]["code"] and not is_other_data


def _disagreement(
    one: Any, its_results: CellResults, its_key: str, other: Any, results: CellResults, key: str
) -> str:
    """Over the replicates that both have computed, whether as results or as witnesses."""
    witnesses = (method.get("record", {}).get("witness", {}) for method in (one, other))
    ignored = [name for witness in witnesses for name in witness.get("unrepeatable", ())]
    for now in _evidence(other, results, key):
        window = range(int(now["replicate"][0]), int(now["replicate"][-1]) + 1)
        for before in _evidence(one, its_results, its_key, window):
            for difference in agreement.differences(before, now, ignored):
                return str(difference)
    return ""


def _evidence(
    method: Any, results: CellResults, key: str, window: range | None = None
) -> Iterator[agreement.Columns]:
    if witness := method.get("record", {}).get("witness"):
        yield agreement.witnessed(witness)
    for _, table in results.of_method(key, results.holding(window, key)):
        yield agreement.comparable(table)
