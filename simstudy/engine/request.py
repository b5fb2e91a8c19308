"""A cell, and how much of it to run where."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from simstudy.base.limits import check_limit
from simstudy.base.parts import require_number
from simstudy.engine.cell import Cell
from simstudy.engine.identity import describe
from simstudy.engine.worker import Parcel
from simstudy.errors import require, require_whole
from simstudy.store.plan import Plan


@dataclass(frozen=True, eq=False)
class Request:
    cell: Cell
    output: str
    replicates: int
    n_jobs: int | None = None
    shard: int | None = None  # None runs them all
    shards: int = 1
    position: int = 0  # among the scenario's cells, to share out what does not divide evenly
    target_mcse: float | Mapping[str, float] | None = None
    max_replicates: int = 100_000
    keep: bool = False
    time_limit: float | None = None  # for one fit, in seconds
    command: dict[str, Any] = field(default_factory=dict)
    is_launched: bool = False  # as one job of a command that has already recorded its plans

    def __post_init__(self) -> None:
        for name in ("replicates", "shards", "max_replicates"):
            require_whole(name, getattr(self, name))
        check_limit("replicates", self.replicates, "Ask for fewer.")
        check_limit("shards", self.shards, "Use fewer, each with more replicates.")
        require(isinstance(self.keep, bool), f"keep must be true or false; got {self.keep!r}.")
        if self.time_limit is not None:
            require_number("time_limit, in seconds,", self.time_limit, 0.01)
        if self.n_jobs not in (None, -1):
            require_whole("n_jobs", self.n_jobs)
        if self.shard is not None:
            require_whole("shard", self.shard, 0)
            require(
                self.shard < self.shards,
                f"shard={self.shard} needs shards={self.shard + 1} or more: they count from 0.",
            )
        if self.target_mcse is not None:
            require(
                self.shards == 1,
                "target_mcse cannot be split into shards, since no shard sees all the results. "
                "Run a pilot, then ask for the replicates that it shows you need.",
            )

    @cached_property
    def parcel(self) -> Parcel:
        return Parcel.of(self.cell, singly=self.time_limit is not None)

    def plan(self, records: Mapping[str, Any], sources: dict[str, str]) -> Plan:
        """`records` are by method, and `sources` the checksums of the user's files."""
        cell = self.cell
        return Plan(
            cell.scenario,
            cell.description,
            cell.label,
            cell.fingerprint,
            dict(cell.parameters),
            int(cell.seed),
            cell.inputs,
            cell.settings,
            {
                cell.method_fingerprints[name]: {
                    "label": name,
                    "settings": cell.method_settings[name],
                    "record": record,
                }
                for name, record in records.items()
            },
            int(self.replicates),
            int(self.shards),
            int(self.position * self.replicates % self.shards),
            self.command,
            sources,
            describe(cell.null),
            cell.key,
        )

    def wanted(self) -> range:
        """Its shard's share. The spare replicates go to the shards in turn, from cell to cell."""
        if self.shard is None:
            return range(self.replicates)
        each, spare = divmod(self.replicates, self.shards)
        turn = (self.shard - self.position * self.replicates) % self.shards
        start = turn * each + min(turn, spare)
        return range(start, start + each + (turn < spare))


def methods_by_cell(requests: Iterable[Request]) -> dict[str, set[str]]:
    """The fingerprints of what was asked for."""
    wanted: dict[str, set[str]] = defaultdict(set)
    for request in requests:
        wanted[request.cell.fingerprint].update(request.cell.method_fingerprints.values())
    return dict(wanted)
