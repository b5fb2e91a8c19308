"""Warn of settings that run, and are seldom what their author meant."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from simstudy.base.text import listed
from simstudy.data.calendar import Calendar
from simstudy.data.names import as_names, simplified
from simstudy.errors import SimstudyError, warn
from simstudy.formula.terms import find_term, variables
from simstudy.generators.fitted import Fitted
from simstudy.generators.noise import Berkson
from simstudy.generators.permutation import Permuted
from simstudy.generators.sources import STAND_IN, File, Subpopulations
from simstudy.generators.surfaces import Entry, Surface, beta_of
from simstudy.generators.unit_draws import unit_starts


def check_lag(effect: Mapping[str, Entry], lag: Any) -> None:
    first, *others = effect
    if isinstance(lag, Mapping) or not lag:
        return
    apart = [t for t in others if beta_of(effect[t]) and not _columns(t) & _columns(first)]
    if apart:
        warn(
            f"lag={lag} delays the effect of {' and '.join(apart)} as well as that of {first}. "
            f"Name the terms that it is meant for, as in lag: {{{first}: {lag}}}, or write "
            f"lag: {{'*': {lag}}} for all."
        )


def check_null(effect: Mapping[str, Entry]) -> None:
    first, *others = effect
    if left := [t for t in others if beta_of(effect[t]) and _columns(t) & _columns(first)]:
        warn(
            f"beta=0 removes only the term {first}, so the exposure still acts through "
            f'{" and ".join(left)}. For a true null, make them one entry of the effect, "{first} + '
            f'{" + ".join(left)}", with a list of coefficients: beta then scales them all.'
        )


def check_baseline(effect: Mapping[str, Entry], baseline: Any, defined: Mapping[str, str]) -> None:
    """`defined` gives the terms from which some columns were made."""
    if not isinstance(baseline, Fitted):
        return
    for term in effect:
        # A heat wave that was fitted beside its temperature, and left out, is an added effect.
        is_left_out = find_term(term, as_names(baseline.without)) is not None
        if is_left_out and {"<", ">"} & set(term):
            continue
        made = {} if is_left_out else defined
        exposure = _sources(term, made)
        twice = [kept for kept in baseline.kept_terms() if exposure <= _sources(kept, made)]
        if exposure and twice:
            warn(
                f"The effect of {term} is counted twice: the fitted baseline holds one too, so "
                f"even a right analysis will look biased. Add {' and '.join(twice)} to the "
                "baseline's `without`."
            )


def check_errors(
    effect: Mapping[str, Entry], errors: Mapping[str, Any], defined: Mapping[str, str]
) -> None:
    surfaces = (entry.f for entry in effect.values() if isinstance(entry, Surface))
    texts = [*effect, *(f"I({f})" for f in surfaces if isinstance(f, str))]
    for column, error in errors.items():
        read = {name for text in texts for name in _columns(text)}
        if made := [name for name in made_from(column, defined) if simplified(name) in read]:
            warn(
                f"The error in {column} does not reach {' and '.join(made)}, made from it "
                f"beforehand. Give that column the error, or write the effect in terms of {column}."
            )
        elif isinstance(error, Berkson) and simplified(column) not in read:
            warn(f"The Berkson error in {column} changes nothing, since {column} has no effect.")


def check_units(calendar: Calendar, derived: Iterable[str]) -> None:
    """Name the units that a missing column, or an unknown rate, takes out of the study."""
    starts = unit_starts(calendar)

    def never(is_known: np.ndarray) -> np.ndarray:
        return ~np.logical_or.reduceat(is_known, starts)

    def named(is_meant: np.ndarray) -> str:
        if not calendar.unit_columns:
            return "the series"
        labels = calendar.unit_labels()[starts[is_meant]]
        return f"{', '.join(calendar.unit_columns)} {listed(labels, '; ')}"

    unexplained = never(calendar.usable)
    for name in derived:
        if (is_missing := never(calendar.columns[name].notna().to_numpy())).any():
            warn(
                f"The derived column {name} is missing throughout {named(is_missing)}, which is "
                "left out wherever that column is used. Check its arithmetic and its inputs there."
            )
            unexplained &= ~is_missing
    if unexplained.any():
        warn(
            f"The study leaves out {named(unexplained)}, where the baseline or a term of the "
            "effect is missing in every period."
        )


def check_resized(generator: Any, overrides: Iterable[str]) -> None:
    """An override of a series' length leaves its fixed total of events as it was."""
    keys = [override.lstrip("+").partition("=")[0] for override in overrides]
    resized = [key for key in keys if re.search(r"\.(periods|end|(?<!timeline\.)start)$", key)]
    unread = ".public." if getattr(generator, "inputs", "") == STAND_IN else ".stand_in."
    total = getattr(getattr(generator, "events", None), "total", None)
    for key in resized:
        if unread in key:
            warn(f"{key} changes nothing, since this run uses the {generator.inputs} series.")
        elif total is not None and not any(key.endswith(".total") for key in keys):
            warn(
                f"{key} changes the length of the series, but the total of events stays at "
                f"{total}. To keep the rate instead, change scenario.generator.events.total too."
            )


def defined_in(source: Any) -> dict[str, str]:
    """The terms from which an exposure source, or one within it, makes columns."""
    if isinstance(source, File):
        return dict(source.define)
    if isinstance(source, Subpopulations):
        first = next(iter(source.groups.values()))
        return defined_in(source.source) | {n: t for n, t in first.items() if isinstance(t, str)}
    return defined_in(source.source) if isinstance(source, Permuted) else {}


def made_from(column: str, defined: Mapping[str, str]) -> list[str]:
    """The other columns that are functions of this one."""
    own = simplified(column)
    return [n for n in defined if simplified(n) != own and own in _origins(simplified(n), defined)]


def _columns(term: str) -> set[str]:
    try:
        return set(map(simplified, variables(term)))
    except SimstudyError:  # a column whose name is no formula
        return {simplified(term)}


def _sources(term: str, defined: Mapping[str, str]) -> set[str]:
    """The columns behind a term that were not themselves made from others."""
    made = set(map(simplified, defined))
    behind = {origin for name in _columns(term) for origin in _origins(name, defined)}
    return behind - made or behind


def _origins(name: str, defined: Mapping[str, str]) -> set[str]:
    """A column, and all those that it was made from."""
    others = {column: text for column, text in defined.items() if simplified(column) != name}
    direct = {read for column in defined.keys() - others for read in _columns(defined[column])}
    return {name}.union(*(_origins(read, others) for read in direct))
