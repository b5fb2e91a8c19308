"""The built-in generator: rate = baseline × exp(effect)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from simstudy.base.parts import Part, require_number
from simstudy.base.presets import call
from simstudy.base.streams import Streams
from simstudy.data.calendar import Calendar
from simstudy.data.names import as_names
from simstudy.errors import require, require_choice, require_whole
from simstudy.generators import setting_warnings as traps
from simstudy.generators.after_event import AfterEvent, until_the_end
from simstudy.generators.base import Baseline, ExposureSource, RandomBaseline, Replicates, Sampler
from simstudy.generators.baselines import Constant
from simstudy.generators.derived import REFERENCE, WithDerived, as_derived, is_random, term_of
from simstudy.generators.effects import Columns, Effect
from simstudy.generators.fitted import Fitted, terms_meant
from simstudy.generators.noise import Berkson, Classical, Errors
from simstudy.generators.processes import quick_exp
from simstudy.generators.rates import BaselineRates
from simstudy.generators.samplers import Poisson, sampler_for, scaled_to
from simstudy.generators.surfaces import Entry, Learnt, as_entry, beta_of
from simstudy.generators.unit_draws import on_rows

Factor = Baseline | RandomBaseline | str | float


@dataclass(frozen=True, repr=False)
class Composed(Part):
    """The built-in generator: it draws counts whose rate is baseline × exp(effect).

    A period whose rate is unknown, because a term is missing, is neither case nor referent.

    Parameters
    ----------
    exposures : exposure source
        The series, such as a `File`, a `Table`, a `SeasonalProcess` or `Episodes`.
    effect : dict
        Formula terms, each with its true coefficient or with a `Surface`, a `Curve` or a `Learnt`
        effect. A scenario's `beta` sets the first.
    baseline : baseline, float, str or list of these
        The rate with no effect. Text is arithmetic on columns, which may be redrawn ones. The
        members of a list are multiplied together.
    events : sampler
        Draws the counts from the rates, such as `Poisson` or `TotalPerUnit`.
    lag : int or dict
        The effect acts so many periods later. To lag only some of its terms, name them, as in
        `{"pm10": 1}`; `"*"` stands for all the others.
    keep_total : bool
        Rescale the rates so that they add up to the baseline's total.
    derived : dict
        Further columns by name. Each is arithmetic on other columns, a `Derived`, a `LagSum` or a
        `Draw`, or the keys of one of those.
    errors : dict
        For some columns, a `Classical` or a `Berkson` error, or a list with one of each.
    unit_sd : dict
        For some entries of the effect, the SD of the coefficient between units. Each unit draws
        its own from a normal distribution in each replicate. The true value of a coefficient or a
        contrast is always that at the distribution's mean.
    after_event : AfterEvent or dict
        How an event changes a unit's later risk, follow-up or exposure.

    Examples
    --------
    >>> from simstudy.generators import Composed, MovingAverage, Streams
    >>> series = MovingAverage(timeline={"periods": 365})
    >>> generator = Composed(series, effect={"pm": 0.1}, baseline=20)
    >>> data = generator.with_beta(0).generate(Streams("example", range(1))).to_frame()
    >>> list(data), float(data["expected"].mean())
    (['date', 'pm', 'count', 'expected'], 20.0)
    """

    exposures: ExposureSource
    effect: Mapping[str, Any]
    baseline: Factor | Sequence[Factor] = field(default_factory=Constant)
    events: Sampler = field(default_factory=Poisson)
    lag: int | Mapping[str, int] = 0
    keep_total: bool = False
    derived: Mapping[str, Any] = field(default_factory=dict)
    errors: Mapping[str, Classical | Berkson | Sequence[Classical | Berkson]] = field(
        default_factory=dict
    )
    unit_sd: Mapping[str, float] = field(default_factory=dict)
    after_event: AfterEvent | Mapping[str, Any] = field(default_factory=AfterEvent)

    def __post_init__(self) -> None:
        require(
            isinstance(self.effect, Mapping) and self.effect,
            "Give the effect as terms and their coefficients, as in {pm10: 0.01}.",
        )
        self._normalise(
            effect={term: as_entry(term, given) for term, given in self.effect.items()},
            derived={name: as_derived(name, given) for name, given in self.derived.items()},
        )
        if isinstance(self.after_event, Mapping):
            self._normalise(after_event=call(AfterEvent, dict(self.after_event), "after_event"))
        for term, sd in self.unit_sd.items():
            require_choice("term of the effect to vary by unit", term, self.effect)
            require_number(f"The unit_sd of {term}", sd, 0)
        for term, periods in self._lags.items():
            require_choice("term of the effect to lag", term, self.effect)
            require_whole("lag", periods, 0)
        require(
            not self._has_fixed_events or (not self._acts and self._after == AfterEvent()),
            "The events here are fixed, so neither an exposure nor after_event can change them. "
            "Keep beta at 0, and leave after_event out.",
        )
        traps.check_lag(self.effect, self.lag)
        for factor in self._background:
            traps.check_baseline(self.effect, factor, self._defined)
        traps.check_errors(self.effect, self.errors, self._defined)

    @property
    def inputs(self) -> str:
        """A few words on where the series comes from."""
        return getattr(self.exposures, "inputs", "own data")

    def settings(self) -> dict[str, Any]:
        settings = super().settings()
        # One lag for every term is the same study, however it is written.
        if isinstance(self.lag, Mapping) and len(lags := set(self._lags.values())) == 1:
            settings["lag"] = lags.pop()
            if not settings["lag"]:
                del settings["lag"]
        return settings

    def with_beta(self, beta: float) -> "Composed":
        """Make the same generator with another size of effect.

        Parameters
        ----------
        beta : float
            The coefficient of the effect's first term, or the scale of its curve or surface.

        Returns
        -------
        Composed
            A copy with that effect.
        """
        term, entry = next(iter(self.effect.items()))
        if beta == 0:
            traps.check_null(self.effect)
        scaled = replace(entry, beta=beta) if isinstance(entry, Part) else beta  # type: ignore[type-var]
        return replace(self, effect={**self.effect, term: scaled})

    def generate(self, streams: Streams) -> Replicates:
        calendar, expected = self._reference
        drawn = self._draw(streams)
        effect = replace(self._effect, drawn=drawn) if drawn else self._effect
        felt = self._errors.felt(drawn, streams)
        is_drawn = bool(self._baseline.random or self.unit_sd or ((drawn or felt) and self._acts))
        if is_drawn:
            expected, is_known = self._expected(effect, felt, streams)
            require(
                np.all(is_known == calendar.usable),
                "The rate is missing in different periods in different replicates. If noise "
                "makes a logarithm's argument negative, make the noise multiplicative.",
            )
        counts = self._sampler.sample(expected, calendar, streams)
        seen, truth = self._errors.seen(drawn, streams), self._effect.coefficients
        given = calendar, counts, truth, expected, seen, self._has_fixed_events, effect
        data = Replicates(*given, draws_expected=is_drawn)
        if not (self._after.ends_risk or self._after.ends_follow_up):
            return data
        counts, followed = until_the_end(self._after, data.counts, calendar, streams)
        return replace(data, counts=counts, expected=None, followed=followed)

    @property
    def _after(self) -> AfterEvent:
        assert isinstance(self.after_event, AfterEvent)
        return self.after_event

    @property
    def _factors(self) -> list[Any]:
        return list(self.baseline) if isinstance(self.baseline, list | tuple) else [self.baseline]

    @property
    def _has_fixed_events(self) -> bool:
        return getattr(self.events, "is_fixed", False)

    @property
    def _acts(self) -> bool:
        return any(map(beta_of, self.effect.values())) or any(self.unit_sd.values())

    @property
    def _lags(self) -> Mapping[str, int]:
        named = dict(self.lag) if isinstance(self.lag, Mapping) else {"*": self.lag}
        return dict.fromkeys(self.effect, named.pop("*", 0)) | named

    @property
    def _defined(self) -> dict[str, str]:
        """The columns that are functions of others, with no noise."""
        exact = {name: term_of(c) for name, c in self.derived.items() if not is_random(c)}
        return traps.defined_in(self.exposures) | {n: term for n, term in exact.items() if term}

    @cached_property
    def _entries(self) -> dict[str, Entry]:
        """The effect, with the baseline's model wherever one is to be learnt from it."""
        entries = dict(self.effect)
        for term, entry in entries.items():
            if isinstance(entry, Learnt) and not entry.formula:
                fitted = [factor for factor in self._factors if isinstance(factor, Fitted)]
                require(
                    len(fitted) == 1,
                    f"To learn the effect of {term}, give it a formula or a Fitted baseline.",
                )
                entries[term] = replace(entry, formula=fitted[0].formula, design=fitted[0].design)
        return entries

    @cached_property
    def _background(self) -> list[Any]:
        """The baseline's factors, less the terms that the effect learns from the same model."""
        learnt = [
            meant
            for term, entry in self._entries.items()
            if isinstance(entry, Learnt)
            for meant in terms_meant(term, str(entry.formula))
        ]

        def less_learnt(baseline: Fitted) -> Fitted:
            shared = [kept for kept in baseline.kept_terms() if kept in learnt]
            return replace(baseline, without=(*as_names(baseline.without), *shared))

        return [less_learnt(f) if isinstance(f, Fitted) else f for f in self._factors]

    @cached_property
    def _sampler(self) -> Any:
        """Chosen once, from the reference replicate, so that no block chooses otherwise."""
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
        drawn = self._draw(REFERENCE)
        made = partial(traps.made_from, defined=self._defined)
        return Effect(self._entries, self._source.calendar, drawn, self._lags, made)

    def _draw(self, streams: Streams) -> Columns:
        return self._source.draw(streams) if self._source.calendar.varying else {}

    @cached_property
    def _baseline(self) -> BaselineRates:
        after = [self._after] if self._after.exposure else []
        return BaselineRates([*self._background, *after], self._source.calendar)

    @cached_property
    def _reference(self) -> tuple[Calendar, np.ndarray]:
        """The calendar with its unknown periods marked, and one replicate's expected counts."""
        felt = self._errors.felt(self._effect.drawn, REFERENCE)
        expected, is_known = self._expected(self._effect, felt, REFERENCE)
        calendar = replace(self._source.calendar, usable=is_known[0])
        traps.check_units(calendar, self.derived)
        return calendar, expected

    def _departures(self, term: str, streams: Streams) -> np.ndarray:
        """(replicates, rows): of each unit's own beta from the mean."""
        calendar, generators = self._source.calendar, streams.generators(f"slopes of {term}")
        by_unit = [rng.normal(0, self.unit_sd[term], calendar.n_units) for rng in generators]
        return on_rows(np.array(by_unit), calendar)

    def _expected(
        self, effect: Effect, felt: Columns, streams: Streams
    ) -> tuple[np.ndarray, np.ndarray]:
        """The expected counts, and where they are known. `felt` has any Berkson errors."""
        calendar = self._source.calendar
        departures = {t: self._departures(t, streams) for t, sd in self.unit_sd.items() if sd}
        eta = effect.log_rate(felt, departures)
        with np.errstate(all="ignore"):
            baseline = self._baseline.of_block(effect.drawn, streams)
            is_known = calendar.usable & ~(np.isnan(baseline) | np.isnan(eta))
            rates = np.exp(eta) if streams is REFERENCE else quick_exp(eta)
            rates = np.multiply(rates, baseline, rates if len(rates) >= len(baseline) else None)
            if not is_known.all():
                rates[~is_known] = 0.0
            if self.keep_total:
                baseline = np.where(is_known, baseline, 0.0)
                rates = scaled_to(baseline.sum(axis=1, keepdims=True), rates)
            expected = self.events.expected(rates, calendar)
        if self._has_fixed_events:
            is_known &= ~np.isnan(expected)
            expected = np.where(is_known, expected, 0.0)
        require(
            expected.max() < 1e12 and np.all(expected.sum(axis=1) > 0),
            "The event rates overflow or are all zero. Check that beta suits the exposure's units, "
            "and that the baseline and the exposure are not missing throughout.",
        )
        return expected, is_known
