"""Read a fit: its coefficients, or contrasts c′β̂ with variances c′Vc."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from simstudy.estimators.base import Batch, Estimates
from simstudy.estimators.pooling import Pooled, pool
from simstudy.likelihood.events import Events
from simstudy.likelihood.fitted import FittedSets
from simstudy.likelihood.solver import Model, pick
from simstudy.model.contrast_rows import ContrastRows
from simstudy.model.failed_fits import checked_status


class Reading(NamedTuple):
    """Arrays are (replicates, coefficients or contrasts). Only an `ok` entry has numbers."""

    estimate: np.ndarray
    std_error: np.ndarray
    status: np.ndarray
    more: Mapping[str, np.ndarray] = {}  # further columns of a study's rows, such as `lower`

    @classmethod
    def join(cls, parts: list["Reading"], axis: int) -> "Reading":
        """Of several replicates (axis 0) or of several estimands (axis 1)."""
        if len(parts) == 1:
            return parts[0]
        more = {
            name: np.concatenate([p.more.get(name, np.nan * p.estimate) for p in parts], axis)
            for name in sorted({name for part in parts for name in part.more})
        }
        each = zip(*(part[:3] for part in parts), strict=True)
        estimate, std_error, reasons = (np.concatenate(values, axis) for values in each)
        return cls(estimate, std_error, reasons, more)

    @classmethod
    def of(cls, estimate: np.ndarray, std_error: np.ndarray, reasons: np.ndarray) -> "Reading":
        is_ok, is_finite = reasons == "ok", np.isfinite(estimate) & np.isfinite(std_error)
        if not is_finite.all():
            reasons, is_ok = np.where(is_ok & ~is_finite, "not_finite", reasons), is_ok & is_finite
        return cls(np.where(is_ok, estimate, np.nan), np.where(is_ok, std_error, np.nan), reasons)


def read_coefficients(columns: np.ndarray, fit: Estimates, batch: Batch) -> Reading:
    reasons = checked_status(fit, batch.model, columns)
    return Reading.of(fit.estimate[:, columns], fit.std_error[:, columns], reasons)


def read_contrasts(rows: ContrastRows, fit: Estimates, batch: Batch) -> Reading:
    """Units that were fitted apart each give their own contrast, weighted by its own variance."""
    if not isinstance(fit, Pooled):
        return combine(rows, fit, batch.model, batch.cases)
    pooled, variance, reasons = pool(*unit_contrasts(rows, fit), fit.pooling)
    return Reading.of(
        np.where(rows.is_flat, np.nanmean(rows.shift, axis=0), pooled),
        np.where(rows.is_flat, 0, np.sqrt(variance)),
        np.where(rows.is_flat, "ok", reasons),
    )


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Of each replicate's matrices, laid out alike so that any block rounds them alike."""
    return np.ascontiguousarray(left) @ np.ascontiguousarray(right)


def combine(rows: ContrastRows, fit: Estimates, model: Model, cases: Events) -> Reading:
    columns, weights = rows.columns, rows.weights[0]
    beta, covariance = fit.estimate[:, columns], fit.covariance[:, columns[:, None], columns]
    reasons = checked_status(fit, model, columns)
    # A dropped coefficient counts as zero: every solution gives an estimable contrast alike.
    is_dropped = (reasons == "aliased") & np.isnan(beta)
    covariance = np.where(is_dropped[:, :, None] | is_dropped[:, None], 0, covariance)
    is_unknown = ~np.isfinite(covariance) | ~np.isfinite(np.where(is_dropped, 0, beta))[..., None]
    beta, covariance = (np.where(np.isfinite(each), each, 0) for each in (beta, covariance))
    estimate = product(weights, beta[..., None])[..., 0] + rows.shift[0]
    variance = np.ascontiguousarray(product(weights, covariance) * weights).sum(axis=2)
    outcome = np.full(estimate.shape, "ok", object)
    for r in np.flatnonzero((reasons != "ok").any(axis=1) | is_unknown.any(axis=(1, 2))).tolist():
        own = pick(weights, r)[0]
        is_used, is_aliased = own != 0, reasons[r] == "aliased"
        outcome[r, ((is_used @ is_unknown[r]) & is_used).any(axis=1)] = "not_finite"
        if is_used[:, is_aliased].any():
            part = own[:, is_aliased], columns[is_aliased], is_dropped[r, is_aliased]
            outcome[r, ~_is_estimable(*part, model[r], cases[r])] = "aliased"
        has_failed = (reasons[r] != "ok") & ~is_aliased
        for k in np.flatnonzero(has_failed):
            outcome[r, is_used[:, k] | has_failed.all()] = reasons[r, k]
    return Reading.of(estimate, np.sqrt(np.where(variance >= 0, variance, np.nan)), outcome)


def _is_estimable(
    weights: np.ndarray, columns: np.ndarray, is_dropped: np.ndarray, model: Model, cases: Events
) -> np.ndarray:
    """Whether each contrast obeys the relations that tie these aliased columns together."""
    if not is_dropped.any():
        return np.count_nonzero(weights, axis=1) == 0
    x = model.x[0][:, columns]
    scale = np.abs(x[model.sets.members]).max(axis=0)
    scale[scale == 0] = 1
    scaled = Model(model.sets, tuple(model.names[k] for k in columns), (x / scale)[None])
    information = FittedSets(scaled, np.zeros(len(columns))).information(cases)[~is_dropped]
    relations = np.linalg.lstsq(information[:, ~is_dropped], information[:, is_dropped])[0]
    weights = weights / scale
    gap = weights[:, is_dropped] - weights[:, ~is_dropped] @ relations
    return np.abs(gap).sum(axis=1) <= 1e-6 * np.abs(weights).sum(axis=1)


def unit_contrasts(rows: ContrastRows, fit: Pooled) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Estimates, variances and statuses, each (replicates, contrasts, units)."""
    readings = []
    for unit, (batch, first) in fit.units.items():
        own = rows.of_unit(unit)
        reading = read_contrasts(own, first, batch)
        # A unit that was not chosen, or whose terms are flat, says nothing of the contrast.
        readings.append((*reading[:2], np.where(own.is_flat, "aliased", reading.status)))
    estimate, std_error, reasons = (np.stack(each, axis=-1) for each in zip(*readings, strict=True))
    return estimate, std_error**2, reasons
