"""The fraction of events that is attributable to an exposure."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from simstudy.errors import require, require_choice
from simstudy.model.estimand import Estimand, Evaluation, as_value
from simstudy.model.fitted_response import MINIMUM, FittedResponse, NoEstimate
from simstudy.model.lowest_point import LowestPoint
from simstudy.model.response import MOST_VALUES_AT_ONCE, Response

SIDES = ("all", "below", "above")
CHECKED_DRAWS = 8
TOLERANCE = 0.02  # of the draws' standard deviation


@dataclass(frozen=True, repr=False)
class Attributable(Estimand):
    """The fraction of events that would not have happened had an exposure stayed at one value.

    This is the backward fraction of Gasparrini and Leone (2014), as a study's estimand. Its limits
    come from normal draws of the coefficients, with the reference held where it was estimated.

    Parameters
    ----------
    exposure : str
        The column's name.
    versus : float or str
        The reference: a number, a percentile such as "50%", or "minimum".
    side : {"all", "below", "above"}
        Count all exposures, or only those on one side of the reference, as for cold or heat.
    where : mapping
        The unit whose events are counted, as in {"city": "north"}; by default all.
    blup : bool
        Use each unit's best linear unbiased prediction, under `TwoStage(pooling="reml")`.
    per_unit : bool
        Give each unit its own minimum or percentile as its reference.

    Examples
    --------
    >>> Attributable("temp", side="below")
    Attributable(exposure='temp', side='below')
    """

    exposure: str
    versus: float | str = MINIMUM
    side: str = "all"
    where: Mapping[str, float | str | bool] = field(default_factory=dict)
    blup: bool = False
    per_unit: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("side", self.side, SIDES)
        self._normalise(versus=as_value("versus", self.versus))

    @property
    def values(self) -> tuple[float | str, ...]:
        """The reference."""
        return (self.versus,)

    @property
    def _is_of_curve(self) -> bool:
        return self.versus == MINIMUM and not self.per_unit

    def _evaluate(self, fitted: FittedResponse) -> Evaluation:
        counts = np.where(fitted.response.in_units, fitted.counts, 0)
        if not (total := counts.sum()):
            raise NoEstimate("no_events")
        excess, calendar = self._excess(fitted), fitted.response.calendar
        groups = [(fitted, slice(None))]
        if fitted.is_by_unit:
            groups = [(own, calendar.rows_of(unit)) for unit, own in fitted.units.items()]
        parts, by_count = [], np.zeros(len(counts))
        for own, rows in groups:
            if counts[rows].any():
                x = excess[rows]
                x[counts[rows] == 0] = 0  # the rows that are not used may be missing
                by_count[rows] = -np.expm1(-x @ own.coefficients().needed_by(x).mean)
                # The share of all events that would still have happened in each period.
                parts.append((own, x, counts[rows] * (1 - by_count[rows]) / total))
        fraction = (counts * by_count).sum() / total

        def draws() -> np.ndarray:
            each = (_remaining(x, share, own.deviations) for own, x, share in parts)
            return 1 - np.sum(list(each), axis=0)[:, None]

        gradient = np.sum([share @ x for _, x, share in parts], axis=0)
        by_count = np.where(counts > 0, by_count - fraction, 0) / total
        pool = parts[0][0].coefficients().pool
        return Evaluation(np.array([fraction]), gradient[None], None, draws, by_count[None], pool)

    def _excess(self, fitted: FittedResponse) -> np.ndarray:
        """(rows, columns + 1): each period's terms, less those at the reference."""
        response = fitted.response
        versus: np.ndarray | float
        if self.per_unit:
            by_unit = np.full(response.calendar.n_units, response.known[0])
            for unit, own in self._with_events(fitted).items():
                by_unit[unit] = own.number(self.versus)
            versus = by_unit[response.calendar.unit]
        else:
            versus = fitted.number(self.versus)
        if self.side == "all":
            exposed = response.kept("observed", lambda: response.rows_at(response.observed))
        else:
            side = np.minimum if self.side == "below" else np.maximum
            exposed = response.rows_at(side(response.observed, versus))
        excess = exposed - response.rows_at(versus)
        is_level = len(excess) == 1  # a truth that the exposure takes no part in
        return np.repeat(excess, len(response.calendar), axis=0) if is_level else excess

    def _with_events(self, fitted: FittedResponse) -> dict[int, FittedResponse]:
        rows_of = fitted.response.calendar.rows_of
        return {u: own for u, own in fitted.units.items() if fitted.counts[rows_of(u)].any()}

    def _minima(self, fitted: FittedResponse) -> list[tuple[FittedResponse, LowestPoint]]:
        curves = self._with_events(fitted).values() if self.per_unit else [fitted]
        return [(own, own.lowest()) for own in curves if self.versus == MINIMUM]

    def _check(self, response: Response) -> None:
        others = [name for name in response.fixed if name not in response.fixed_units]
        require(
            not others,
            f"An attributable fraction takes each period as it was, so where can only choose "
            f"units, and {' and '.join(others)} does not name them.",
        )


def _remaining(x: np.ndarray, share: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    """(draws,): Σ share × exp(−x′δ), for each deviation δ of the coefficients.

    Its quadratic expansion costs far less. It serves if it agrees on the first few draws.
    """

    def exact(some: np.ndarray) -> np.ndarray:
        return np.exp(-some @ x.T) @ share

    weighted = x * share[:, None]
    slopes = deviations @ (weighted.T @ x) / 2 - share @ x
    quadratic = share.sum() + (slopes * deviations).sum(axis=1)
    with np.errstate(over="ignore"):
        error = exact(deviations[:CHECKED_DRAWS]) - quadratic[:CHECKED_DRAWS]
        if np.abs(error).max() <= TOLERANCE * quadratic.std() + 1e-12:
            return quadratic
        n_chunks = 1 + len(x) * len(deviations) // MOST_VALUES_AT_ONCE
        return np.concatenate([exact(some) for some in np.array_split(deviations, n_chunks)])
