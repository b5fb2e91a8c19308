"""A study of any kind: one function makes the data, and others analyse it."""

import copy
import math
import pickle
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cloudpickle

from simstudy.base import whereabouts
from simstudy.base.parts import Part, require_number
from simstudy.base.streams import Streams
from simstudy.engine import calling
from simstudy.engine.cell import Block, Cell, in_short
from simstudy.engine.function_analyser import FunctionAnalyser, Samples
from simstudy.engine.identity import describe
from simstudy.engine.returns import UNNAMED_ESTIMAND, Sample
from simstudy.errors import SimstudyError, blaming, require, require_choice, warn
from simstudy.store.described import digest, without_code


@dataclass(frozen=True, repr=False)
class Functions(Part):
    """The data come from a function of the grid's parameters."""

    generate: calling.Function
    truth: Any

    def __post_init__(self) -> None:
        require(callable(self.generate), f"generate must be a function; got {self.generate!r}.")

    def uses(self, point: Mapping[str, Any]) -> set[str]:
        truths = self.truth.values() if isinstance(self.truth, Mapping) else [self.truth]
        used = {truth for truth in truths if isinstance(truth, str)}
        functions = [self.generate, *filter(callable, truths)]
        return used.union(*(calling.asked_for(function, point) for function in functions))

    def true_values(self, point: Mapping[str, Any]) -> dict[str, float]:
        """By estimand. A parameter that the grid leaves out has its default in `generate`."""
        if self.truth is None:
            return {}
        parameters = calling.parameters_of(self.generate)
        known = {p.name: p.default for p in parameters if p.default is not p.empty} | dict(point)

        def worked_out(truth: Any) -> Any:
            if isinstance(truth, str):
                require_choice("parameter for the truth", truth, known)
                return known[truth]
            return _call_truth(truth, known) if callable(truth) else truth

        values = worked_out(self.truth)
        if not isinstance(values, Mapping):
            values = {self.truth if isinstance(self.truth, str) else UNNAMED_ESTIMAND: values}
        require(values, "The truth names no estimand. Give it one.")
        return _as_numbers({name: worked_out(value) for name, value in values.items()})


