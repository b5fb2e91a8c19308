"""The built-in generator: rate = baseline × exp(effect)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from simstudy.base.parts import Part
from simstudy.base.streams import Streams
from simstudy.data.calendar import Calendar, VariesByReplicate
from simstudy.data.names import as_names, match_column
from simstudy.errors import SimstudyError, require, require_choice, require_whole
from simstudy.formula.terms import as_term, revisions, variables
from simstudy.generators import setting_warnings as traps
from simstudy.generators.base import Baseline, ExposureSource, Replicates, Sampler
from simstudy.generators.baselines import Constant
from simstudy.generators.effects import Columns, Effect
from simstudy.generators.fitted import Fitted, terms_meant
from simstudy.generators.noise import Berkson, Classical, Errors, WithDerived, as_derived
from simstudy.generators.samplers import Overdispersed, Poisson, sampler_for, scaled_to
from simstudy.generators.surfaces import Entry, Learnt, as_entry, beta_of

_REFERENCE = Streams("reference", range(1))


@dataclass(frozen=True, repr=False)
class Composed(Part):
    """An exposure source, an effect, a baseline and an event sampler.

    A period whose rate is unknown, because a term is missing, is neither case nor referent.

    - `exposures`: The series.
    - `effect`: Formula terms, each with its true coefficient, or with a `Surface`, a `Curve` or a
      `Learnt` effect. A scenario's `beta` sets the first.
    - `baseline`: The rate with no effect.
    - `events`: Draws the counts from the rates.
    - `lag`: The effect acts so many periods later. To lag only some of its terms, name them, as in
      `{"pm10": 1}`; `"*"` stands for all the others.
    - `keep_total`: Rescales the rates to the baseline's total.
    - `derived`: Further columns by name, each a `Derived` or arithmetic on other columns.
    - `errors`: For some columns, a `Classical` or a `Berkson` error, or a list of one of each.
    """

    exposures: ExposureSource
    effect: Mapping[str, Any]
    baseline: Baseline = field(default_factory=Constant)
    events: Sampler = field(default_factory=Poisson)
    lag: int | Mapping[str, int] = 0
    keep_total: bool = False
    derived: Mapping[str, Any] = field(default_factory=dict)
    errors: Mapping[str, Classical | Berkson | Sequence[Classical | Berkson]] = field(
        default_factory=dict
    )

    def __post_init__(self) -> None:
        require(
            isinstance(self.effect, Mapping) and self.effect,
            "Give the effect as terms and their coefficients, as in {pm10: 0.01}.",
        )
        self._normalise(
            effect={term: as_entry(term, given) for term, given in self.effect.items()},
            derived={name: as_derived(name, given) for name, given in self.derived.items()},
        )
        for term, periods in self._lags.items():
            require_choice("term of the effect to lag", term, self.effect)
            require_whole("lag", periods, 0)
        require(
            not (self._has_fixed_events and self._acts),
            "The events here are fixed, so no exposure can affect them. Keep beta at 0.",
        )
        traps.check_lag(self.effect, self.lag)
        traps.check_baseline(self.effect, self._background, self._defined)
        traps.check_errors(self.effect, self.errors, self._defined)

    @property
    def inputs(self) -> str:
        return getattr(self.exposures, "inputs", "own data")

    def settings(self) -> dict[str, Any]:
        settings = super().settings()
        # One lag for every term is the same study, however it is written.
        if isinstance(self.lag, Mapping) and len(lags := set(self._lags.values())) == 1:
            settings["lag"] = lags.pop()
            if not settings["lag"]:
                del settings["lag"]
        return settings

    def revisions(self) -> tuple[str, ...]:
        tags = [tag for term in self.effect for tag in revisions(term, stored=True)]
        # A redrawn column that the effect spelt otherwise, as PM for pm, used to stay fixed.
        calendar = self._source.calendar
        for term in self.effect if calendar.varying else ():
            written = set(variables(as_term(term, calendar))) - calendar.varying
            if any(match_column(name, calendar.names()) in calendar.varying for name in written):
                tags.append("redrawn-spelling")
        return (*tags, *(self._sampler.revisions() if self._sampler is not self.events else ()))

    def with_beta(self, beta: float) -> "Composed":
        """With this coefficient for the effect's first term, or this scale for its surface."""
        term, entry = next(iter(self.effect.items()))
        if beta == 0:
            traps.check_null(self.effect)
        scaled = replace(entry, beta=beta) if isinstance(entry, Part) else beta  # type: ignore[type-var]
        return replace(self, effect={**self.effect, term: scaled})

    def generate(self, streams: Streams) -> Replicates:
        calendar, expected = self._reference
        drawn = self._draw(streams)
        effect = replace(self._effect, drawn=drawn) if drawn else self._effect
        followed = self._errors.followed(drawn, streams)
        if (drawn or followed) and self._acts:
            expected, is_known = self._expected(effect.log_rate(followed))
            require(
                np.all(is_known == calendar.usable),
                "The effect is missing in different periods in different replicates. If noise "
                "makes a logarithm's argument negative, make the noise multiplicative.",
            )
        counts = self._sampler.sample(expected, calendar, streams)
        seen, truth = self._errors.seen(drawn, streams), self._effect.coefficients
        return Replicates(calendar, counts, truth, expected, seen, self._has_fixed_events, effect)

    @property
    def _has_fixed_events(self) -> bool:
        return getattr(self.events, "is_fixed", False)

    @property
    def _acts(self) -> bool:
        return any(map(beta_of, self.effect.values()))

    @property
    def _lags(self) -> Mapping[str, int]:
        named = dict(self.lag) if isinstance(self.lag, Mapping) else {"*": self.lag}
        return dict.fromkeys(self.effect, named.pop("*", 0)) | named

    @property
    def _defined(self) -> dict[str, str]:
        """The columns that are functions of others, with no noise."""
        exact = {name: column.term for name, column in self.derived.items() if not column.sd}
        return traps.defined_in(self.exposures) | exact

    @cached_property
    def _entries(self) -> dict[str, Entry]:
        """The effect, with the baseline's model wherever one is to be learnt from it."""
        entries = dict(self.effect)
        for term, entry in entries.items():
            if isinstance(entry, Learnt) and not entry.formula:
                baseline = self.baseline
                require(
                    isinstance(baseline, Fitted),
                    f"To learn the effect of {term}, give it a formula or a Fitted baseline.",
                )
                assert isinstance(baseline, Fitted)
                entries[term] = replace(entry, formula=baseline.formula, design=baseline.design)
        return entries

    @cached_property
    def _background(self) -> Baseline:
        """The baseline, less the terms that the effect learns from the same model."""
        baseline = self.baseline
        for term, entry in self._entries.items():
            if isinstance(entry, Learnt) and isinstance(baseline, Fitted):
                learnt = terms_meant(term, str(entry.formula))
                shared = [kept for kept in baseline.kept_terms() if kept in learnt]
                baseline = replace(baseline, without=(*as_names(baseline.without), *shared))
        return baseline

    @cached_property
    def _sampler(self) -> Any:
        """Chosen once, from the reference replicate, so that no block chooses otherwise."""
        if type(self.events) not in (Poisson, Overdispersed):
            return self.events
        return sampler_for(self.events, self._reference[1])

    @cached_property
    def _source(self) -> Any:
        return WithDerived(self.exposures, self.derived) if self.derived else self.exposures

    @cached_property
    def _errors(self) -> Errors:
        return Errors(self.errors, self._source.calendar)

    @cached_property
    def _effect(self) -> Effect:
        """In the reference replicate."""
        drawn = self._draw(_REFERENCE)
        made = partial(traps.made_from, defined=self._defined)
        return Effect(self._entries, self._source.calendar, drawn, self._lags, made)

    def _draw(self, streams: Streams) -> Columns:
        return self._source.draw(streams) if self._source.calendar.varying else {}

    @cached_property
    def _baseline(self) -> np.ndarray:
        calendar = self._source.calendar
        try:
            rates = np.asarray(self._background.rates(calendar), float)
        except VariesByReplicate:
            raise SimstudyError(
                "The baseline is the same in every replicate, so it cannot read a column that is "
                f"redrawn ({', '.join(sorted(calendar.varying))}). Put that column in the effect."
            ) from None
        require(
            rates.shape == (len(calendar),) and not np.any(rates < 0),
            "The baseline must give a rate, zero or more, for each row of the series.",
        )
        return rates

    @cached_property
    def _reference(self) -> tuple[Calendar, np.ndarray]:
        """The calendar with its unknown periods marked, and one replicate's expected counts."""
        followed = self._errors.followed(self._effect.drawn, _REFERENCE)
        expected, is_known = self._expected(self._effect.log_rate(followed))
        return replace(self._source.calendar, usable=is_known[0]), expected

    def _expected(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        calendar = self._source.calendar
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
