"""What a run set out to do in one cell, recorded before it starts."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from simstudy.store.described import cell_key, without_code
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
    methods: dict[str, dict[str, Any]]  # by fingerprint: its `label`, `settings` and `record`
    replicates: int
    shards: int = 1
    first_shard: int = 0  # it rotates from cell to cell, so that spare replicates are shared out
    command: dict[str, Any] = field(default_factory=dict)  # `arguments`, `folder`, `scheduler`
    sources: dict[str, str] = field(default_factory=dict)  # the checksums of the user's files
    null: Any = None  # the value that power is against
    key: str = ""  # a digest of the cell's settings, where its fingerprint may be an earlier one

    def shards_holding(self, replicates: Spans) -> Spans:
        """As `Request.wanted` deals them out."""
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

    @property
    def key(self) -> str:
        """A digest of its settings. Before format 3, its fingerprint held its code too."""
        plan = self.plan
        stated = next((plan.key for plan in self.plans if plan.key), "")
        return stated or cell_key(
            plan.scenario, without_code(plan.parameters), plan.seed, plan.generator
        )

    def record(self, method: str) -> dict[str, Any]:
        """The latest of the method's code and files. Before format 3, it is empty."""
        return self.methods.get(method, {}).get("record", {})

    def only(self, wanted: Collection[str]) -> "StoredCell":
        """With just the methods that have these fingerprints."""
        kept = ({f: m for f, m in plan.methods.items() if f in wanted} for plan in self.plans)
        return StoredCell([replace(p, methods=m) for p, m in zip(self.plans, kept, strict=True)])

    @cached_property
    def methods(self) -> dict[str, dict[str, Any]]:
        """By fingerprint: `label`, `settings`, the latest `record`, and the most `replicates`."""
        merged: dict[str, dict[str, Any]] = {}
        for plan in self.plans:
            for fingerprint, method in plan.methods.items():
                known = merged.setdefault(fingerprint, {**method, "replicates": 0})
                known["replicates"] = max(known["replicates"], plan.replicates)
                known |= {"record": method["record"]} if "record" in method else {}
        return merged
