"""All that the engine knows of a study: a cell makes replicates, and methods make rows of them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol

from simstudy.base.rows import Rows
from simstudy.base.streams import Streams
from simstudy.engine.code_record import CodeReader, CodeRecord
from simstudy.engine.identity import describe
from simstudy.errors import require, require_whole
from simstudy.store.described import CODE, cell_key, digest, values_of, without_code
from simstudy.store.plan import Plan

LONGEST_LABEL = 60


class Block(NamedTuple):
    replicates: Any  # in whatever form the cell's analysers take
    values_each: int  # roughly the numbers that one replicate holds, which bounds a block's length


class Analyser(Protocol):
    def __call__(self, data: Any, streams: Streams, /, strict: bool = False) -> Rows:
        """`strict` is for the trial before a run: a method that cannot work is then refused."""


@dataclass(frozen=True, eq=False)
class Cell(ABC):
    """One point of a scenario's grid, with its seed.

    The engine only describes `generator` and `methods`, to fingerprint them.
    """

    scenario: str
    point: Mapping[str, Any]  # the grid's parameters, as they were given
    generator: object
    methods: Mapping[str, object]
    seed: int
    description: str = ""
    null: Any = None  # the value that power is against: a number, or numbers by estimand
    parameters: Mapping[str, Any] = field(init=False)  # the point, as plain data
    # Where its results go. A run decides these, and may change `fingerprint`, in `file_under`.
    method_fingerprints: Mapping[str, str] = field(init=False, repr=False, default_factory=dict)

    def __post_init__(self) -> None:
        require_whole("seed", self.seed, 0)
        require(self.methods, f"The scenario {self.scenario} has no methods. Give it one.")
        object.__setattr__(self, "parameters", describe(dict(self.point)))

    @abstractmethod
    def generate(self, streams: Streams) -> Block:
        """A replicate for each stream. It may depend on nothing but its stream."""

    @abstractmethod
    def analyser(self, method: str) -> Analyser:
        """The engine keeps it from block to block, so it may hold what it has prepared."""

    def check(self) -> None:  # noqa: B027
        """Before a run: refuse, or warn of, replicates that could not be trusted."""

    @cached_property
    def settings(self) -> Any:
        return describe(self.generator)

    @cached_property
    def method_settings(self) -> dict[str, Any]:
        return {name: describe(method) for name, method in self.methods.items()}

    @cached_property
    def key(self) -> str:
        """A digest of its settings. Lambdas in the grid are told apart by their code."""
        parameters: Any = self.parameters
        if values_of(parameters, CODE):
            parameters = [parameters, CodeReader().marks(self.point)]
        return cell_key(self.scenario, parameters, self.seed, self.settings)

    @cached_property
    def fingerprint(self) -> str:
        return self.key

    def code(self, reader: CodeReader) -> dict[str, CodeRecord]:
        """By method, the record of its code and of the generator's."""
        given = [value for value in self.point.values() if not isinstance(value, int | float)]
        return {name: reader.record(*given, self.generator, m) for name, m in self.methods.items()}

    @cached_property
    def label(self) -> str:
        """The store's `cell`: readable, and different for any difference in settings."""
        parameters = [f"{name}={self._shown(value)}" for name, value in self.parameters.items()]
        return " ".join([*parameters, f"#{self.key[:10]}"])

    def file_under(self, stored: Plan | None, methods: dict[str, str]) -> None:
        vars(self).pop("label", None)
        vars(self).update(fingerprint=self.key, method_fingerprints=methods)
        if stored is not None:
            vars(self).update(fingerprint=stored.fingerprint, label=stored.cell)

    def _shown(self, setting: Any) -> str:
        return str(setting)

    @property
    def inputs(self) -> str:
        return str(getattr(self.generator, "inputs", "own generator"))

    @cached_property
    def stream_key(self) -> str:
        return digest([self.seed, without_code(self.settings)])

    def streams(self, replicates: range) -> Streams:
        return Streams(self.stream_key, replicates)


def in_short(setting: Any) -> str:
    """A described setting as a label: a function by its name, and anything long by a digest."""
    name = setting.get("_target_", "data") if isinstance(setting, dict) else "list"
    if without_code(setting) == {"_target_": name}:
        return name
    is_long = isinstance(setting, dict | list) and len(str(setting)) > LONGEST_LABEL
    return f"{name} #{digest(setting)[:6]}" if is_long else str(setting)
