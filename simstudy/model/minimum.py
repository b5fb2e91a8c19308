"""The exposure at which the risk is lowest, such as the temperature of minimum mortality."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from simstudy.errors import require
from simstudy.model.estimand import Estimand, Evaluation, as_value
from simstudy.model.fitted_response import USUAL_RANGE, FittedResponse, NoEstimate
from simstudy.model.lowest_point import LowestPoint


@dataclass(frozen=True, repr=False)
class Minimum(Estimand):
    """The value of an exposure at which its cumulative curve is lowest, as a study's estimand.

    Its limits are percentiles of the minima of curves drawn from the normal distribution of the
    coefficients (Tobías, Armstrong and Gasparrini 2017).

    Parameters
    ----------
    exposure : str
        The column's name.
    between : pair of float or str
        The range to search, as numbers or percentiles.
    where : mapping
        Values for the columns that the exposure interacts with, or the unit to look at.
    blup : bool
        Use that unit's best linear unbiased prediction, under `TwoStage(pooling="reml")`.

    Examples
    --------
    >>> Minimum("temp", between=("5%", 30))
    Minimum(exposure='temp', between=('5%', 30.0))
    """

    exposure: str
    between: Sequence[float | str] = USUAL_RANGE
    where: Mapping[str, float | str | bool] = field(default_factory=dict)
    blup: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            np.ndim(self.between) == 1 and len(self.between) == 2,
            f"between must be the two ends of a range, as in [1%, 99%]; got {self.between!r}.",
        )
        ends = (as_value("Each end of between", end, False) for end in self.between)
        self._normalise(between=tuple(ends))

    @property
    def values(self) -> tuple[float | str, ...]:
        """The ends of the range that is searched."""
        return tuple(self.between)

    def _evaluate(self, fitted: FittedResponse) -> Evaluation:
        lowest, normal = fitted.lowest(self.values), fitted.coefficients()
        if lowest.stretch:
            raise NoEstimate("flat_curve")

        def draws() -> np.ndarray:
            return lowest.grid.find_each(normal.mean + fitted.deviations)[:, None]

        estimate = np.array([lowest.value])
        return Evaluation(estimate, lowest.gradient[None], draws=draws, pool=normal.pool)

    def _minima(self, fitted: FittedResponse) -> list[tuple[FittedResponse, LowestPoint]]:
        return [(fitted, fitted.lowest(self.values))]
