"""One way to analyse replicates of counts."""

from dataclasses import dataclass
from typing import Any

from simstudy.analysis.model import as_design, as_estimator
from simstudy.base.parts import Part
from simstudy.errors import require, require_whole
from simstudy.estimators import ConditionalLogit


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
