"""What a run set out to do in one cell, recorded before it starts."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

from simstudy.store.spans import Spans, union


@dataclass(frozen=True)
class Plan:
    scenario: str
    description: str
    cell: str
    fingerprint: str
    parameters: dict[str, Any]
    seed: int
    inputs: str
    generator: Any
    methods: dict[str, dict[str, Any]]  # by fingerprint: its `label` and `settings`
    replicates: int
    shards: int = 1
    first_shard: int = 0  # it rotates from cell to cell, so that spare replicates are shared out
    command: dict[str, Any] = field(default_factory=dict)  # `arguments`, `folder`, `scheduler`
    sources: dict[str, str] = field(default_factory=dict)  # the checksums of the user's files
    null: Any = None  # the value that power is against

    def share(self, shard: int) -> range:
        """The replicates of this cell that belong to a shard."""
        each, spare = divmod(self.replicates, self.shards)
        turn = (shard - self.first_shard) % self.shards
        start = turn * each + min(turn, spare)
        return range(start, start + each + (turn < spare))

    def shards_holding(self, replicates: Spans) -> Spans:
        each, spare = divmod(self.replicates, self.shards)

        def turn(replicate: int) -> int:
            is_longer = replicate < spare * (each + 1)
            return replicate // (each + 1) if is_longer else (replicate - spare) // each

        shards = []
        for start, stop in replicates:
            first, end = self.first_shard + turn(start), self.first_shard + turn(stop - 1) + 1
            shards += [(first, min(end, self.shards))]
            shards += [(max(first - self.shards, 0), end - self.shards)]  # those that wrap round
        return union(shards)


@dataclass(frozen=True)
class Run:
    """All that one command or call asked of a store."""

    command: dict[str, Any]
    methods: list[str]  # by fingerprint
    script: dict[str, str]  # its path and checksum, if a script gave a `Scenario` object


@dataclass(frozen=True)
class StoredCell:
    """All the plans for one cell, oldest first."""

    plans: list[Plan]
    names: dict[str, str] = field(default_factory=dict)  # for summaries, by method fingerprint

    @property
    def plan(self) -> Plan:
        """For what all the plans share."""
        return self.plans[0]

    def only(self, wanted: Collection[str]) -> "StoredCell":
        """With just the methods that have these fingerprints."""
        kept = ({f: m for f, m in plan.methods.items() if f in wanted} for plan in self.plans)
        return StoredCell([replace(p, methods=m) for p, m in zip(self.plans, kept, strict=True)])

    @property
    def methods(self) -> dict[str, dict[str, Any]]:
        """By fingerprint: `label`, `settings`, and the most `replicates` ever asked for."""
        merged: dict[str, dict[str, Any]] = {}
        for plan in self.plans:
            for fingerprint, method in plan.methods.items():
                known = merged.setdefault(fingerprint, {**method, "replicates": 0})
                known["replicates"] = max(known["replicates"], plan.replicates)
        return merged
