"""A check is a measure of a study, a rule for it, and a wrong study under which it must fail."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeAlias

from simstudy.papers import verdicts
from simstudy.papers.study import Study
from simstudy.papers.verdicts import Between, Printed, Rule, Verdict

SEEN = "after its result was seen."
HINDSIGHT = f"The rule was chosen {SEEN}"
NOT_SUPPLIED = "It needs the public data: run `simstudy reproduce --download`."

Checks: TypeAlias = Iterator["Check | Unavailable"]


class Control(NamedTuple):
    """A negative control: a wrong method or input. The tests run each one."""

    name: str
    apply: Callable[[Any], Any]


def wrong(name: str, *overrides: str, replicates: int | None = None, **fields: Any) -> Control:
    """The study with these fields and scenario overrides, and with at most so many replicates."""

    def apply(study: Study) -> Study:
        study = study.at_most(replicates) if replicates else study
        return replace(study, overrides=overrides, **fields)

    return Control(name, apply)


def instead(used: str, *meant: str, name: str = "") -> Control:
    """One method or input in place of each of the others."""
    return wrong(name or f"{used} in place of {meant[0]}", swaps=dict.fromkeys(meant, used))


class Varied(NamedTuple):
    """The plausible choices of something that the paper does not give."""

    over: str
    choices: Sequence[Any]
    is_sample: bool = False  # of a continuum, so that values between theirs are plausible too
    group: Callable[[Any], str] | None = None  # names the sort that a choice is of
    leaves_out: str = ""  # the main analysis's own choice, if it is not among these

    def studies(self, study: Any) -> list[Any]:
        """The study under each. A quick run takes a smaller sample, as it does of replicates."""
        choices = self.choices[: study.workspace.replicates] if self.is_sample else self.choices
        return [replace(study, choice=choice) for choice in choices]


class _Tried(NamedTuple):
    verdict: str
    words: str = ""
    span: str = ""  # of our value
    choices: str = ""  # how many agree with the paper


@dataclass(frozen=True)
class Check:
    """`what` says what ours is, and `why` gives the likely reason should the rule not hold."""

    item: str
    published: str
    measure: Callable[[Any], Any]
    rule: Rule
    control: Control
    _: KW_ONLY
    kind: str = verdicts.SUBSTITUTE  # the weakest
    what: str = ""
    why: str = ""
    varied: Varied | None = None
    inputs: str | None = None  # if not the study's

    def judge(self, study: Study) -> Verdict:
        rule, ours = self.rule, self.measure(study)
        holds, is_claim = rule.holds(ours), isinstance(rule, Between)
        outcome, spanned = _Tried(_PLAIN[holds]), ""
        # A number that is met needs no other choice, but a claim must survive them all.
        if self.varied and (holds is False or is_claim):
            outcome = self._vary(study, ours, self.varied)
            spanned = f"Over the {self.varied.over} it runs from {outcome.span}."
            if own := self.varied.leaves_out:
                spanned += f" Ours is from {own}, which is not one of those."
        verdict, tried, span, choices = outcome
        reason = {
            verdicts.REPRODUCED: "",
            verdicts.CONSISTENT: tried,
            verdicts.INCONCLUSIVE: "Monte Carlo error leaves it unsettled.",
            verdicts.DIFFERS: _joined(tried, self.why or "No reason is known."),
        }[verdict]
        # What the other choices count for was decided with their results known.
        hindsight = rule.hindsight or verdict == verdicts.CONSISTENT or (span and not is_claim)
        note = _joined(
            reason or tried,
            self.what and f"We measure {self.what}. Ours comes to {rule.show(ours)}.",
            spanned,
            rule.words,
            HINDSIGHT if hindsight else "",
        )
        found, inputs = rule.number(ours), self.inputs or study.inputs
        return Verdict(
            *(self.item, self.published, found.value, found.mcse, inputs, verdict, note),
            *(self.kind, rule.show(ours), span, reason, self.control.name, choices, rule.gap(ours)),
        )

    def _vary(self, study: Study, ours: Any, varied: Varied) -> _Tried:
        rule, studies = self.rule, varied.studies(study)
        others = [self.measure(other) for other in studies]
        values = [rule.number(other).value for other in others]
        low, high = (round(end(values), 10) + 0.0 for end in (min, max))
        span, over = f"{low:.3g} to {high:.3g}", f"{len(others)} {varied.over}"
        if isinstance(rule, Printed):
            span, own = f"{rule.show(low)} to {rule.show(high)}", rule.number(ours)
            # A broken simulation must not shelter behind exact values that it had no part in.
            if not _is_near(own.value, low, high, rule.allowance(own.mcse)):
                tried = f"Ours is outside its exact range over {over}."
                return _Tried(verdicts.DIFFERS, tried, span)
            if varied.is_sample and _is_near(float(rule.text), low, high, rule.allowance(0)):
                tried = f"It is within our range over {over}."
                return _Tried(verdicts.CONSISTENT, tried, span, "within the range")
        holds, met = rule.holds(ours), [rule.holds(other) for other in others]
        opening = "It holds for" if isinstance(rule, Between) else "We get it with"
        count = f"{opening} {met.count(True) or 'none'} of {over}"
        if {True, False} <= {holds, *met}:
            tried = f"{count}{_by_group(varied, studies, met)}. {_MAIN[holds]}"
            counted = [*met, holds] if varied.leaves_out else met
            choices = f"{counted.count(True)} of {len(counted)} choices"
            choices += ", counting our main one" * bool(varied.leaves_out)
            return _Tried(verdicts.CONSISTENT, tried, span, choices)
        return _Tried(_PLAIN[None if None in met else holds], f"{count}.", span)


claim = partial(Check, kind=verdicts.CLAIM)
identity = partial(Check, kind=verdicts.IDENTITY)


def number(item: str, measure: Callable, rule: Any, control: Control, **notes: Any) -> Check:
    """Of the published number that the rule holds."""
    return Check(item, rule.text, measure, rule, control, **{"kind": verdicts.NUMBER, **notes})


def _by_group(varied: Varied, studies: list[Study], met: list[bool | None]) -> str:
    if varied.group is None:
        return ""
    groups: dict[str, list[bool | None]] = {}
    for study, holds in zip(studies, met, strict=True):
        groups.setdefault(varied.group(study.choice), []).append(holds)
    return ": " + "; ".join(f"{m.count(True)} of {len(m)} {name}" for name, m in groups.items())


class Unavailable(NamedTuple):
    """Something published that cannot be checked."""

    item: str
    published: str
    reason: str
    kind: str = verdicts.CLAIM
    inputs: str | None = None

    def judge(self, study: Study) -> Verdict:
        item, published, reason, kind, inputs = self
        row = item, published, math.nan, math.nan, inputs or study.inputs, verdicts.UNAVAILABLE
        return Verdict(*row, note=reason, kind=kind, reason=reason)


def needing_data(study: Study, checks: Iterable[Any]) -> Checks:
    """For results on real counts, of which a stand-in can say nothing."""
    for check in checks:
        lacking = Unavailable(check.item, check.published, NOT_SUPPLIED, check.kind)
        yield check if study.workspace.data else lacking


_PLAIN = {True: verdicts.REPRODUCED, None: verdicts.INCONCLUSIVE, False: verdicts.DIFFERS}
_MAIN = {
    True: "Our main analysis agrees with the paper.",
    None: "Our main analysis leaves it unsettled.",
    False: "Our main analysis does not agree with the paper.",
}


def _is_near(value: float, low: float, high: float, allowance: float) -> bool:
    return low - allowance <= value <= high + allowance


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))
