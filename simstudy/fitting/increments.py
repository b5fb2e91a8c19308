"""The rise in each term that its relative risk is for."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.base.parts import require_number
from simstudy.errors import require, unknown, warn
from simstudy.formula.terms import Terms, as_name, find_term

Per = float | Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Increments:
    terms: Terms
    is_own: np.ndarray  # by coefficient: the user wrote it, and the estimator did not add it
    totals: Collection[str]  # the exposures that are linear in a crossbasis

    def of_coefficients(self, per: Per) -> list[float]:
        for value in per.values() if isinstance(per, Mapping) else [per]:
            require_number("per", value)
            require(value != 0, "per must not be 0. Give the rise that a relative risk is for.")
        if not isinstance(per, Mapping):
            if per != 1:
                self._doubt_indicators(per)
            return [per] * len(self.terms.names)
        given = self._named(per)
        return [next((given[t] for t in given if t in known), 1.0) for known in self._aliases]

    def of_total(self, exposure: str, per: Per) -> float:
        return self._named(per).get(exposure, 1.0) if isinstance(per, Mapping) else per

    @cached_property
    def _aliases(self) -> list[set[str]]:
        """For each coefficient, the names whose increment is its own.

        Those of crossbasis(I(x / 10)) are not in the units of x.
        """
        return [
            {name, *name.split(":")}
            | {x for x in self.totals if name.startswith(f"crossbasis({as_name(x)},")}
            for name in self.terms.names
        ]

    def _named(self, per: Mapping[str, float]) -> dict[str, float]:
        choices, given = sorted(set(self.totals).union(*self._aliases)), {}
        for term, value in per.items():
            if (found := find_term(term, choices)) is None:
                raise unknown("term", term, choices)
            given[found] = value
        return given

    def _doubt_indicators(self, per: float) -> None:
        values, source = self.terms.values[0], np.array(self.terms.source)
        is_indicator = ((values == 0) | (values == 1) | np.isnan(values)).all(axis=0)
        if terms := ", ".join(dict.fromkeys(source[is_indicator & self.is_own])):
            scaled = [t for t in source[self.is_own & ~is_indicator] if t in self.terms.names]
            example = next(iter([*self.totals, *scaled]), "TERM")
            warn(
                f"The increment of {per:g} also scales the relative risks of {terms}, which can "
                f"rise only from 0 to 1. Name the terms that it is for, as in "
                f'--per "{example}={per:g}" or per={{"{example}": {per:g}}}.'
            )
