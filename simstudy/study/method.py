"""One way to analyse replicates of counts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, cast

from simstudy.base.parts import Part
from simstudy.designs.base import Design
from simstudy.errors import require, require_whole
from simstudy.estimators import ConditionalLogit, Estimator
from simstudy.formula.terms import revisions
from simstudy.model.building import as_design, as_estimator
from simstudy.model.contrast import Contrast, as_contrasts

_BUILT_IN_ONLY = ("design", "estimator", "formula", "lag", "drop_outliers")


@dataclass(frozen=True, repr=False)
class Method(Part):
    """One way to analyse the replicates. `design` and `estimator` are objects or presets' names.

    `formula` defaults to the generator's true terms. `aggregate` adds the units up first. `lag`
    analyses the true terms, and those of the estimands' exposures, so many periods earlier; or
    only the terms that it names, as in {"pm10": 1}. `drop_outliers` removes, as cases and as
    referents, the periods with that many events or more over all units. `estimands` names the
    contrasts to report in place of coefficients; a scenario gives its own to each method.

    `analyse` is a function that does the whole analysis, in place of a design, an estimator and a
    formula. It is given each replicate as a DataFrame with a `count` column.
    """

    design: Design | str | None = None
    estimator: Estimator | str | None = None
    formula: str | None = None
    aggregate: bool = False
    lag: int | Mapping[str, int] = 0
    drop_outliers: int | None = None
    estimands: Mapping[str, Contrast | Mapping[str, Any]] = field(default_factory=dict)
    analyse: Callable[..., Any] | None = None

    def __post_init__(self) -> None:
        if isinstance(self.lag, Mapping):
            self._normalise(lag=dict(self.lag))
        for periods in self.lag.values() if isinstance(self.lag, Mapping) else [self.lag]:
            require_whole("lag", periods, 0)
        require(isinstance(self.aggregate, bool), "aggregate must be true or false.")
        if self.drop_outliers is not None:
            require_whole("drop_outliers", self.drop_outliers)
        self._normalise(estimands=as_contrasts(self.estimands))
        if self.analyse is not None:
            require(callable(self.analyse), f"analyse must be a function; got {self.analyse!r}.")
            unused = [name for name in _BUILT_IN_ONLY if getattr(self, name) not in (None, 0)]
            require(
                not unused,
                f"A method with analyse does its own analysis, and would ignore "
                f"{' and '.join(unused)}. Give one or the other.",
            )
            return
        estimator = ConditionalLogit() if self.estimator is None else as_estimator(self.estimator)
        self._normalise(estimator=estimator, design=as_design(self.design, estimator))

    def revisions(self) -> tuple[str, ...]:
        return revisions(self.formula)

    # The fields take names and settings too; by now they hold the objects.

    @property
    def chosen_design(self) -> Design:
        return cast(Design, self.design)

    @property
    def chosen_estimator(self) -> Estimator:
        return cast(Estimator, self.estimator)

    @property
    def contrasts(self) -> Mapping[str, Contrast]:
        return cast(Mapping[str, Contrast], self.estimands)
