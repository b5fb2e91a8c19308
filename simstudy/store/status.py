"""What a store holds and lacks, and how to finish it."""

import os
import shlex
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow.compute as pc

from simstudy.base.schedulers import submissions
from simstudy.base.text import printable, render
from simstudy.store import spans
from simstudy.store.folder import CellResults, Store
from simstudy.store.plan import Plan


@dataclass(frozen=True, eq=False, repr=False)
class Status:
    """`table` counts fits by cell. `done` includes the `failed`, which are results too."""

    table: pd.DataFrame
    damaged: list[Path]
    remedies: list[str]

    @property
    def is_complete(self) -> bool:
        return len(self.table) > 0 and not (self.table["missing"].any() or self.damaged)

    def __repr__(self) -> str:
        lines = [render(self.table, "table")]
        lines += [f"Damaged, to be computed again: {printable(path)}" for path in self.damaged]
        return "\n".join(
            [*lines, *(["Nothing is missing."] if self.is_complete else self.remedies)]
        )


def status(output: str | os.PathLike[str]) -> Status:
    store = Store(output)
    rows, damaged = [], []
    unfinished: dict[tuple[str, str | None], set[int]] = defaultdict(set)
    for cell in store.cells():
        results = store.results(cell.plan.fingerprint)
        failed = _count_failures(results)
        damaged += results.damaged
        done = missing = 0
        for fingerprint, method in cell.methods.items():
            done += spans.size(results.done(fingerprint))
            missing += spans.size(
                spans.gaps(results.done(fingerprint), range(method["replicates"]))
            )
        rows.append((cell.plan.scenario, cell.plan.cell, done, missing, failed))
        for plan in cell.plans:
            if shards := _unfinished_shards(plan, results):
                unfinished[_command(plan, store), plan.command.get("scheduler")] |= shards
    remedies = []
    for (command, scheduler), shards in unfinished.items():
        remedies.append(f"To finish it:\n  {command}")
        if scheduler:
            option = "\n".join(submissions(scheduler, shards))
            remedies.append(f"Or submit the same job script and arguments again, with {option}")
    table = pd.DataFrame(rows, columns=["scenario", "cell", "done", "missing", "failed"])
    return Status(table, damaged, remedies or ["Run the study again to finish it."])


def _count_failures(results: CellResults) -> int:
    failed = 0
    for table in results.tables():
        failures = table.filter(pc.not_equal(table["status"].cast("string"), "ok"))
        failed += failures.group_by(["fingerprint", "replicate"]).aggregate([]).num_rows
    return failed


def _unfinished_shards(plan: Plan, results: CellResults) -> set[int]:
    gaps = spans.union(
        gap
        for method in plan.methods
        for gap in spans.gaps(results.done(method), range(plan.replicates))
    )
    shares = (plan.share(shard) for shard in range(plan.shards if gaps else 0))
    return {i for i, share in enumerate(shares) if spans.overlap(gaps, [(share.start, share.stop)])}


def _command(plan: Plan, store: Store) -> str:
    """The run's own command, unsharded and on this machine: it computes only what is missing."""
    if not plan.command.get("arguments"):
        return (
            f"(in Python) the same simstudy.run call for {printable(plan.scenario)}, with no shard"
        )
    dropped = ("shard=", "shards=", "output=", "hydra/launcher=", "hydra.launcher.")
    kept = [a for a in plan.command["arguments"] if not a.lstrip("+").startswith(dropped)]
    command = shlex.join(["simstudy", "run", *kept, f"output={store.folder.absolute()}"])
    folder = plan.command["folder"]
    return command if folder == os.getcwd() else f"cd {shlex.quote(folder)} && {command}"
