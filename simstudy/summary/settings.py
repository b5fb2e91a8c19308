"""Find the settings by which a store's results differ, however they were swept."""

import dataclasses
import importlib
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

from simstudy.engine.cell import in_short
from simstudy.engine.identity import describe
from simstudy.store.described import unmarked
from simstudy.store.plan import Plan, StoredCell

CLASS = "_target_"
# A summary needs none of these, unless it must look up a default that the store left out.
_HOMES = ("simstudy.generators", "simstudy.designs", "simstudy.estimators", "simstudy.study.method")


class _Use(NamedTuple):
    """A generator or a method, in one cell."""

    methods: Collection[str]  # the fingerprints of the results that it is behind
    plan: Plan
    settings: Any


def swept_settings(
    cells: Sequence[StoredCell], runs: Sequence[Collection[str]]
) -> dict[str, dict[str, Any]]:
    """By method fingerprint: the grid's parameters, and whatever else differs between namesakes.

    `runs` holds the fingerprints that each command asked for.
    """
    found: dict[str, dict[str, Any]] = {}
    generators, namesakes = defaultdict(list), defaultdict(list)
    for cell in cells:
        plan, methods = cell.plan, cell.methods
        generators[plan.scenario, plan.inputs].append(_Use(methods, plan, plan.generator))
        for key, method in methods.items():
            found[key] = {name: _scalar(value) for name, value in plan.parameters.items()}
            name = _family(method["label"], cell.plans)
            namesakes[plan.scenario, name].append(_Use([key], plan, method["settings"]))
    for groups, path in ((generators, "generator"), (namesakes, "")):
        for uses in groups.values():
            for use, settings in zip(uses, _differences(uses, path, runs), strict=True):
                for key in use.methods:
                    own = found[key]
                    own |= {f"method.{n}" if n in own else n: v for n, v in settings.items()}
    return found


def _family(label: str, plans: Sequence[Plan]) -> str:
    """A design that the command line changed has the change in its name: `blocks(length=7)`."""
    typed = (argument for plan in plans for argument in plan.command.get("arguments", ()))
    is_changed = any(re.match(r"\+*(design|estimator)\.", argument) for argument in typed)
    return re.sub(r"\(.*?\)(?=\+|$)", "", unmarked(label)) if is_changed else unmarked(label)


def _differences(
    uses: list[_Use], path: str, runs: Sequence[Collection[str]]
) -> list[dict[str, Any]]:
    if all(use.settings == uses[0].settings for use in uses):
        return [{}] * len(uses)
    flats = [dict(_leaves(use.settings, path)) for use in uses]
    names = list(_swept(uses, flats, runs))
    if any(name not in flat for name in names for flat in flats):
        flats = [dict(_leaves(_with_defaults(use.settings), path)) for use in uses]
        names = list(_swept(uses, flats, runs))
    return [{name: flat.get(name, _absent(name, flat)) for name in names} for flat in flats]


def _absent(name: str, flat: dict[str, Any]) -> str | None:
    """A built-in part of another class has no such setting. A user's has its own default."""
    owner = name.rpartition(".")[0]
    kind = flat.get(f"{owner}.{CLASS}", flat.get(owner))
    return None if built_in({CLASS: kind}) else "default"


def _swept(
    uses: list[_Use], flats: list[dict[str, Any]], runs: Sequence[Collection[str]]
) -> Iterator[str]:
    """The settings that vary, other than because the grid does."""
    points = [str(use.plan.parameters) for use in uses]
    places = {key: place for place, use in enumerate(uses) for key in use.methods}
    together = [[places[key] for key in run if key in places] for run in runs or [places]]
    for name in dict.fromkeys(name for flat in flats for name in flat):
        values = [flat.get(name) for flat in flats]
        if len(set(zip(points, values, strict=True))) > len(set(points)):
            yield name
        elif len(set(values)) > 1 and not _is_hash(name):
            # Then it varies with the point: by the scenario's design, or between commands?
            by_design = any(len({values[place] for place in run}) > 1 for run in together)
            is_copy = any(
                values == [_scalar(use.plan.parameters.get(axis)) for use in uses]
                for axis in uses[0].plan.parameters
            )
            yield from [] if by_design or is_copy else [name]


def _leaves(settings: Any, path: str) -> Iterator[tuple[str, Any]]:
    """Each setting under its dotted path. A method's path is empty, and so is its function's."""
    is_of_method = not path.startswith("generator")
    if is_partial(settings):
        function, given, named = settings[:3]
        settings = function | named | ({"arguments": given} if given else {})
    if not isinstance(settings, dict):
        yield path, str(settings)[:8] if _is_hash(path) else _scalar(settings)
        return
    for name, part in settings.items():
        if is_of_method and name == CLASS:
            yield path or "analyse", part
        elif not (is_of_method and _is_hash(name)):
            is_function = name == "analyse" and not path
            yield from _leaves(part, "" if is_function else f"{path}.{name}".removeprefix("."))


def _is_hash(path: str) -> bool:
    return bool(re.search(r"(^|\.)_\w+_$", path)) and not path.endswith(CLASS)


def _scalar(value: Any) -> Any:
    return in_short(value) if isinstance(value, list | dict) else value


def is_partial(value: Any) -> bool:
    """A function with some of its arguments."""
    kinds = list(map(type, value[:3])) if type(value) is list else []
    return kinds == [dict, list, dict] and CLASS in value[0]


def built_in(description: Any) -> Any:
    """The class that it describes, if that is one of simstudy's."""
    if not isinstance(description, dict) or any(map(_is_hash, description.keys() - {"_revised_"})):
        return None
    homes = map(importlib.import_module, _HOMES)
    name = str(description.get(CLASS))
    return next((getattr(home, name) for home in homes if hasattr(home, name)), None)


def defaults_of(description: Any) -> dict[str, Any]:
    """A store leaves these out."""
    kind = built_in(description)
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    values = {
        f.name: f.default_factory() if callable(f.default_factory) else f.default for f in fields
    }
    return {name: describe(v) for name, v in values.items() if v is not dataclasses.MISSING}


def _with_defaults(settings: Any) -> Any:
    if not isinstance(settings, dict):
        return settings
    return {name: _with_defaults(part) for name, part in (defaults_of(settings) | settings).items()}
