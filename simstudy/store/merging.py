"""Copy results from one store into another, never repeating a row or mixing two behaviours."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from simstudy.errors import require, warn
from simstudy.store import agreement
from simstudy.store.described import code_of, is_namesake, unmarked, unused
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
        target = Store(output, may_be_new=True).make_writable()
        keys, added, held = dict[str, str](), 0, 0
        for cell in cells:
            results = store.results(cell.plan.fingerprint)
            copies, fits = copy_cell(cell, results, target)
            keys, added = keys | copies, added + fits
            held += sum(map(results.size, cell.methods))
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
        keys, known = dict[str, str](), {}
        for key, method in cell.methods.items():
            free = [_Stored(k, m, held) for k, m in there.methods.items() if k not in keys.values()]
            place, reason = _pooled_with(_Stored(key, method, results), free)
            if reason and is_merge:
                name = f"{unmarked(method['label'])} in {cell.plan.scenario}"
                warn(f"The stores hold two versions of {name}, which are kept apart: {reason}.")
            keys[key] = place or unused(key, {*there.methods, *keys.values()})
            known[key] = _entry(method, there.methods.get(keys[key], {}))
        label = (there if there.plans else cell).plan.cell
        plans = (
            replace(plan, methods={keys[key]: known[key] for key in plan.methods})
            for plan in cell.plans
            if plan.methods
        )
        if all(target.record(replace(plan, fingerprint=fingerprint, cell=label)) for plan in plans):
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


class _Stored(NamedTuple):
    """One method of one cell, in one store."""

    key: str
    method: dict[str, Any]
    results: CellResults

    @property
    def witness(self) -> dict[str, Any]:
        return self.method.get("record", {}).get("witness", {})

    def evidence(self, window: range | None = None) -> Iterator[agreement.Columns]:
        if self.witness:
            yield agreement.witnessed(self.witness)
        for _, rows in self.results.comparable(self.key, self.results.holding(window, self.key)):
            yield rows


def _pooled_with(own: _Stored, rivals: list[_Stored]) -> tuple[str, str]:
    """The fingerprint of the results that it may join; or else why it cannot join its namesake."""
    reason = ""
    for rival in sorted(rivals, key=lambda rival: (rival.key != own.key, rival.key)):
        if is_namesake(rival.method, own.method):
            is_alike = _is_made_alike(rival.method, own.method, rival.key == own.key)
            reason = _disagreement(rival, own) if is_alike else "its code or data differ"
            if not reason:
                return rival.key, ""
    return "", reason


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


def _disagreement(one: _Stored, other: _Stored) -> str:
    """Over the replicates that both have computed, whether as results or as witnesses."""
    ignored = [name for each in (one, other) for name in each.witness.get("unrepeatable", ())]
    for now in other.evidence():
        for before in one.evidence(range(int(now["replicate"][0]), int(now["replicate"][-1]) + 1)):
            for difference in agreement.differences(before, now, ignored):
                return str(difference)
    return ""
