"""What an estimand is: one definition, which gives its estimate, its truth and its limit.

To add a kind, subclass `Estimand` with an `_evaluate` method, and list it in `estimands.KINDS`.
Studies, `exact_bias` and `compare` then take it as they take the others.

A model's "columns + 1" are the coefficients of the terms that read the exposure, and then a 1. That
last stands for any part of the effect that is known, as from an offset.
"""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from simstudy.base.parts import Part, require_number
from simstudy.errors import require
from simstudy.estimators.pooling import JointPool
from simstudy.model.contrast_rows import ContrastRows
from simstudy.model.fitted_response import MINIMUM, USUAL_RANGE, FittedResponse
from simstudy.model.lowest_point import LowestPoint
from simstudy.model.response import Response


class Evaluation(NamedTuple):
    """An estimand at one set of coefficients. Give it either `std_error` or `draws`."""

    estimate: np.ndarray  # (terms,)
    gradient: np.ndarray  # (terms, columns + 1), with respect to the coefficients
    std_error: np.ndarray | None = None
    draws: Callable[[], np.ndarray] | None = None  # (draws, terms), at the drawn coefficients
    by_count: np.ndarray | None = None  # (terms, rows): what one more event adds, at fixed β
    pool: JointPool | None = None  # of the units, if the coefficients came from one


class Estimand(Part):
    """Something to estimate about one exposure, whatever the formula."""

    exposure: str
    where: Mapping[str, Any]
    blup: bool

    def _evaluate(self, fitted: FittedResponse) -> Evaluation:
        """Raises `NoEstimate` if it has no value."""
        raise NotImplementedError

    @property
    def values(self) -> tuple[float | str, ...]:
        """The values of the exposure that it names."""
        return ()

    def terms(self, name: str) -> tuple[str, ...]:
        """Give the names under which a study stores it.

        Parameters
        ----------
        name : str
            Its name in the scenario.

        Returns
        -------
        tuple of str
            `name`, or `name[value]` for each value of a curve.

        Examples
        --------
        >>> import simstudy
        >>> simstudy.Contrast("temp", at=[0, "99%"], versus=20).terms("risk")
        ('risk[0]', 'risk[99%]')
        """
        return (name,)

    @property
    def _is_of_curve(self) -> bool:
        """Whether it reads one curve, which is an average if the rows' own curves differ."""
        return True

    @property
    def _is_linear(self) -> bool:
        """In the coefficients. It then has `_rows`, a short cut that reads a block at once."""
        return False

    def _rows(self, response: Response, by_unit: bool) -> ContrastRows:
        raise NotImplementedError

    def _minima(self, fitted: FittedResponse) -> list[tuple[FittedResponse, LowestPoint]]:
        """Those that it rests on, each with its curve."""
        return [(fitted, fitted.lowest(USUAL_RANGE))] if MINIMUM in self.values else []

    def _check(self, response: Response) -> None:
        """Refuse a `where` that does not suit it."""
        require(
            not self.blup or len(response.units) == 1,
            "blup gives one unit's prediction. Name the unit with where, as in {city: north}. "
            "A fit's minimum also takes per_unit, for a row for each.",
        )

    def __post_init__(self) -> None:
        require(self.exposure, "The exposure must be a column's name, and not empty.")
        where = self.where
        require(
            all(isinstance(k, str) and np.isscalar(v) and v == v for k, v in where.items()),
            f"where must give one value for each column, as in {{city: north}}; got {where!r}.",
        )
        self._normalise(where=dict(where))


def as_value(name: str, given: Any, may_be_minimum: bool = True) -> float | str:
    """A value of the exposure: a number, a percentile such as "99%", or "minimum"."""
    if not isinstance(given, str):
        require_number(name, given)
        return float(given)
    if may_be_minimum and given == MINIMUM:
        return given
    found = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*%\s*", given)
    require(
        found and float(found[1]) <= 100,
        f"{name} must be a number{',' if may_be_minimum else ' or'} a percentile such as 99%"
        f"{', or the word minimum' * may_be_minimum}; got {given!r}.",
    )
    return f"{float(given.strip()[:-1]):.12g}%"
