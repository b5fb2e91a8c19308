"""A scenario, and the points of its grid."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import pandas as pd

from simstudy.base.limits import check_limit
from simstudy.base.parts import require_number
from simstudy.engine.calling import asked_for
from simstudy.engine.cell import Cell
from simstudy.engine.function_cell import FunctionCell, Functions
from simstudy.errors import blaming, require
from simstudy.generators import Generator
from simstudy.model.estimand import Estimand
from simstudy.model.estimands import as_estimands
from simstudy.model.minimum import Minimum
from simstudy.study.count_cell import CountCell
from simstudy.study.method import Method
from simstudy.summary.measures import Null, check_null

Grid: TypeAlias = Mapping[str, Any] | Sequence[Mapping[str, Any]] | pd.DataFrame
Methods = Mapping[str, Method | Callable[..., Any]]


@dataclass(frozen=True)
class Scenario:
    """A study: what makes the data, the methods to compare, and a grid of parameters.

    This form is for counts on a calendar. For any other study, use `Scenario.from_functions`.

    Parameters
    ----------
    name : str
        The name under which its results are stored.
    generator : Generator or function
        What makes the counts. A generator lets the grid vary only `beta`, the effect of the first
        exposure. To vary more, give a function of the grid's parameters that returns a generator.
    methods : dict
        Each method's name, with a `Method` or a function of the data.
    grid : dict, list of dict or DataFrame
        Each parameter's values, to be crossed; or else the points themselves.
    replicates : int
        How many `run` makes by default.
    description : str
        The study's aims, for the report.
    estimands : dict
        What the methods report in place of coefficients, by name: each a `Contrast`, a `Minimum`
        or an `Attributable`.
    null : float or dict, optional
        The value that means no effect, if it is not 0; or one for each estimand.

    Examples
    --------
    >>> from simstudy import Method, Scenario, generators
    >>> exposures = generators.MovingAverage(timeline=generators.Timeline(300))
    >>> counts = generators.Composed(exposures, effect={"pm": 0.5})
    >>> study = Scenario("mine", counts, {"strata": Method()}, grid={"beta": [0, 0.5]})
    >>> len(study.cells())
    2
    """

    name: str
    generator: Any
    methods: Methods
    grid: Grid = field(default_factory=dict)
    replicates: int = 1000
    description: str = ""
    estimands: Mapping[str, Estimand | Mapping[str, Any]] = field(default_factory=dict)
    null: Null = None

    @classmethod
    def from_functions(
        cls,
        name: str,
        generate: Callable[..., Any],
        methods: Methods,
        truth: str | float | Callable[..., Any] | Mapping[str, Any] | None = None,
        grid: Grid | None = None,
        replicates: int = 1000,
        description: str = "",
        null: Null = None,
    ) -> "Scenario":
        """Make a study of any kind from plain functions.

        Each function may ask, by the names of its arguments, for the grid's parameters and for
        `rng`, a NumPy random generator.

        Parameters
        ----------
        name : str
            The name under which its results are stored.
        generate : function
            It returns one replicate's data, as any object; or a `Sample`, which has its own truth.
        methods : dict
            Each method's name and function. The function is given the data first. It returns a
            dictionary, with any of `estimate`, `std_error`, `lower`, `upper`, `p_value`, `df` and
            numbers of your own.
        truth : str, float, function or dict, optional
            The true value: a parameter's name, a number, or a function of the parameters. For
            several estimands, give a dictionary of these.
        grid, replicates, description, null : optional
            As for any scenario.

        Returns
        -------
        Scenario

        Examples
        --------
        >>> import simstudy
        >>> def generate(rng, n, effect):
        ...     return rng.normal(effect, 1, n)
        >>> def mean(data):
        ...     return {"estimate": data.mean(), "std_error": len(data) ** -0.5}
        >>> grid = {"n": [10, 40], "effect": [0, 0.5]}
        >>> study = simstudy.Scenario.from_functions("z", generate, {"z": mean}, "effect", grid)
        >>> len(simstudy.run(study, replicates=50, output="out"))
        4
        """
        grid = {} if grid is None else grid
        generator = Functions(generate, truth)
        return cls(name, generator, methods, grid, replicates, description, null=null)

    def cells(self, seed: int = 1, beta: Any = None) -> list[Cell]:
        """List the study's cells, one for each point of the grid.

        Parameters
        ----------
        seed : int
            The seed of their random numbers.
        beta : float or list of float, optional
            Effects to use in place of the grid's.

        Returns
        -------
        list of Cell
        """
        points = grid_points(self.grid, beta)
        return [cell_of(replace(self, generator=self._generator(p)), p, seed) for p in points]

    def _generator(self, point: dict[str, Any]) -> Any:
        generator = self.generator
        if isinstance(generator, Functions):
            require_used(self, point, set(), "Make it an argument of generate or of a method.")
            return generator
        if isinstance(generator, type) or not isinstance(generator, Generator):
            used = _used_by_functions(self, point)
            only_methods = used.difference(asked_for(generator, used)) if used else ()
            with blaming("Making the generator"):
                return generator(**{k: v for k, v in point.items() if k not in only_methods})
        remedy = "To vary more than beta, give the generator as a function of the parameters."
        require_used(self, point, {"beta"}, remedy)
        return with_beta(generator, point["beta"]) if "beta" in point else generator


def require_used(scenario: Scenario, point: dict[str, Any], used: set[str], remedy: str) -> None:
    """`used` are the parameters that something other than the user's functions takes."""
    used = used | _used_by_functions(scenario, point)
    unused = [str(name) for name in point if name not in used]
    require(not unused, f"Nothing uses the grid's {', '.join(unused)}. {remedy}")


