"""Put a formula, a design and a calendar together."""

from dataclasses import replace
from typing import Any

import numpy as np

from simstudy.base.limits import check_limit
from simstudy.base.presets import preset
from simstudy.data.calendar import Calendar
from simstudy.designs.base import Design, extra_terms, usable_sets
from simstudy.designs.strata import FullStratum, TimeStratified
from simstudy.errors import require
from simstudy.estimators.base import Estimator
from simstudy.formula.terms import Terms, term_key
from simstudy.likelihood.sets import MatchedSets


def as_design(design: Any, estimator: Any = None) -> Design:
    """From an object or a preset's name. None is the design that suits the estimator."""
    if design is None:
        return FullStratum() if getattr(estimator, "models_time", False) else TimeStratified()
    design = preset("design", design) if isinstance(design, str) else design
    require(
        isinstance(design, Design) and not isinstance(design, type),
        f"A design is a preset's name or an object with matched_sets(calendar); got {design!r}.",
    )
    return design


def as_estimator(estimator: Any) -> Estimator:
    estimator = preset("estimator", estimator) if isinstance(estimator, str) else estimator
    require(
        isinstance(estimator, Estimator) and not isinstance(estimator, type),
        f"An estimator is a preset's name or an object with fit(batch); got {estimator!r}.",
    )
    return estimator


def with_extra_terms(terms: str, calendar: Calendar, *parts: object) -> str:
    """The formula's terms, and those that its design and estimator add."""
    return " + ".join(filter(None, [terms, *(extra_terms(part, calendar) for part in parts)]))


def matched_sets(
    design: Design, calendar: Calendar, usable: np.ndarray, x: np.ndarray | None, n_terms: int
) -> MatchedSets:
    """`x` is the model matrix, or None when it differs between replicates."""
    require(usable.any(), "Every period has a missing value. Check the formula's lags and columns.")
    sets = usable_sets(design, replace(calendar, usable=usable, terms=x))
    require(
        sets.sizes.max(initial=0) > 1,
        f"{design!r} gives no case a referent in this series. Choose a design that suits the "
        "series' length and the spacing of its periods, such as full_stratum, or the estimator "
        "time_series.",
    )
    size = len(sets.members) * n_terms
    check_limit("values (rows or set members × terms)", size, "Use fewer terms or referents.")
    return sets


def true_values(terms: Terms, truth: dict[str, float]) -> np.ndarray:
    """(terms,): missing for the nuisance terms."""
    by_key = {term_key(name): float(value) for name, value in truth.items()}
    return np.array([by_key.get(term_key(name), np.nan) for name in terms.names])
