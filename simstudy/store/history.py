"""Which results are superseded: their study was edited and run again, and no longer has them."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from simstudy.store.commands import CommandScope, scope_of
from simstudy.store.described import (
    CODE,
    FILE,
    apart_from,
    changed_files,
    leaves,
    unmarked,
    values_of,
)
from simstudy.store.folder import Store
from simstudy.store.plan import Plan, Run, StoredCell

_MOST_NAMED = 4
_SHORT = 16  # the letters in a digest of code, and in a plan's checksums


@dataclass(frozen=True, eq=False)
class _Ask:
    """One method of one plan."""

    plan: Plan
    method: str
    scope: CommandScope
    runs: list[int]  # those of its study that asked for it

    @property
    def name(self) -> str:
        return unmarked(self.plan.methods[self.method]["label"])

    @property
    def latest(self) -> int:
        return max(self.runs, default=-1)  # format 1 kept no runs

    def parts(self) -> Iterator[tuple[str | None, Any]]:
        """The settings of its generator and of its method, if it has files of the user's."""
        if self.plan.sources:
            yield None, self.plan.generator
            yield self.name, self.plan.methods[self.method]["settings"]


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
        for plan in (plan for cell in cells for plan in cell.plans):
            scope = scope_of(plan.command)
            for method in plan.methods:
                ask = _Ask(plan, method, scope, asking[scope.study, method])
                self._asks[method].append(ask)
                self._places[_place(ask)].append(ask)
        self._gone = _edited_away([ask for asks in self._asks.values() for ask in asks])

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
            return _difference(
                ask, max(rivals, key=lambda other: (other.latest, _is_like(other, ask)))
            )
        for _, settings in ask.parts() if self._gone else ():
            for digest in sorted(values_of(settings, CODE, FILE) & self._gone.keys()):
                return self._gone[digest]
        scopes = (ask.scope, ask.scope._replace(methods=None))
        is_dropped = ask.scope.study and max(self._latest.get(s, -1) for s in scopes) > ask.latest
        return "the scenario no longer has it" if is_dropped else ""

    def _replaces(self, later: _Ask, earlier: _Ask) -> bool:
        if later.latest <= earlier.latest or later.method == earlier.method:
            return False
        if later.plan.fingerprint == earlier.plan.fingerprint and later.name != earlier.name:
            return False
        # A sweep, or a script's loop, may run several settings side by side.
        if not set(later.runs).isdisjoint(earlier.runs):
            return False
        if earlier.scope.study:
            return True
        before, after = ([self._runs[n].script for n in ask.runs] for ask in (earlier, later))
        if before and before[-1].keys() != after[-1].keys():
            return False
        is_one_script = any(script and script in after for script in before)
        return not is_one_script or bool(changed_files(earlier.plan, later.plan))


def superseded_methods(store: Store) -> dict[str, str]:
    """By method fingerprint, what changed."""
    cells = store.planned_cells()
    history = History(cells, store.runs())
    return {method: why for cell in cells for method, why in history.superseded(cell).items()}


def _edited_away(asks: list[_Ask]) -> dict[str, str]:
    """By digest, why some code or file is no more, whichever command asked for it.

    A later run, with the same settings at the same grid point, found another in its place.
    """
    last_seen: dict[str, int] = {}
    places: dict[Any, dict[frozenset[str], _Ask]] = defaultdict(dict)
    for ask in sorted(asks, key=lambda ask: ask.latest):
        for name, settings in ask.parts():
            digests = frozenset(values_of(settings, CODE, FILE))
            last_seen |= dict.fromkeys(digests, ask.latest)
            place = ask.plan.scenario, str(ask.plan.parameters), name
            places[*place, apart_from(settings, CODE, FILE)][digests] = ask
    gone = {}
    for versions in places.values():
        for (before, earlier), (after, later) in itertools.permutations(versions.items(), 2):
            files = changed_files(earlier.plan, later.plan)
            edited = {earlier.plan.sources[path] for path in files}
            for digest in before - after if files else ():
                # A file's digest is the longer. It may only have given way to another file.
                is_edited = len(digest) == _SHORT or digest[:_SHORT] in edited
                if is_edited and later.latest > last_seen[digest]:
                    gone[digest] = f"{', '.join(files[:_MOST_NAMED])} changed"
    return gone


def _place(ask: _Ask) -> Any:
    """What stays the same when a study is edited."""
    return ask.scope.study, ask.plan.scenario, str(ask.plan.parameters), ask.plan.seed


def _is_like(later: _Ask, earlier: _Ask) -> bool:
    return later.name == earlier.name


def _difference(earlier: _Ask, later: _Ask) -> str:
    before, after = (
        dict(leaves(ask.plan.generator, "generator"))
        | dict(
            leaves(ask.plan.methods[ask.method]["settings"], "method")
            if _is_like(later, earlier)
            else ()
        )
        for ask in (earlier, later)
    )
    changed = [key for key in before | after if before.get(key) != after.get(key)]
    names = [
        re.sub(r"\.analyse\.\d", ".analyse", key).removesuffix("._target_")
        for key in changed
        if not key.endswith(("_source_", "_sha256_", "_revised_"))
    ]
    if any(key.endswith(("_source_", "_sha256_")) for key in changed):
        files = changed_files(earlier.plan, later.plan)
        names = files + names or ["your code or a value that it uses"]
    if any(key.endswith("_revised_") for key in changed):
        names.append("simstudy's own calculation")
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return f"{', '.join(names[:_MOST_NAMED]) or 'a setting'}{more} changed"
