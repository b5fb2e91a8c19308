"""Which results are superseded: their study was edited and run again, and no longer has them."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from simstudy.store.commands import Scope, scope_of
from simstudy.store.folder import Store
from simstudy.store.plan import Plan, Run, StoredCell

_MOST_NAMED = 4


@dataclass(frozen=True, eq=False)
class _Ask:
    """One method of one plan."""

    plan: Plan
    method: str
    scope: Scope
    runs: list[int]  # those of its study that asked for it

    @property
    def name(self) -> str:
        return re.sub(r" #[0-9a-f]{6}$", "", self.plan.methods[self.method]["label"])

    @property
    def latest(self) -> int:
        return max(self.runs, default=-1)  # format 1 kept no runs


class History:
    def __init__(self, cells: Sequence[StoredCell], runs: Sequence[Run]) -> None:
        self._runs = runs
        self._latest: dict[Scope, int] = {}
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
        return not is_one_script or bool(_changed_files(earlier.plan, later.plan))


def superseded_methods(store: Store) -> dict[str, str]:
    """By method fingerprint, what changed."""
    cells = store.planned_cells()
    history = History(cells, store.runs())
    return {method: why for cell in cells for method, why in history.superseded(cell).items()}


def _place(ask: _Ask) -> Any:
    """What stays the same when a study is edited."""
    return ask.scope.study, ask.plan.scenario, str(ask.plan.parameters), ask.plan.seed


def _is_like(later: _Ask, earlier: _Ask) -> bool:
    return later.name == earlier.name


def _changed_files(before: Plan, after: Plan) -> list[str]:
    return [path for path, now in after.sources.items() if before.sources.get(path, now) != now]


def _difference(earlier: _Ask, later: _Ask) -> str:
    before, after = (
        dict(_leaves(ask.plan.generator, "generator"))
        | dict(
            _leaves(ask.plan.methods[ask.method]["settings"], "method")
            if _is_like(later, earlier)
            else ()
        )
        for ask in (earlier, later)
    )
    changed = [key for key in before | after if before.get(key) != after.get(key)]
    names = [
        key.removesuffix("._target_")
        for key in changed
        if not key.endswith(("_source_", "_sha256_", "_revised_"))
    ]
    if any(key.endswith(("_source_", "_sha256_")) for key in changed):
        files = _changed_files(earlier.plan, later.plan)
        names = files + names or ["your code or a value that it uses"]
    if any(key.endswith("_revised_") for key in changed):
        names.append("simstudy's own calculation")
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return f"{', '.join(names[:_MOST_NAMED]) or 'a setting'}{more} changed"


def _leaves(settings: Any, path: str) -> Iterator[tuple[str, Any]]:
    if isinstance(settings, list) and any(isinstance(item, dict | list) for item in settings):
        settings = dict(enumerate(settings))
    if isinstance(settings, dict):
        for name, part in settings.items():
            yield from _leaves(part, f"{path}.{name}")
    else:
        yield path, settings
