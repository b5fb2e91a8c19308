"""Name methods so that, across a scenario's cells, one name stands for one version."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from simstudy.store.described import (
    CODE,
    FILE,
    apart_from,
    changed_files,
    mark_of,
    unmarked,
    values_of,
)
from simstudy.store.plan import Plan, Run, StoredCell


@dataclass(frozen=True, eq=False)
class _Use:
    """A method in one cell."""

    fingerprint: str
    label: str
    settings: Any
    plan: Plan
    runs: list[int]


_Version = list[_Use]


def with_names(cells: Sequence[StoredCell], runs: Sequence[Run]) -> list[StoredCell]:
    """The cells, each with the `names` that its methods have when these are shown together."""
    asking = defaultdict(list)
    for number, run in enumerate(runs):
        for key in run.methods:
            asking[key].append(number)
    namesakes: dict[tuple[str, str], list[_Use]] = defaultdict(list)
    for cell in cells:
        plans = {key: plan for plan in cell.plans for key in plan.methods}
        for key, method in cell.methods.items():
            use = _Use(key, method["label"], method["settings"], plans[key], asking[key])
            namesakes[cell.plan.scenario, unmarked(use.label)].append(use)
    names: dict[str, str] = {}
    for (_, name), uses in namesakes.items():
        names |= _names(name, sorted(uses, key=lambda use: min(use.runs, default=-1)))
    return [replace(cell, names={key: names[key] for key in cell.methods}) for cell in cells]


def _names(name: str, uses: list[_Use]) -> dict[str, str]:
    if not any(use.runs or use.plan.sources for use in uses):  # format 1 cannot tell
        in_cell = Counter(use.plan.fingerprint for use in uses)
        return {u.fingerprint: u.label if in_cell[u.plan.fingerprint] > 1 else name for u in uses}
    versions, names = _versions(uses), dict[str, str]()
    for version in versions:
        first, taken = version[0], set(names.values())
        stored = [use.label for use in version if use.label != name and len(versions) > 1]
        marked = (f"{name} #{mark}" for mark in (mark_of(first.settings), first.fingerprint[:6]))
        label = next(label for label in (*(stored or [name]), *marked) if label not in taken)
        names |= {use.fingerprint: label for use in version}
    return names


def _versions(uses: list[_Use]) -> list[_Version]:
    """Oldest first. Settings that differ within one run do so because of the grid."""
    alike = defaultdict(list)
    for use in uses:
        alike[mark_of(use.settings)].append(use)
    joined: list[tuple[_Version, set[int], set[str]]] = []
    for group in alike.values():
        runs = {number for use in group for number in use.runs} or {-1}
        cells = {use.plan.fingerprint for use in group}
        for version, its_runs, its_cells in joined:
            if runs & its_runs and not cells & its_cells:
                version += group
                its_runs |= runs
                its_cells |= cells
                break
        else:
            joined.append((group, runs, cells))
    families: list[list[_Version]] = []
    for version, *_ in joined:
        family = next((f for f in families if _is_same_code(f[0][0], version[0])), None)
        if family is None:
            families.append(family := [])
        family.append(version)
    versions = []
    for family in families:
        together = [use for version in family for use in version]
        is_one = len({use.plan.fingerprint for use in together}) == len(together)
        versions += [together] if is_one else family
    return versions


def _is_same_code(one: _Use, other: _Use) -> bool:
    """An argument from the grid may choose a function, or name a helper or a file."""
    is_edited = bool(changed_files(one.plan, other.plan))
    kinds = (CODE, FILE) if is_edited else (CODE,)
    if values_of(one.settings, *kinds) == values_of(other.settings, *kinds):
        return True
    functions = values_of(one.settings, "_target_") ^ values_of(other.settings, "_target_")
    return (
        _arguments(one) != _arguments(other)
        and all(name in f"{one.plan.parameters}{other.plan.parameters}" for name in functions)
        and not (is_edited or one.plan.sources.keys().isdisjoint(other.plan.sources))
    )


def _arguments(use: _Use) -> Any:
    texts = [value for value in use.plan.parameters.values() if isinstance(value, str)]
    return apart_from(use.settings, CODE), texts