def cell_of(scenario: Scenario, point: dict[str, Any], seed: int) -> Cell:
    """Of a scenario whose generator is already that point's."""
    generator, methods, null = scenario.generator, named_methods(scenario), scenario.null
    check_null(null)
    if shared := as_estimands(scenario.estimands):
        methods = {n: replace(m, estimands={**shared, **m.contrasts}) for n, m in methods.items()}
    name, aims = scenario.name, scenario.description
    if not isinstance(generator, Functions):
        return CountCell(name, point, generator, methods, seed, aims, _nulls(null, methods))
    functions = {n: m.analyse for n, m in methods.items() if m.analyse is not None}
    for label, method in methods.items():
        require(
            label in functions and not (method.aggregate or method.estimands),
            f"The method {label} is set up for counts on a calendar. In a study of plain "
            "functions each method is a function of the data, and the truth names the estimands.",
        )
    return FunctionCell(name, point, generator, functions, seed, aims, null)


def _nulls(stated: Null, methods: Mapping[str, Method]) -> Any:
    """No value of a minimum means "no effect", so it has no null unless the user names one."""
    estimands = (pair for method in methods.values() for pair in method.contrasts.items())
    untested = {name: None for name, estimand in estimands if isinstance(estimand, Minimum)}
    if untested and (stated is None or isinstance(stated, Mapping)):
        return {**untested, **(stated or {})}
    return stated


def named_methods(scenario: Scenario) -> dict[str, Method]:
    methods = scenario.methods
    require(
        isinstance(methods, Mapping)
        and all(isinstance(name, str) for name in methods)
        and all(isinstance(method, Method) or callable(method) for method in methods.values()),
        "Give the methods by name, as in {'strata': Method(design='time_stratified')} or "
        "{'ancova': function}.",
    )
    return {n: m if isinstance(m, Method) else Method(analyse=m) for n, m in methods.items()}


def _used_by_functions(scenario: Scenario, point: Mapping[str, Any]) -> set[str]:
    """The parameters that the user's functions ask for by name."""
    analyses = (method.analyse for method in named_methods(scenario).values() if method.analyse)
    used = {name for analyse in analyses for name in asked_for(analyse, point, takes_data=True)}
    generator = scenario.generator
    return used | (generator.uses(point) if isinstance(generator, Functions) else set())


def grid_points(grid: Any, beta: Any, replaced: Mapping[str, Any] = {}) -> list[dict[str, Any]]:
    """Every combination; or each row of a list or a DataFrame. The others replace its axes."""
    rows = grid.to_dict("records") if isinstance(grid, pd.DataFrame) else grid
    if isinstance(rows, list | tuple) and rows and all(isinstance(row, Mapping) for row in rows):
        check_limit("cells", len(rows), "Run the grid in parts.")
        boxed = ({name: [value] for name, value in row.items()} for row in rows)
        return [point for row in boxed for point in grid_points(row, beta, replaced)]
    require(isinstance(grid, Mapping), "Give the grid as names and values, as in {'n': [10, 40]}.")
    axes = dict(grid) | ({} if beta is None else {"beta": beta}) | dict(replaced)
    for name, values in axes.items():
        is_many = hasattr(values, "__len__") and not isinstance(values, str | Mapping)
        axes[name] = values if is_many else [values]
        require(len(axes[name]), f"The grid has no values for {name}.")
    check_limit("cells", math.prod(map(len, axes.values())), "Run the grid in parts.")
    return [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values())]


def with_beta(generator: Any, beta: float) -> Any:
    require_number("beta", beta)
    require(
        hasattr(generator, "with_beta"),
        f"{type(generator).__name__} would ignore beta. Pass it ${{beta}} in the scenario, or "
        "give it a method with_beta(beta).",
    )
    return generator.with_beta(beta)
