"""The kinds of estimand, and how a scenario names them."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import MISSING, fields
from typing import Any

from simstudy.errors import require, require_choice
from simstudy.model.attributable import Attributable
from simstudy.model.contrast import Contrast
from simstudy.model.estimand import Estimand
from simstudy.model.minimum import Minimum
from simstudy.model.response import prefixed

# In a scenario file, the key that names the exposure says which kind is meant.
KINDS: dict[str, Any] = {"minimum": Minimum, "attributable": Attributable, "exposure": Contrast}
_EXAMPLE = "{heat: {exposure: temp, at: 30, versus: 20}, mmt: {minimum: temp}}"


def as_estimands(given: Any) -> dict[str, Estimand]:
    """By name, from estimands or from their settings, as YAML gives them."""
    given = {} if given is None else given
    require(isinstance(given, Mapping), f"Give the estimands by name, as in {_EXAMPLE}.")
    estimands = {}
    for name, each in given.items():
        with naming(name):
            estimands[str(name)] = each if isinstance(each, Estimand) else _from_settings(each)
    terms = term_names(estimands)
    repeated = next((term for term in terms if terms.count(term) > 1), None)
    require(repeated is None, f"The estimand {repeated} is given twice. Give each value once.")
    return estimands


def as_settings(estimand: Estimand) -> dict[str, Any]:
    """As a scenario file states it."""
    key = next(key for key, kind in KINDS.items() if isinstance(estimand, kind))
    return {key if name == "exposure" else name: v for name, v in estimand.settings().items()}


def term_names(estimands: Mapping[str, Estimand]) -> tuple[str, ...]:
    return tuple(term for name, estimand in estimands.items() for term in estimand.terms(name))


def naming(estimand: str) -> AbstractContextManager[None]:
    """Say which estimand an error is about."""
    return prefixed(f"The estimand {estimand}")


def _from_settings(settings: Any) -> Estimand:
    require(isinstance(settings, Mapping), f"Give its settings, as in {_EXAMPLE}.")
    keys = [key for key in KINDS if key in settings]
    require(len(keys) < 2, f"It has both {' and '.join(keys)}. Give each estimand its own name.")
    key = keys[0] if keys else "exposure"
    own = {key if f.name == "exposure" else f.name: f for f in fields(KINDS[key])}
    for name in settings:
        require_choice("setting", name, dict.fromkeys([*own, *(() if keys else KINDS)]))
    needed = [name for name, f in own.items() if f.default is f.default_factory is MISSING]
    missing = [name for name in needed if name not in settings]
    require(not missing, f"It needs {' and '.join(missing)}.")
    return KINDS[key](**{own[name].name: value for name, value in settings.items()})
