"""A check is a measure of a study, a rule for it, and a wrong study under which it must fail."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

from simstudy.generators.sources import PUBLIC
from simstudy.papers import verdicts
from simstudy.papers.simulated import Simulated
from simstudy.papers.verdicts import Between, Printed, Rule, Verdict
from simstudy.papers.workspace import Workspace

SEEN = "after its result was seen."
HINDSIGHT = f"The rule was chosen {SEEN}"
NOT_SUPPLIED = "It needs the public data: run `simstudy reproduce --download`."


@dataclass(frozen=True)
class Study:
    """A part of a paper, which works out each result when it is first asked for.

    Its fields are the paper's methods and inputs, so that `replace` gives the same study with a
    wrong method, or with another of the choices that the paper leaves open.
    """

    workspace: Workspace
    swaps: Mapping[str, str] = field(default_factory=dict)  # a method, and the one used for it
    overrides: tuple[str, ...] = ()  # of its scenarios

    seconds: ClassVar[float] = 1  # roughly, so that the longest can start first

    @property
    def inputs(self) -> str:
        return self.workspace.inputs

    def checks(self) -> Iterator["Check | Unavailable"]:
        raise NotImplementedError

    def write(self) -> None:
        """Its tables and figures."""

    def used(self, method: str) -> str:
        """A label such as `AD/national` may be swapped whole, or part by part."""
        parts = (self.swaps.get(part, part) for part in method.split("/"))
        return self.swaps.get(method) or "/".join(parts)

    def cells(self, scenario: str, *overrides: str, **keys: Any) -> list[Simulated]:
        if "methods" in keys:
            keys["methods"] = tuple(dict.fromkeys(map(self.used, keys["methods"])))
        cells = self.workspace.run(scenario, *overrides, *self.overrides, **keys)
        return [replace(cell, used=self.used) for cell in cells]

    def simulate(self, scenario: str, *overrides: str, **keys: Any) -> Simulated:
        (cell,) = self.cells(scenario, *overrides, **keys)
        return cell


class Control(NamedTuple):
    """A negative control: a wrong method or input. The tests run each one."""

    name: str
    apply: Callable[[Any], Any]


def wrong(name: str, *overrides: str, replicates: int | None = None, **fields: Any) -> Control:
    """The study with these fields and scenario overrides, and with at most so many replicates."""

    def apply(study: Any) -> Any:
        workspace = study.workspace.at_most(replicates) if replicates else study.workspace
        return replace(study, workspace=workspace, overrides=overrides, **fields)

    return Control(name, apply)


class Varied(NamedTuple):
    """The study under each plausible choice of something that the paper does not give."""

    over: str
    studies: Callable[[Any], Iterable[Any]]
    is_sample: bool = False  # of a continuum, so that values between theirs are plausible too
    group: Callable[[Any], str] | None = None  # names the sort of choice that a study has
    leaves_out: str = ""  # the main analysis's own choice, if it is not among these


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
    kind: str
    what: str = ""
    why: str = ""
    varied: Varied | None = None
    hindsight: bool = False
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
        hindsight = self.hindsight or verdict == verdicts.CONSISTENT or (span and not is_claim)
        note = _joined(
            reason or tried,
            self.what and f"We measure {self.what}. Ours comes to {rule.show(ours)}.",
            spanned,
            rule.words,
            HINDSIGHT if hindsight else "",
        )
        number, inputs = rule.number(ours), self.inputs or study.inputs
        return Verdict(
            *(self.item, self.published, number.value, number.mcse, inputs, verdict, note),
            *(self.kind, rule.show(ours), span, reason, self.control.name, choices, rule.gap(ours)),
        )

    def _vary(self, study: Study, ours: Any, varied: Varied) -> _Tried:
        rule, studies = self.rule, list(varied.studies(study))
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


def _by_group(varied: Varied, studies: list[Any], met: list[bool | None]) -> str:
    if varied.group is None:
        return ""
    groups = defaultdict(list)
    for study, holds in zip(studies, met, strict=True):
        groups[varied.group(study)].append(holds)
    return ": " + "; ".join(f"{m.count(True)} of {len(m)} {name}" for name, m in groups.items())


class Unavailable(NamedTuple):
    """Something published that cannot be checked."""

    item: str
    published: str
    reason: str
    kind: str
    inputs: str | None = None

    def judge(self, study: Study) -> Verdict:
        inputs, nothing = self.inputs or study.inputs, (math.nan, math.nan)
        return Verdict(
            *(self.item, self.published, *nothing, inputs, verdicts.UNAVAILABLE, self.reason),
            kind=self.kind,
            reason=self.reason,
        )


def needing_data(study: Study, checks: Iterable[Check]) -> Sequence[Check | Unavailable]:
    """For results on real counts, of which a stand-in can say nothing."""
    if study.inputs == PUBLIC:
        return list(checks)
    return [Unavailable(each.item, each.published, NOT_SUPPLIED, each.kind) for each in checks]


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
