"""Catch fits whose numbers are absurd, and the offsets that lead to them."""

from dataclasses import replace

import numpy as np

from simstudy.errors import SimstudyError, warn
from simstudy.estimators.base import Estimates
from simstudy.formula.terms import sources
from simstudy.likelihood.events import Events
from simstudy.likelihood.fitted import FittedSets
from simstudy.likelihood.solver import Model, solve

# In log rate ratios over a term's range: far beyond what nearly aliased terms can reach.
LARGEST_EFFECT = 1e9
LARGEST_DISPERSION = 1e12
LARGEST_LOG = 25  # of any population
# What an offset may cost in log likelihood, against a model with no terms at all.
MOST_LOSS, MOST_LOSS_PER_EVENT = 20, 0.25

_REASONS = {
    "aliased": "{} is aliased: constant within the matched sets, or a combination of other terms. "
    "Remove it, or choose a design within whose sets it varies",
    "separation": "of separation: the events all fall where {} is highest or lowest, so the "
    "estimate is infinite. Remove it or merge its levels",
    "no_events": "there are no events in the periods that can be used",
    "not_converged": "the fit did not converge. Try fewer terms",
    "no_residual_df": "no degrees of freedom are left for the dispersion. Use variance='model'",
    "not_finite": "the estimator gave no finite estimate, variance or covariance for {}",
    "flat_curve": "the fitted curve is lowest all along a stretch, so it has no one minimum",
    "absurd": "the fit's numbers are too large to be right. Check that any offset is a log, and "
    "look for a mistyped value",
}


def why_not(reason: str, subject: str) -> str:
    """A status in words, with its remedy."""
    return _REASONS[reason].format(subject) if reason in _REASONS else reason


def checked_status(fit: Estimates, model: Model, columns: np.ndarray) -> np.ndarray:
    """(replicates, `columns`): the fit's status, with `absurd` for numbers that cannot be right."""
    reasons, variance = fit.status[:, columns], fit.covariance[:, columns, columns]
    size = np.fmax(np.abs(fit.estimate[:, columns]), np.sqrt(np.maximum(variance, 0)))
    is_absurd = np.zeros(size.shape, bool) | (fit.dispersion > LARGEST_DISPERSION)[:, None]
    for r in np.flatnonzero((size > 100).any(axis=1)).tolist():
        spread = np.ptp(model[r].values[0][model.sets.members[:, None], columns], axis=0)
        with np.errstate(over="ignore", invalid="ignore"):
            is_absurd[r] |= np.isfinite(size[r]) & (size[r] * spread > LARGEST_EFFECT)
    if is_absurd.any():
        reasons[is_absurd & (reasons == "ok")] = "absurd"
    return reasons


def check_offset(terms: str, model: Model, cases: Events) -> None:
    """Refuse an offset whose log was forgotten. The model and cases are one replicate's."""
    bare = [term for term in sources(terms) if term.startswith("offset(") and "log" not in term]
    if not bare or model.offset is None:
        return
    sets = model.sets
    offset = model.offset[0][sets.members]
    if offset.min() < 0 or np.all(offset == model.offset[0][sets.first_rows][sets.set_of_member]):
        return
    advice = f"An offset is on the log scale: did you mean offset(log{bare[0][6:]})?"
    zero = np.zeros(len(model.names))
    level = FittedSets(replace(model, offset=None), zero).log_likelihood(cases)
    least = level - max(MOST_LOSS, MOST_LOSS_PER_EVENT * cases.counts.sum())
    with np.errstate(all="ignore"):
        if not FittedSets(model, solve(model, cases).estimate[0]).log_likelihood(cases) > least:
            raise SimstudyError(f"The counts are nothing like what {bare[0]} implies. {advice}")
    if offset.max() > LARGEST_LOG:
        warn(f"{bare[0]} reaches {offset.max():.4g}. {advice}")
