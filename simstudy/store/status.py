"""What a store holds and lacks, and how to finish it."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.compute as pc

from simstudy.base import shell
from simstudy.base.schedulers import submissions
from simstudy.base.text import listed, printable, render
from simstudy.store import spans
from simstudy.store.commands import finishing_command, lost_file
from simstudy.store.described import CODE, FILE, leaves
from simstudy.store.folder import Store
from simstudy.store.history import History
from simstudy.store.plan import Plan, StoredCell
from simstudy.store.provenance import fits_by_origin, table_of
from simstudy.store.results import CellResults

_COLUMNS = ["scenario", "cell", "done", "superseded", "missing", "failed", "state"]
_LONGEST_VALUE = 30


@dataclass(frozen=True, eq=False, repr=False)
class Status:
    """What a store holds and lacks.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each cell, with the fits that are `done`, `missing` and `failed`, and its `state`:
        complete, unfinished, superseded or retired. Failed fits are results too, and count as
        done. If an edit has replaced some of the fits that are done, `superseded` counts them.
        Where cells have the same parameters, `settings` says how they differ.
    damaged : list of Path
        Files that failed their checks. The next run computes their rows again.
    remedies : list of str
        The commands that finish the study.
    superseded : list of str
        The results that an edit has replaced, and why. They never count as missing.
    provenance : pandas.DataFrame
        The number of `fits` that each combination of `versions`, `host`, `processor`, git `commit`
        and `command` made.

    Examples
    --------
    >>> import simstudy
    >>> _ = simstudy.run("rsv", beta=0, replicates=6, shards=2, shard=0, output="out")
    >>> simstudy.status("out").is_complete
    False
    """

    table: pd.DataFrame
    damaged: list[Path]
    remedies: list[str]
    superseded: list[str] = field(default_factory=list)
    provenance: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def is_complete(self) -> bool:
        """Whether nothing is missing or damaged."""
        return len(self.table) > 0 and not (self.table["missing"].any() or self.damaged)

    def __repr__(self) -> str:
        lines = [render(self.table, "table")] * (len(self.table) > 0)
        lines += _origins(self.provenance) + self.superseded
        lines += [f"Damaged, to be computed again: {printable(path)}" for path in self.damaged]
        ending = "Nothing is missing."
        if (self.table["state"] == "retired").any():
            ending = "These are retired, whether finished or not."
        return "\n".join([*lines, *([ending] if self.is_complete else self.remedies)])


def status(output: str | os.PathLike[str]) -> Status:
    """Find out what a study has finished, what it lacks, and where its results came from.

    Parameters
    ----------
    output : path
        The output folder of earlier runs.

    Returns
    -------
    Status
        Print it to see the commands that finish the study.

    Examples
    --------
    >>> import simstudy
    >>> _ = simstudy.run("rsv", beta=0, replicates=6, shards=2, shard=0, output="out")
    >>> simstudy.status("out").table[["done", "missing", "state"]]
       done  missing       state
    0     6        6  unfinished
    """
    store = Store(output)
    cells, folder = store.cells(), str(store.folder.absolute())
    history = History(cells, store.runs())
    is_retired = store.is_retired
    rows, damaged, notes = [], [], list[str]()
    origins: Counter[Any] = Counter()
    unfinished: list[tuple[Plan, spans.Spans]] = []
    for cell in cells:
        results = store.results(cell.plan.fingerprint)
        failed = _count_failures(results)
        origins.update(fits_by_origin(results))
        lacking: dict[str, spans.Spans] = defaultdict(list)
        for plan in () if is_retired else cell.plans:
            wanted = range(plan.replicates)
            gaps = {m: spans.gaps(results.done(m), wanted) for m in history.wanted(plan)}
            for method, own in gaps.items():
                lacking[method] += own
            if any(gaps.values()) or (gaps and results.damaged):
                unfinished.append((plan, spans.union(g for own in gaps.values() for g in own)))
        reasons = history.superseded(cell)
        done, replaced = sum(map(results.size, cell.methods)), sum(map(results.size, reasons))
        missing = sum(spans.size(spans.union(own)) for own in lacking.values())
        unwanted = "retired" if is_retired else "superseded"
        state = "unfinished" if missing else "complete" if lacking else unwanted
        rows.append((cell.plan.scenario, cell.plan.cell, done, replaced, missing, failed, state))
        damaged += results.damaged if lacking else []
        notes += _superseded_notes(cell, reasons)
    if notes:
        notes.append(
            f"To retire them, which keeps them apart:\n  simstudy retire {shell.quote(folder)}"
        )
    otherwise = "Run the study again to finish it." if cells else printable(store.why_empty())
    remedies = list(_remedies(unfinished, folder)) or [otherwise]
    table = pd.DataFrame(rows, columns=_COLUMNS)
    if not table["superseded"].any():
        del table["superseded"]
    if any(settings := _differences([cell.plan for cell in cells])):
        table["settings"] = settings
    return Status(table, damaged, remedies, notes, table_of(origins))


def _origins(provenance: pd.DataFrame) -> list[str]:
    """A paragraph for each set of versions and commit, since an array has many hosts."""
    lines = []
    groups = provenance.groupby(["versions", "commit"], sort=False) if len(provenance) else ()
    for (versions, commit), own in groups:
        lines.append(f"{own['fits'].sum():,} fits were made with:")
        found = {"versions": versions, "git commit": commit}
        found["host"] = listed(own["host"].unique(), most=4)
        found["command"] = listed(own["command"].unique(), "; ", most=4)
        lines += [printable(f"    {name}: {text}") for name, text in found.items() if text]
    return lines


def _differences(plans: list[Plan]) -> list[str]:
    """For each cell, the settings that tell it from others with its parameters."""
    settings = [{"seed": p.seed} | dict(leaves(p.generator, "generator")) for p in plans]
    places = [(plan.scenario, str(plan.parameters)) for plan in plans]
    first = dict(zip(places, settings, strict=True))
    differing: dict[tuple[str, str], set[str]] = defaultdict(set)
    for place, own in zip(places, settings, strict=True):
        differing[place].update(k for k in own | first[place] if own.get(k) != first[place].get(k))
    return [
        " ".join(
            f"{key.removesuffix('._target_')}={str(value)[:_LONGEST_VALUE]}"
            for key, value in own.items()
            if key in differing[place] and not key.endswith((CODE, FILE, "_revised_"))
        )
        for place, own in zip(places, settings, strict=True)
    ]


def _superseded_notes(cell: StoredCell, reasons: dict[str, str]) -> Iterator[str]:
    for reason in dict.fromkeys(reasons.values()):
        named = [cell.names[method] for method in reasons if reasons[method] == reason]
        part = "" if len(named) == len(cell.methods) else f"{', '.join(named)} in "
        yield printable(f"Superseded: {part}{cell.plan.scenario} {cell.plan.cell}, since {reason}.")


def _count_failures(results: CellResults) -> int:
    failed = 0
    for table in results.tables():
        failures = table.filter(pc.not_equal(table["status"].cast("string"), "ok"))
        failed += failures.group_by(["fingerprint", "replicate"]).aggregate([]).num_rows
    return failed


def _remedies(unfinished: list[tuple[Plan, spans.Spans]], folder: str) -> Iterator[str]:
    arrays: dict[str, dict[tuple[str, int], spans.Spans]] = {}  # by command: the shards of each
    lost: dict[str, list[str]] = defaultdict(list)
    for plan, gaps in unfinished:
        if path := lost_file(plan):
            lost[path].append(plan.fingerprint[:10])
            continue
        call = f"(in Python) the same simstudy.run call for {printable(plan.scenario)}"
        call += ", with no shard" if plan.shards > 1 else ""
        command = finishing_command(plan, folder) if plan.command.get("arguments") else call
        submitted = arrays.setdefault(command, defaultdict(list))
        if gaps and (scheduler := plan.command.get("scheduler")):
            submitted[scheduler, plan.shards] += plan.shards_holding(gaps)
    for command, submitted in arrays.items():
        yield f"To finish it:\n  {command}"
        for (scheduler, size), shards in submitted.items():
            numbers = (shard for span in spans.union(shards) for shard in range(*span))
            starts = "".join(f"\n  {start}" for start in submissions(scheduler, numbers))
            again = f"the same job script and arguments (shards={size}) again"
            yield f"Or submit {again}, with:{starts}"
    for path, cells in lost.items():
        flags = [f"--cell={cell}" for cell in dict.fromkeys(cells)]
        yield (
            f"Some cells need {printable(path)}, which is gone. Restore it, or retire them:\n"
            f"  {shell.join(['simstudy', 'retire', folder, *flags])}"
        )
