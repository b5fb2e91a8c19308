"""The fraction of events that is attributable to an exposure."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from simstudy.base.memory import remembered
from simstudy.errors import require, require_choice
from simstudy.model.estimand import Estimand, Evaluation, as_value
from simstudy.model.excess import Excess, excess_over
from simstudy.model.fitted_response import MINIMUM, USUAL_RANGE, FittedResponse, NoEstimate
from simstudy.model.lowest_point import LowestPoint
from simstudy.model.response import MOST_VALUES_AT_ONCE, Response

SIDES = ("all", "below", "above")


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
        # Each unit's own fraction is read from the one excess that their total needs.
        whole = (self.per_unit and fitted.parent) or fitted
        excess = _excess(whole, self.versus, self.side, self.per_unit)
        calendar, groups = fitted.response.calendar, [(fitted, slice(0, len(counts)))]
        if fitted.is_by_unit or fitted.parent:
            groups = [(own, calendar.rows_of(u)) for u, own in _with_events(fitted).items()]
        self._minima(fitted)  # each must exist
        parts, by_count = [], np.zeros(len(counts))
        for own, rows in groups:
            x, normal, has_events = excess.of_rows(rows), own.coefficients(), counts[rows] > 0
            if np.any(normal.status != "ok"):
                normal.needed_by(x.in_full()[has_events])
            by_count[rows] = 1 - np.exp(-x.times(normal.mean) * has_events)
            # The share of all events that would still have happened in each period.
            share = counts[rows] * (1 - by_count[rows]) / total
            parts.append((own, x, share, x.summed(share)))
        fraction = counts @ by_count / total

        def draws() -> np.ndarray:
            each = [_remaining(own.deviations, x, share, slope) for own, x, share, slope in parts]
            return 1 - np.sum(each, axis=0)[:, None]

        gradient = np.sum([part[-1] for part in parts], axis=0)
        by_count, pool = (by_count - fraction) * (counts > 0) / total, normal.pool
        return Evaluation(np.array([fraction]), gradient[None], None, draws, by_count[None], pool)

    def _minima(self, fitted: FittedResponse) -> list[tuple[FittedResponse, LowestPoint]]:
        curves = _with_events(fitted).values() if self.per_unit else [fitted]
        return [(own, own.lowest(USUAL_RANGE)) for own in curves if self.versus == MINIMUM]

    def _check(self, response: Response) -> None:
        others = [name for name in response.fixed if name not in response.fixed_units]
        require(
            not others,
            f"An attributable fraction takes each period as it was, so where can only choose "
            f"units, and {' and '.join(others)} does not name them.",
        )


@remembered
def _excess(fitted: FittedResponse, versus: float | str, side: str, per_unit: bool) -> Excess:
    response = fitted.response.in_all_units
    if not per_unit:
        return excess_over(response, np.array([fitted.number(versus)]), side)
    references = np.full(response.calendar.n_units, response.base)
    for unit, own in _with_events(fitted).items():
        with suppress(NoEstimate):  # it fails only the fractions that count its events
            references[unit] = own.number(versus)
    return excess_over(response, references, side)


@remembered
def _with_events(fitted: FittedResponse) -> dict[int, FittedResponse]:
    rows_of = fitted.response.calendar.rows_of
    return {unit: own for unit, own in fitted.units.items() if fitted.counts[rows_of(unit)].any()}


def _remaining(
    deviations: np.ndarray, x: Excess, share: np.ndarray, gradient: np.ndarray
) -> np.ndarray:
    """(draws,): Σ share × exp(−x′δ), for each deviation δ of the coefficients.

    Its log is nearly linear in δ, or else nearly quadratic, and those cost far less. One serves
    if, at the draw that sets a limit, its error is well within that limit's Monte Carlo error.
    """

    def is_close(found: np.ndarray) -> bool:
        k = np.argpartition(found, len(found) // 40)[len(found) // 40]
        error = np.exp(-x.times(deviations[k])) @ share - found[k]
        return bool(abs(error) <= found.std() / np.sqrt(len(found)) + 1e-12)

    with np.errstate(over="ignore", invalid="ignore"):
        total = share.sum()
        linear = deviations @ gradient / total
        if is_close(found := total * np.exp(-linear)):
            return found
        rows, weights = x.in_full()[share > 0], share[share > 0]
        square = (deviations @ (rows.T * weights @ rows) * deviations).sum(axis=1) / total
        if is_close(found := total * np.exp((square - linear**2) / 2 - linear)):
            return found
        chunks = np.array_split(deviations, 1 + len(rows) * len(found) // MOST_VALUES_AT_ONCE)
        return np.concatenate([np.exp(-some @ rows.T) @ weights for some in chunks])
