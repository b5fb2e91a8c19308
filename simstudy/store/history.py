"""Which results are superseded: their study was edited and run again, and no longer has them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from simstudy.base.text import listed
from simstudy.store.commands import CommandScope, scope_of
from simstudy.store.described import CODE, FILE, is_namesake, leaves, unmarked, without_code
from simstudy.store.folder import Store
from simstudy.store.plan import Plan, Run, StoredCell

_SHORT = 16  # the letters in a digest of code, and in a plan's checksums


@dataclass(frozen=True, eq=False)
class _Ask:
    """One method of one plan."""

    plan: Plan
    method: str
    record: dict[str, Any]  # the method's latest; before format 3, none
    scope: CommandScope
    runs: list[int]  # those of its study that asked for it

    @property
    def name(self) -> str:
        return unmarked(self.plan.methods[self.method]["label"])

    @property
    def latest(self) -> int:
        return max(self.runs, default=-1)  # format 1 kept no runs

    @cached_property
    def settings(self) -> dict[str, Any]:
        own = self.plan.methods[self.method]["settings"]
        return dict(leaves(self.plan.generator, "generator")) | dict(leaves(own, "method"))

    @cached_property
    def digests(self) -> set[str]:
        """Of each piece of the user's code, and each file, that it depends on."""
        kinds = (FILE,) if self.record else (CODE, FILE)
        found = {value for key, value in self.settings.items() if key.endswith(kinds)}
        code = (f"{name} {own}" for name, own in self.record.get("code", {}).items())
        return found.union(code, self.record.get("files", {}).values())


class History:
    def __init__(self, cells: Sequence[StoredCell], runs: Sequence[Run]) -> None:
        self._runs = runs
        self._latest: dict[CommandScope, int] = {}
        asking: dict[tuple[Any, str], list[int]] = defaultdict(list)
        for number, run in enumerate(runs):
            self._latest[scope := scope_of(run.command)] = number
            for method in run.methods:
                asking[scope.study, method].append(number)
        self._asks: dict[str, list[_Ask]] = defaultdict(list)  # by method
        self._places: dict[Any, list[_Ask]] = defaultdict(list)
        for cell, plan in ((each, plan) for each in cells for plan in each.plans):
            scope = scope_of(plan.command)
            for method in plan.methods:
                ask = _Ask(plan, method, cell.record(method), scope, asking[scope.study, method])
                self._asks[method].append(ask)
                self._places[_place(ask)].append(ask)
        self._gone = _edited_away([a for own in self._asks.values() for a in own if a.plan.sources])

    def wanted(self, plan: Plan) -> list[str]:
        """The plan's methods that its study still has."""
        asks = (ask for method in plan.methods for ask in self._asks[method] if ask.plan is plan)
        return [ask.method for ask in asks if not self._reason(ask)]

    def superseded(self, cell: StoredCell) -> dict[str, str]:
        """By method fingerprint, what changed. No plan wants these any more."""
        reasons = {method: list(map(self._reason, self._asks[method])) for method in cell.methods}
        return {method: found[-1] for method, found in reasons.items() if all(found)}

    def _reason(self, ask: _Ask) -> str:
        rivals = [other for other in self._places[_place(ask)] if self._replaces(other, ask)]
        if rivals:
            newest = max(reversed(rivals), key=lambda r: (r.latest, r.name == ask.name))
            return _difference(ask, newest)
        for key in (ask.method, *sorted(ask.digests)) if self._gone else ():
            if key in self._gone:
                return self._gone[key]
        scopes = (ask.scope, ask.scope._replace(methods=None))
        is_dropped = ask.scope.study and max(self._latest.get(s, -1) for s in scopes) > ask.latest
        return "the scenario no longer has it" if is_dropped else ""

    def _replaces(self, later: _Ask, earlier: _Ask) -> bool:
        if later.latest <= earlier.latest or later.method == earlier.method:
            return False
        # A sweep, or a script's loop, may run several settings side by side.
        if not set(later.runs).isdisjoint(earlier.runs):
            return False
        if later.plan.fingerprint == earlier.plan.fingerprint and later.name != earlier.name:
            return later.record.get("renamed") == earlier.method and later.scope == earlier.scope
        if earlier.scope.study:
            return True
        before, after = ([self._runs[n].script for n in ask.runs] for ask in (earlier, later))
        if before and before[-1].keys() != after[-1].keys():
            return False
        is_one_script = any(script and script in after for script in before)
        return not is_one_script or _is_edited(earlier, later)


