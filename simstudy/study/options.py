"""What a person asks of a run. The command line and `simstudy.run` both build this."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

import numpy as np

from simstudy.base.parts import Part
from simstudy.base.schedulers import automatic_shard
from simstudy.engine.cell import Cell
from simstudy.engine.request import Request
from simstudy.errors import require_choice, require_whole, unknown


@dataclass(frozen=True)
class RunOptions:
    """The keys of `simstudy run`. Each is also in `scenarios/config.yaml`, for Hydra."""

    # These choose the cells.
    seed: int = 1
    beta: float | Sequence[float] | None = None
    data: str | os.PathLike[str] | None = None
    methods: str | Sequence[str] | None = None
    design: Any = None  # a preset's name, its settings, or an object
    estimator: Any = None
    # These say how much to run, and where. The engine's `Request` checks them.
    replicates: int | None = None
    output: str | os.PathLike[str] | None = None
    n_jobs: int | None = None
    shard: int | str | None = None
    shards: int = 1
    target_mcse: float | Mapping[str, float] | None = None
    max_replicates: int = 100_000
    keep: bool = False
    time_limit: float | None = None

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> Self:
        """A key whose value is None keeps its default."""
        given = {key: value for key, value in keys.items() if value is not None}
        for key in given:
            require_choice("argument", key, KEYS)
        return cls(**given)

    @property
    def stages(self) -> dict[str, Any]:
        """The design and the estimator that replace the scenario's methods, where given."""
        return {name: stage for name in STAGES if (stage := getattr(self, name)) is not None}

    def requests(
        self, cells: Sequence[Cell], replicates: int, command: dict[str, Any]
    ) -> list[Request]:
        """`replicates` is the scenario's own number, and `command` what `status` will show."""
        settings = {key: getattr(self, key) for key in KEYS if key in Request.__dataclass_fields__}
        name = "".join(c if c.isalnum() or c == "-" else "_" for c in cells[0].scenario)
        output = Path("results", "runs", name) if self.output is None else self.output
        settings["output"] = str(Path(str(output)).expanduser())
        settings["replicates"] = replicates if self.replicates is None else self.replicates
        if self.shard == "auto":
            require_whole("shards", self.shards)
            settings["shard"], scheduler = automatic_shard(self.shards)
            command = {**command, "scheduler": scheduler}
        return [Request(c, **settings, position=i, command=command) for i, c in enumerate(cells)]


KEYS = tuple(field.name for field in fields(RunOptions))
STAGES = ("design", "estimator")


def stage_label(stage: Any) -> str:
    return str(stage) if isinstance(stage, str | Part) else type(stage).__name__


def selected(methods: dict[str, Any], wanted: Any) -> dict[str, Any]:
    """`SM` keeps every variant of SM, `national` every method's, and `SM/national` that one."""
    if wanted is None:
        return methods
    kept = set()
    for pattern in map(str, wanted if isinstance(wanted, list | tuple | np.ndarray) else [wanted]):
        matches = {name for name in methods if set(pattern.split("/")) <= set(name.split("/"))}
        if not matches:
            raise unknown("method", pattern, methods)
        kept |= matches
    return {name: method for name, method in methods.items() if name in kept}