@dataclass(frozen=True, eq=False)
class FunctionCell(Cell):
    generator: Functions
    methods: Mapping[str, calling.Function]

    def __post_init__(self) -> None:
        super().__post_init__()
        require(calling.RNG not in self.point, "The grid cannot set rng. Choose another name.")
        _ = self._truth, self._generate

    @cached_property
    def _truth(self) -> dict[str, float]:
        return self.generator.true_values(self.point)

    @cached_property
    def _generate(self) -> calling.Call:
        return calling.Call(self.generator.generate, self.point)

    @cached_property
    def method_settings(self) -> dict[str, Any]:
        return {name: describe({"analyse": function}) for name, function in self.methods.items()}

    @cached_property
    def stream_key(self) -> str:
        """Cells that differ only in what the methods or the truth take share their data."""
        arguments = without_code(describe(sorted(self._generate.arguments.items())))
        return digest([self.seed, calling.name_of(self.generator.generate), arguments])

    def _shown(self, setting: Any) -> str:
        return in_short(setting)

    def generate(self, streams: Streams) -> Block:
        data: list[Any] = []
        try:
            with blaming("generate"):
                for replicate in self._generated(streams):
                    estimands = self._truth_of(replicate).keys()
                    require(
                        not data or estimands == self._truth_of(data[0]).keys(),
                        "generate gave a truth for other estimands than before",
                    )
                    data.append(replicate)
        except SimstudyError as error:
            raise SimstudyError(
                f"In replicate {streams.replicates[len(data)]} of {self.scenario} ({self.label}), "
                f"{str(error).rstrip('.')}. It must give data for every replicate: mend it."
            ) from error.__cause__
        content = _as_bytes(data[0])
        return Block(data, len(content) // 8 if content else sys.maxsize)

    def analyser(self, method: str) -> FunctionAnalyser:
        return FunctionAnalyser(self, method, self.methods[method], self._samples)

    def check(self) -> None:
        truth, generate = self.generator.truth, self.generator.generate
        if isinstance(truth, str) and truth in self.point and truth not in self._generate.arguments:
            warn(
                f"The truth is {truth}, but {calling.name_of(generate)} takes no argument of that "
                "name, so the data do not follow it."
            )

        before = calling.global_random_state()
        first, second = self._generated(self.streams(range(2)))
        require(
            calling.global_random_state() == before,
            f"{calling.name_of(generate)} uses a global random generator, so its replicates cannot "
            f"be repeated. {calling.USE_RNG}",
        )
        require(first is not None, "generate returned nothing. Return the replicate's data.")
        if isinstance(first, Sample) and self._truth.keys() & self._own_truth(first):
            warn("generate returns a Sample, whose truth is used in place of the scenario's.")
        (again,) = self._generated(self.streams(range(1)))
        if _as_bytes(first) != _as_bytes(again):
            warn(
                "generate gave different data for the same replicate, so results cannot be "
                "repeated. Take all randomness from its argument rng."
            )
        elif _as_bytes(first) == _as_bytes(second) and not self._draws_from_rng():
            warn("generate gives every replicate the same data. Draw from its argument rng.")

    def _draws_from_rng(self) -> bool:
        rng = next(self.streams(range(1)).generators("generate"))
        before = rng.bit_generator.state
        self._generate(rng=rng)
        return rng.bit_generator.state != before

    def _generated(self, streams: Streams) -> Iterator[Any]:
        rngs = self._generate.rngs(streams, "generate")
        for replicate, rng in zip(streams.replicates, rngs, strict=False):
            whereabouts.at(replicate)
            yield self._generate(rng=rng)

    def _samples(self, block: list[Any], streams: Streams) -> Samples:
        def own_copy(position: int) -> Any:
            try:
                return copy.deepcopy(block[position])
            except (TypeError, pickle.PickleError):  # such as an iterator or an open file
                return next(self._generated(streams[position]))

        data = map(own_copy, range(len(block)))
        if not any(isinstance(replicate, Sample) for replicate in block):
            return Samples(data, self._truth)
        truths = list(map(self._truth_of, block))
        return Samples(
            (each.data if isinstance(each, Sample) else each for each in data),
            {name: [truth[name] for truth in truths] for name in truths[0]},
        )

    def _truth_of(self, replicate: Any) -> dict[str, float]:
        is_sample = isinstance(replicate, Sample)
        return self._truth | self._own_truth(replicate) if is_sample else self._truth

    def _own_truth(self, sample: Sample) -> dict[str, float]:
        if hasattr(sample.truth, "keys"):
            return _as_numbers(dict(sample.truth))  # type: ignore[arg-type]
        (name,) = self._truth if len(self._truth) == 1 else [UNNAMED_ESTIMAND]
        return _as_numbers({name: sample.truth})


def _as_numbers(truths: Mapping[Any, Any]) -> dict[str, float]:
    """None marks an estimand that has no true value."""
    for name, value in truths.items():
        require_number(f"The true value of {name}", 0 if value is None else value)
    return {str(name): math.nan if v is None else float(v) for name, v in truths.items()}


def _call_truth(truth: calling.Function, known: Mapping[str, Any]) -> Any:
    """A truth found by simulation gets the same `rng` in every run, shard and seed."""
    call = calling.Call(truth, known)
    with blaming("The truth"):
        value = call(rng=next(call.rngs(Streams("truth", range(1)), "truth")))
        require(
            call.takes_rng or _as_bytes(value) == _as_bytes(call()),
            "The truth differs from call to call, so runs would be judged against different "
            "values. Give it an argument rng, and draw from that.",
        )
    return value


def _as_bytes(data: Any) -> bytes | None:
    with suppress(TypeError, pickle.PickleError):
        return cloudpickle.dumps(data)
    return None
