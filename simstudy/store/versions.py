"""Name methods so that, across a scenario's cells, one name stands for one version of its code."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from simstudy.store.described import code_of, digest, mark_of, unmarked, without_code
from simstudy.store.plan import Run, StoredCell


@dataclass
class _Version:
    methods: dict[str, Any] = field(default_factory=dict)  # by fingerprint, the latest first
    code: dict[str, str] = field(default_factory=dict)
    runs: set[int] = field(default_factory=set)
    places: set[Any] = field(default_factory=set)  # it is in each cell once for any settings


def with_names(cells: Sequence[StoredCell], runs: Sequence[Run]) -> list[StoredCell]:
    """The cells, each with the `names` that its methods have when these are shown together."""
    asking = defaultdict(list)
    for number, run in enumerate(runs):
        for key in run.methods:
            asking[key].append(number)
    namesakes = defaultdict(list)
    for cell in cells:
        for key, method in cell.methods.items():
            place = cell.plan.fingerprint, digest(without_code(method["settings"]))
            use = _Version({key: method}, code_of(method), set(asking[key] or [-1]), {place})
            namesakes[cell.plan.scenario, unmarked(method["label"])].append(use)
    names: dict[str, str] = {}
    for (_, name), uses in namesakes.items():
        taken = set[str]()
        for version in _versions(uses):
            (key, method), *_ = version.methods.items()
            stored = [each["label"] for each in version.methods.values()]
            labels = (name, *stored, f"{name} #{mark_of(method)}", f"{name} #{key[:6]}")
            taken.add(label := next(label for label in labels if label not in taken))
            names |= dict.fromkeys(version.methods, label)
    return [replace(cell, names={key: names[key] for key in cell.methods}) for cell in cells]


def _versions(uses: list[_Version]) -> list[_Version]:
    """Oldest first. Code that differs within one run does so because of the grid."""
    versions: list[_Version] = []
    first = {key: (min(use.runs), n) for n, use in enumerate(uses) for key in use.methods}
    for use in sorted(uses, key=lambda use: -max(use.runs)):
        free = (version for version in versions if version.places.isdisjoint(use.places))
        best = max(free, key=lambda version: _likeness(version, use), default=None)
        if best is None or not any(_likeness(best, use)):
            versions.append(use)
        else:
            best.methods |= use.methods
            best.code |= {name: own for name, own in use.code.items() if name not in best.code}
            best.runs |= use.runs
            best.places |= use.places
    return sorted(versions, key=lambda version: max(first[key] for key in version.methods))


def _likeness(version: _Version, use: _Version) -> tuple[bool, bool]:
    is_same_code = all(version.code.get(name, own) == own for name, own in use.code.items())
    return is_same_code, not version.runs.isdisjoint(use.runs)
