"""Methods, scenarios and their cells."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from simstudy.analysis.model import as_design, as_estimator
from simstudy.errors import blaming, require, require_whole
from simstudy.estimators import ConditionalLogit
from simstudy.generators import Generator, Streams
from simstudy.parts import Part, require_number
from simstudy.study.identity import ALGORITHM_VERSION, describe, digest, without_code


@dataclass(frozen=True, repr=False)
class Method(Part):
    """One way to analyse the replicates. `design` and `estimator` are objects or presets' names.

    `formula` defaults to the generator's true terms. `aggregate` adds the units up first. `lag`
    analyses the true terms so many periods earlier. `drop_outliers` removes, as cases and as
    referents, the periods with that many events or more over all units.
    """

    design: Any = None
    estimator: Any = None
    formula: str | None = None
    aggregate: bool = False
    lag: int = 0
    drop_outliers: int | None = None

    def __post_init__(self) -> None:
        estimator = ConditionalLogit() if self.estimator is None else as_estimator(self.estimator)
        self._normalise(estimator=estimator, design=as_design(self.design, estimator))
        require_whole("lag", self.lag, 0)
        require(isinstance(self.aggregate, bool), "aggregate must be true or false.")
        if self.drop_outliers is not None:
            require_whole("drop_outliers", self.drop_outliers)


@dataclass(frozen=True, eq=False)
class Cell:
    """One point of a scenario's grid, with its seed."""

    scenario: str
    parameters: Mapping[str, Any]
    generator: Generator
    methods: Mapping[str, Method]
    seed: int
    description: str = ""

    def __post_init__(self) -> None:
        require_whole("seed", self.seed, 0)
        require(self.methods, f"The scenario {self.scenario} has no methods. Give it one.")
        require(
            isinstance(self.generator, Generator),
            f"A generator needs a method generate(streams); got {self.generator!r}.",
        )
        # The first effect is always a parameter, so a cell is the same however it was reached.
        effect = getattr(self.generator, "effect", None)
        beta = {"beta": next(iter(effect.values()))} if isinstance(effect, Mapping) else {}
        object.__setattr__(self, "parameters", describe(beta | dict(self.parameters)))

    @cached_property
    def settings(self) -> Any:
        return describe(self.generator)

    @cached_property
    def fingerprint(self) -> str:
        return digest([ALGORITHM_VERSION, self.scenario, self.parameters, self.seed, self.settings])

    @cached_property
    def method_settings(self) -> dict[str, Any]:
        return {name: describe(method) for name, method in self.methods.items()}

    @cached_property
    def method_fingerprints(self) -> dict[str, str]:
        return {n: digest([self.fingerprint, n, s]) for n, s in self.method_settings.items()}

    @property
    def label(self) -> str:
        """The store's `cell`: readable, and different for any difference in content."""
        parameters = [f"{name}={value}" for name, value in self.parameters.items()]
        return " ".join([*parameters, f"#{self.fingerprint[:10]}"])

    @property
    def inputs(self) -> str:
        return str(getattr(self.generator, "inputs", "own generator"))

    @cached_property
    def stream_key(self) -> str:
        return digest([self.seed, without_code(self.settings)])

    def streams(self, replicates: range) -> Streams:
        return Streams(self.stream_key, replicates)


@dataclass(frozen=True)
class Scenario:
    """A generator, its methods and a grid.

    `generator` may be a function of the grid's parameters. If it is not, the grid can vary
    only `beta`, the effect of the first exposure.
    """

    name: str
    generator: Any
    methods: Mapping[str, Method]
    grid: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    replicates: int = 1000
    description: str = ""

    def cells(self, seed: int = 1, beta: Any = None) -> list[Cell]:
        require(
            isinstance(self.methods, Mapping)
            and all(isinstance(method, Method) for method in self.methods.values()),
            "Give the methods by name, as in {'strata': Method(design='time_stratified')}.",
        )
        return [
            Cell(self.name, point, self._generator(point), self.methods, seed, self.description)
            for point in grid_points(self.grid, beta)
        ]

    def _generator(self, point: dict[str, Any]) -> Any:
        if isinstance(self.generator, type) or not isinstance(self.generator, Generator):
            with blaming("Making the generator"):
                return self.generator(**point)
        require(
            set(point) <= {"beta"},
            "To vary more than beta, give the generator as a function of the grid's parameters.",
        )
        return with_beta(self.generator, point["beta"]) if point else self.generator


def grid_points(grid: Mapping[str, Any], beta: Any) -> list[dict[str, Any]]:
    """Every combination. `beta`, if given, replaces that axis."""
    axes = dict(grid) | ({} if beta is None else {"beta": beta})
    for name, values in axes.items():
        is_many = hasattr(values, "__len__") and not isinstance(values, str | Mapping)
        axes[name] = list(values) if is_many else [values]
        require(axes[name], f"The grid has no values for {name}.")
    for value in axes.get("beta", ()):
        require_number("beta", value)
    return [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values())]


def with_beta(generator: Any, beta: float) -> Any:
    require(
        hasattr(generator, "with_beta"),
        f"{type(generator).__name__} would ignore beta. Pass it ${{beta}} in the scenario, or "
        "give it a method with_beta(beta).",
    )
    return generator.with_beta(beta)
