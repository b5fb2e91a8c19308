"""A fit's coefficients as relative risks, and the table of them that a person reads."""

import math
from collections.abc import Collection, Mapping, Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base.parts import require_number
from simstudy.errors import require, require_choice, warn
from simstudy.formula.terms import Terms, as_name, find_term
from simstudy.model.display import with_limits

Per = float | Mapping[str, float]


def wald(estimate: Any, std_error: Any, alpha: float = 0.05, per: Any = 1.0) -> dict[str, Any]:
    """A table's columns: the limits and p-values of log rate ratios, and their relative risks."""
    require_number("alpha", alpha, 1e-12, 1)
    margin = NormalDist().inv_cdf(1 - alpha / 2) * std_error
    with np.errstate(all="ignore"):
        return {
            "estimate": estimate,
            "std_error": std_error,
            "lower": estimate - margin,
            "upper": estimate + margin,
            "p_value": np.vectorize(math.erfc)(np.abs(estimate) / std_error / math.sqrt(2)),
            "per": per,
            "relative_risk": np.exp(estimate * per),
            "rr_lower": np.exp(estimate * per - margin * np.abs(per)),
            "rr_upper": np.exp(estimate * per + margin * np.abs(per)),
        }


def increments(per: Per, terms: Terms, is_own: np.ndarray, totals: Collection[str]) -> pd.Series:
    """The rise that a relative risk is for, by coefficient and by each exposure of `totals`.

    Those are linear in a crossbasis. `is_own` marks the coefficients that the user wrote.
    """
    for value in per.values() if isinstance(per, Mapping) else [per]:
        require_number("per", value)
        require(value != 0, "per must not be 0. Give the rise that a relative risk is for.")
    # The names that each answers to. Those of crossbasis(I(x / 10)) are not in the units of x.
    aliases = {name: {name, *name.split(":")} for name in terms.names} | {x: {x} for x in totals}
    if not isinstance(per, Mapping):
        if per != 1:
            _doubt_indicators(per, terms, is_own, totals)
        return pd.Series(dict.fromkeys(aliases, per), dtype=float)
    for name, known in aliases.items():
        known.update(x for x in totals if name.startswith(f"crossbasis({as_name(x)},"))
    choices = sorted(set().union(*aliases.values()))
    given = {find_term(term, choices) or term: value for term, value in per.items()}
    for term in given:
        require_choice("term", term, choices)
    rises = {name: next((given[t] for t in given if t in aliases[name]), 1) for name in aliases}
    return pd.Series(rises, dtype=float)


def _doubt_indicators(
    per: float, terms: Terms, is_own: np.ndarray, totals: Collection[str]
) -> None:
    values, source = terms.values[0], np.array(terms.source)
    is_indicator = ((values == 0) | (values == 1) | np.isnan(values)).all(axis=0)
    if indicators := ", ".join(dict.fromkeys(source[is_indicator & is_own])):
        scaled = [term for term in source[is_own & ~is_indicator] if term in terms.names]
        example = [*totals, *scaled, "TERM"][0]
        warn(
            f"The increment of {per:g} also scales the relative risks of {indicators}, which can "
            f"rise only from 0 to 1. Name the terms that it is for, as in "
            f'--per "{example}={per:g}" or per={{"{example}": {per:g}}}.'
        )


def coefficient_table(
    frame: pd.DataFrame, source: Sequence[str], totals: pd.DataFrame
) -> tuple[pd.DataFrame, list[str]]:
    """The coefficients worth reading, and notes that name the terms of the rest.

    `totals` has rows like those of `frame`, for the linear exposures within a crossbasis.
    """
    terms = pd.Series(source)
    is_basis = terms.str.match(r"(ns|bs|cr|cc|harmonics)\(|C\(\w*period % 7\)")
    is_long = terms.map(terms.value_counts()) > 12
    is_crossbasis = terms.str.contains("crossbasis(", regex=False)
    hidden = (is_basis | is_long) & (terms != terms[0]) & ~is_crossbasis
    shown = frame[~hidden & ~is_crossbasis]
    if len(totals):
        shown = pd.concat([totals.assign(status="no estimate"), shown], ignore_index=True)
    risks = with_limits(shown[["relative_risk", "rr_lower", "rr_upper"]], "{:.4f}")
    table = shown[["term", "estimate", "std_error"]].rename(columns={"std_error": "SE"})
    table["p"] = [f"{p:.3f}" if p >= 5e-4 else "<0.001" if p >= 0 else "" for p in shown.p_value]
    table["per"] = shown.per
    table["relative risk (95% CI)"] = np.where(shown.estimate.notna(), risks, shown.status)
    notes = [f"Also fitted: {', '.join(terms[hidden].unique())}."] if hidden.any() else []
    if is_crossbasis.any():
        note = (
            f"Fitted, to be read as contrasts: {', '.join(terms[is_crossbasis].unique())}. For the "
            "relative risk between two values, at any lags, use --contrast COL --at X --versus Y "
            "(in Python, fit.contrast)."
        )
        notes.insert(0, note + " --per does not apply." * totals.empty)
    return table, notes
