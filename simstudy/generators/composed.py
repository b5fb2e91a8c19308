"""The built-in generator: rate = baseline × exp(Σ β x)."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from simstudy.base.parts import Part, require_number
from simstudy.base.streams import Streams
from simstudy.errors import require, require_whole
from simstudy.generators.base import Baseline, ExposureSource, Replicates, Sampler
from simstudy.generators.baselines import Constant
from simstudy.generators.samplers import Poisson, scaled_to
from simstudy.series.calendar import Calendar
from simstudy.series.formula import as_term, evaluate


@dataclass(frozen=True, repr=False)
class Composed(Part):
    """An exposure source, an effect, a baseline and an event sampler.

    `effect` maps formula terms to their true coefficients, and acts `lag` periods later.
    `keep_total` rescales the rates to the baseline's total. A period whose rate is unknown,
    because a term is missing, is neither case nor referent.
    """

    exposures: ExposureSource
    effect: Mapping[str, float]
    baseline: Baseline = field(default_factory=Constant)
    events: Sampler = field(default_factory=Poisson)
    lag: int = 0
    keep_total: bool = False

    def __post_init__(self) -> None:
        require(
            isinstance(self.effect, Mapping) and self.effect,
            "Give the effect as terms and their coefficients, as in {pm10: 0.01}.",
        )
        for term, beta in self.effect.items():
            require_number(f"The effect of {term}", beta)
        require_whole("lag", self.lag, 0)
        require(
            not (self._has_fixed_events and self._acting),
            "The events here are fixed, so no exposure can affect them. Keep beta at 0.",
        )

    @property
    def inputs(self) -> str:
        return getattr(self.exposures, "inputs", "own data")

    def with_beta(self, beta: float) -> "Composed":
        """With this effect of the first exposure."""
        return replace(self, effect={**self.effect, next(iter(self.effect)): beta})

    def generate(self, streams: Streams) -> Replicates:
        calendar, expected = self._reference
        drawn = self._draw(streams)
        if drawn and self._acting:
            expected, is_known = self._expected(drawn)
            require(
                np.all(is_known == calendar.usable),
                "The effect is missing in different periods in different replicates.",
            )
        counts = self.events.sample(expected, calendar, streams)
        return Replicates(calendar, counts, self.effect, expected, drawn, self._has_fixed_events)

    @property
    def _has_fixed_events(self) -> bool:
        return getattr(self.events, "is_fixed", False)

    @property
    def _acting(self) -> dict[str, float]:
        return {term: beta for term, beta in sorted(self.effect.items()) if beta != 0}

    def _draw(self, streams: Streams) -> Mapping[str, np.ndarray]:
        return self.exposures.draw(streams) if self.exposures.calendar.varying else {}  # type: ignore[attr-defined]

    @cached_property
    def _baseline(self) -> np.ndarray:
        calendar = self.exposures.calendar
        rates = np.asarray(self.baseline.rates(calendar), float)
        require(
            rates.shape == (len(calendar),) and not np.any(rates < 0),
            "The baseline must give a rate, zero or more, for each row of the series.",
        )
        return rates

    @cached_property
    def _reference(self) -> tuple[Calendar, np.ndarray]:
        """The calendar with its unknown periods marked, and one replicate's expected counts."""
        drawn = self._draw(Streams("reference", range(1))) if self._acting else {}
        expected, is_known = self._expected(drawn)
        return replace(self.exposures.calendar, usable=is_known[0]), expected

    def _expected(self, drawn: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        calendar = self.exposures.calendar
        eta = np.zeros((1, len(calendar)))
        for term, beta in self._acting.items():
            terms = evaluate(as_term(term, calendar), calendar, drawn)
            require(
                len(terms.names) == 1, f"The effect's term '{term}' must be one numeric column."
            )
            eta = eta + beta * calendar.lagged(terms.values[..., 0], self.lag)
        with np.errstate(all="ignore"):
            rates = self._baseline * np.exp(eta)
            is_known = calendar.usable & ~np.isnan(self._baseline + eta)
            rates = np.where(is_known, rates, 0.0)
            if self.keep_total:
                baseline = np.where(is_known, self._baseline, 0.0)
                rates = scaled_to(baseline.sum(axis=1, keepdims=True), rates)
            expected = self.events.expected(rates, calendar)
        if self._has_fixed_events:
            is_known &= ~np.isnan(expected)
            expected = np.where(is_known, expected, 0.0)
        require(
            np.all(expected < 1e12) and np.all(expected.sum(axis=1) > 0),
            "The event rates overflow or are all zero. Check that beta suits the exposure's units, "
            "and that the baseline and the exposure are not missing throughout.",
        )
        return expected, is_known
