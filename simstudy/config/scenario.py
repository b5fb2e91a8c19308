"""A scenario, and the points of its grid."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from simstudy.analysis.method import Method
from simstudy.base.parts import require_number
from simstudy.config.count_cell import CountCell
from simstudy.errors import blaming, require
from simstudy.generators import Generator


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

    def cells(self, seed: int = 1, beta: Any = None) -> list[CountCell]:
        require(
            isinstance(self.methods, Mapping)
            and all(isinstance(method, Method) for method in self.methods.values()),
            "Give the methods by name, as in {'strata': Method(design='time_stratified')}.",
        )
        return [
            CountCell(
                self.name, point, self._generator(point), self.methods, seed, self.description
            )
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
