"""What a fit's residuals say of its intervals: serial dependence, and holidays."""

from dataclasses import replace

import numpy as np

from simstudy.data.calendar import Calendar
from simstudy.estimators.base import Batch, Estimates, solves_score
from simstudy.estimators.conditional import ConditionalPoisson
from simstudy.formula.terms import Terms
from simstudy.likelihood.fitted import FittedSets
from simstudy.model.building import SeriesModel
from simstudy.model.recurring_days import UnusualDays, find_unusual_days

NOTABLY_WIDER = 1.2
MOST_VALUES = 5_000_000  # rows × terms; beyond that the checks would slow a fit noticeably


def residual_notes(model: SeriesModel, batch: Batch, estimates: Estimates) -> list[str]:
    """Sentences for whoever reads this fit to observed counts. Usually there are none."""
    calendar, sets, estimator = batch.calendar, batch.sets, model.estimator
    own = [k for k, name in enumerate(batch.names) if name not in batch.of_time]
    size = calendar.n_units * calendar.n_periods * len(batch.names)
    if not own or sets.is_random or calendar.frequency is None or size > MOST_VALUES:
        return []
    if estimator is not None and not solves_score(estimator):
        return []
    counts = batch.counts[0]
    means = fitted_means(FittedSets(batch.model, np.nan_to_num(estimates.estimate[0])), counts)
    exposure = model.terms.source[own[0]]
    days = unusual_days(calendar, model.terms, (counts - means) / np.sqrt(means), exposure)
    notes = days.warning(exposure)
    if days.moves_exposure:
        notes.append(
            f"The counts and {exposure} are both unusual on {', '.join(days.recurring)} each year, "
            "which biases the estimate. If these are public holidays, add the country's, as "
            f"in holiday('ES'). Otherwise add {days.terms}."
        )
    if getattr(estimator, "variance", "quasi") in ("model", "quasi"):
        notes += _serial_note(model.terms, batch, estimates, exposure)
    return notes


def unusual_days(
    calendar: Calendar, terms: Terms, residuals: np.ndarray, exposure: str
) -> UnusualDays:
    """`exposure` is one of the terms. A basis is stood for by the column that it reads."""
    values = terms.values[0, :, terms.source.index(exposure)]
    if terms.source.count(exposure) > 1:
        read = [name for name in terms.variables if exposure in terms.reading(name).source]
        if read and calendar.column(read[0]).dtype.kind in "iuf":
            values = np.asarray(calendar.column(read[0]), float)
    return find_unusual_days(calendar, residuals, np.where(np.isnan(residuals), np.nan, values))


def fitted_means(fitted: FittedSets, counts: np.ndarray) -> np.ndarray:
    """(rows,): missing where a row cannot be a case, or its matched set has no events."""
    means = np.full(len(counts), np.nan)
    means[fitted.case_rows] = fitted.fitted_within_sets(counts)[fitted.sets.case_members]
    return np.where(means > 0, means, np.nan)


def _serial_note(terms: Terms, batch: Batch, estimates: Estimates, exposure: str) -> list[str]:
    columns = np.array(terms.source) == exposure
    serial = ConditionalPoisson("serial").fit(
        replace(batch, start=np.nan_to_num(estimates.estimate))
    )
    quasi = estimates.covariance[0] * serial.dispersion / np.nan_to_num(estimates.dispersion, nan=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        ratios = (serial.std_error[0] / np.sqrt(np.diag(quasi)))[columns]
    ratio = np.max(ratios, initial=0, where=np.isfinite(ratios))
    note = (
        "The counts run high or low for days or weeks together, which these intervals do not allow "
        f"for. With --variance serial, the standard error of {exposure} is "
        f"{'up to ' * (len(ratios) > 1)}{ratio:.1f} times as large."
    )
    return [note] if ratio > NOTABLY_WIDER else []