def superseded_methods(store: Store) -> dict[str, str]:
    """By method fingerprint, what changed."""
    cells = store.planned_cells()
    history = History(cells, store.runs())
    return {method: why for cell in cells for method, why in history.superseded(cell).items()}


def _changed_files(earlier: _Ask, later: _Ask) -> list[str]:
    before = earlier.plan.sources
    return [path for path, now in later.plan.sources.items() if before.get(path, now) != now]


def _edited_away(asks: list[_Ask]) -> dict[str, str]:
    """By digest or by method, why it is no more, whichever command asked for it.

    A later run, with the same settings at the same grid point, found another in its place.
    """
    last_seen: dict[str, int] = {}
    places: dict[Any, dict[str, _Ask]] = defaultdict(dict)
    for ask in sorted(asks, key=lambda ask: ask.latest):
        last_seen |= dict.fromkeys([ask.method, *ask.digests], ask.latest)
        plain = [leaf for leaf in ask.settings.items() if not leaf[0].endswith((CODE, FILE))]
        places[*_place(ask)[1:], ask.name, str(plain)][ask.method] = ask
    gone = {}
    for versions in places.values():
        *others, later = sorted(versions.values(), key=lambda ask: ask.latest)
        for earlier in (ask for ask in others if _is_edited(ask, later)):
            edited = {earlier.plan.sources[path] for path in _changed_files(earlier, later)}
            is_comparable = bool(earlier.record) == bool(later.record)
            lost = earlier.digests - later.digests if is_comparable else ()
            for key in {earlier.method, *lost}:
                # A file among the settings may only have given way to another file.
                is_exchanged = re.fullmatch("[0-9a-f]{64}", key) and key[:_SHORT] not in edited
                if later.latest > last_seen[key] and not is_exchanged:
                    gone[key] = _difference(earlier, later)
    return gone


def _is_edited(earlier: _Ask, later: _Ask) -> bool:
    """A file has changed; or the results have, where the record has not or the study has moved."""
    has_moved = later.scope.study and earlier.plan.sources.keys().isdisjoint(later.plan.sources)
    is_unseen = _is_successor(earlier, later) and (has_moved or earlier.digests == later.digests)
    return bool(_changed_files(earlier, later) or is_unseen)


def _is_successor(earlier: _Ask, later: _Ask) -> bool:
    methods = (ask.plan.methods[ask.method] for ask in (earlier, later))
    first, second = (without_code(ask.plan.generator) for ask in (earlier, later))
    return first == second and is_namesake(*methods)


def _place(ask: _Ask) -> Any:
    """What stays the same when a study is edited."""
    parameters = str(without_code(ask.plan.parameters))
    return ask.scope.study, ask.plan.scenario, parameters, ask.plan.seed


def _difference(earlier: _Ask, later: _Ask) -> str:
    if later.record.get("renamed") == earlier.method:
        return f"it is now named {later.name}"
    # Results that came back when an edit was undone were started for some older reason.
    is_newer = min(later.runs, default=0) > min(earlier.runs, default=-1)
    if is_newer and _is_successor(earlier, later) and later.record.get("why"):
        return later.record["why"]
    before, after = earlier.settings, later.settings
    owners = ("generator", "method") if later.name == earlier.name else ("generator",)
    changed = [k for k in before | after if k.startswith(owners) and before.get(k) != after.get(k)]
    names = [
        re.sub(r"\.analyse\.\d", ".analyse", key).removesuffix("._target_")
        for key in changed
        if not key.endswith((CODE, FILE, "_revised_"))
    ]
    if not names or any(key.endswith((CODE, FILE)) for key in changed):
        names = _changed_files(earlier, later) + names
    return f"{listed(names, most=4) or 'the code, or a value that it uses,'} changed"
