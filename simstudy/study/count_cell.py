"""The count pipeline, as the engine sees it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from simstudy.base.parts import require_number
from simstudy.base.streams import Streams
from simstudy.engine.cell import Block, Cell
from simstudy.engine.function_analyser import FunctionAnalyser, Samples
from simstudy.errors import require
from simstudy.generators import Generator, Replicates
from simstudy.model.estimands import term_names
from simstudy.model.targets import TrueEstimands
from simstudy.study.choosing import ChoosingAnalyser
from simstudy.study.count_analyser import CountAnalyser
from simstudy.study.method import Method


@dataclass(frozen=True, eq=False)
class CountCell(Cell):
    generator: Generator
    methods: Mapping[str, Method]

    def __post_init__(self) -> None:
        require(
            isinstance(self.generator, Generator),
            f"A generator needs a method generate(streams); got {self.generator!r}.",
        )
        require_number("beta", self.point.get("beta", 0))
        # The first effect is always a parameter, so a cell is the same however it was reached.
        effect = getattr(self.generator, "effect", None)
        if isinstance(effect, Mapping):
            first = next(iter(effect.values()))
            object.__setattr__(self, "point", {"beta": getattr(first, "beta", first), **self.point})
        super().__post_init__()

    def generate(self, streams: Streams) -> Block:
        data = self.generator.generate(streams)
        require(
            isinstance(data, Replicates)
            and len(data.counts) in (len(streams), 1 if data.has_fixed_events else -1),
            "A generator must return Replicates with counts for each of the streams it is given.",
        )
        # Sparse counts are small, but an estimator may yet ask for them in full.
        values = len(data.calendar) // (1 if data.exposures else 4)
        return Block(data, max(values, 2 * len(data.counts.rows) // len(data.counts)))

    def analyser(self, method: str) -> CountAnalyser | FunctionAnalyser:
        chosen = self.methods[method]
        if chosen.analyse is None:
            return CountAnalyser(chosen) if chosen.choose is None else ChoosingAnalyser(chosen)
        return FunctionAnalyser(self, method, chosen.analyse, partial(_as_frames, chosen))


def _as_frames(method: Method, data: Replicates, streams: Streams) -> Samples:
    seen = data.overall if method.aggregate else data
    truth: Mapping[str, Any] = data.truth
    if estimands := method.contrasts:
        values = TrueEstimands(estimands)(data, len(streams))
        truth = dict(zip(term_names(estimands), values.T, strict=True))
    require(truth, "The effect has no coefficient to estimate. Give the scenario estimands.")
    return Samples((seen[i].to_frame().copy() for i in range(len(streams))), truth)
