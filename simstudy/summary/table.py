"""The summary of a store: a row for each cell, method and term."""

import os
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from simstudy.engine.cell import in_short
from simstudy.errors import require, warn
from simstudy.store import spans
from simstudy.store.described import unmarked
from simstudy.store.folder import Store
from simstudy.store.history import superseded_methods
from simstudy.store.plan import StoredCell
from simstudy.store.versions import with_names
from simstudy.summary.formatting import SUPERSEDED
from simstudy.summary.measures import AVERAGE, MEASURES, Performance
from simstudy.summary.reading import Key, stored_draws

WINDOW_FITS = 100_000
KEY = ("scenario", "cell", "method", "term")
_COUNTS = ("n", "n_failed", "n_missing")
COLUMNS = (
    *("inputs", "seed", "true_value", *_COUNTS, "complete"),
    *(name + suffix for name in MEASURES for suffix in ("", "_mcse")),
    *("reference", "failures"),
)

Wanted = Mapping[str, Collection[str]]  # method fingerprints, by their cell's


def summarize_cells(
    output: str | os.PathLike[str], wanted: Wanted | None, reference: str | None = None
) -> pd.DataFrame:
    store = Store(output)
    cells = store.cells()
    superseded = superseded_methods(store) if wanted is None else {}
    if wanted is not None:
        cells = [c.only(wanted[c.plan.fingerprint]) for c in cells if c.plan.fingerprint in wanted]
        cells = with_names(cells, store.runs())
    cells = list(map(plainly_labelled, cells))
    require(cells, store.why_empty())
    labels = dict.fromkeys(m["label"] for cell in cells for m in cell.methods.values())
    require(
        reference is None or reference in labels,
        f"There is no method '{reference}' to compare with. Methods: {', '.join(labels)}.",
    )
    settings = distinguishing_settings(cells)
    frames = [
        cell_measures(store, cell, reference=reference, superseded=superseded).assign(**own)
        for cell, own in zip(cells, settings, strict=True)
    ]
    parameters = dict.fromkeys(name for own in settings for name in own)
    return pd.concat(frames, ignore_index=True).pipe(in_order, parameters)


def plainly_labelled(cell: StoredCell) -> StoredCell:
    """An edited method needs its `#suffix` only beside another version of itself, in any cell."""

    def relabelled(methods: dict[str, Any]) -> dict[str, Any]:
        return {k: m | {"label": cell.names.get(k, m["label"])} for k, m in methods.items()}

    return StoredCell([replace(plan, methods=relabelled(plan.methods)) for plan in cell.plans])


def in_order(summary: pd.DataFrame, settings: Iterable[str]) -> pd.DataFrame:
    """The key, the settings, the measures, and last the means of the methods' other numbers."""
    return summary.reindex(columns=list(dict.fromkeys([*KEY, *settings, *COLUMNS, *summary])))


def setting_name(name: str) -> str:
    """As a column of the summary, where `n` is the number of fits."""
    is_taken = name in (*KEY, *COLUMNS, SUPERSEDED) or name.startswith(AVERAGE)
    return f"grid.{name}" if is_taken else name


def distinguishing_settings(cells: list[StoredCell]) -> list[dict[str, Any]]:
    """Each cell's grid parameters, and any generator setting by which like cells differ."""
    alike = defaultdict(list)
    for plan in (cell.plan for cell in cells):
        alike[plan.scenario, plan.inputs, str(plan.parameters)].append(_flat(plan.generator))
    names = defaultdict(list)
    for (scenario, *_), generators in alike.items():
        for name in dict.fromkeys(name for generator in generators for name in generator):
            if len({generator.get(name) for generator in generators}) > 1:
                names[scenario].append(name)
    return [
        {setting_name(name): _scalar(value) for name, value in cell.plan.parameters.items()}
        | {
            name: _flat(cell.plan.generator).get(name, "default")
            for name in names[cell.plan.scenario]
        }
        for cell in cells
    ]


def _scalar(value: Any) -> Any:
    return in_short(value) if isinstance(value, list | dict) else value


def _flat(settings: Any, path: str = "generator") -> dict[str, Any]:
    if not isinstance(settings, dict):
        return {
            path: str(settings)[:8]
            if path.endswith(("_sha256_", "_source_"))
            else _scalar(settings)
        }
    return {
        k: v for name, part in settings.items() for k, v in _flat(part, f"{path}.{name}").items()
    }


def _in_study_order(cell: StoredCell, superseded: Collection[str]) -> dict[str, dict[str, Any]]:
    """As the fullest plan lists them, whatever was run first. The superseded come last."""
    plans = sorted(cell.plans, key=lambda plan: -sum(key not in superseded for key in plan.methods))
    keys = dict.fromkeys(key for plan in plans for key in plan.methods)
    methods = cell.methods
    return {key: methods[key] for key in sorted(keys, key=lambda key: key in superseded)}


def _references(
    methods: Mapping[str, Any], name: str | None, superseded: Collection[str]
) -> list[str]:
    """The methods that may serve, best first. A superseded one gives way to its successor."""
    if name is None:
        return list(methods)
    named = [key for key, method in methods.items() if method["label"] == name]
    current = [
        k for k, m in methods.items() if unmarked(m["label"]) == name and k not in superseded
    ]
    return [key for key in named if key not in superseded] or current[:1] or named


def cell_measures(
    store: Store,
    cell: StoredCell,
    first: int | None = None,
    reference: str | None = None,
    superseded: Mapping[str, str] = {},
) -> pd.DataFrame:
    """`first` limits it to so many replicates. A method with no rows yet gets an empty term."""
    results, methods, plan = store.results(cell.plan.fingerprint), cell.methods, cell.plan
    references = _references(_in_study_order(cell, superseded), reference, superseded)
    stop = first or max(method["replicates"] for method in methods.values())
    # Windows fall at fixed replicates, so sums do not depend on how the run was split.
    width = max(100, WINDOW_FITS // len(methods))
    windows = [range(start, min(start + width, stop)) for start in range(0, stop, width)]
    performance: dict[Key, Performance] = defaultdict(Performance)
    failures: dict[Key, Counter[str]] = defaultdict(Counter)
    for window in windows:
        latest = dict(stored_draws(results, methods, window, failures))
        for key, draws in latest.items():
            performance[key].first_look(draws)
    bases = {term: key for key in references[::-1] for own, term in performance if own == key}
    for window in windows:
        if len(windows) > 1:
            latest = dict(stored_draws(results, methods, window))
        for key, draws in latest.items():
            performance[key].second_look(draws, latest.get((bases.get(key[1], ""), key[1])))
    for path in results.damaged:
        warn(f"{path} is damaged, and its rows count as missing. Run the study again to redo them.")
    rows = []
    for fingerprint, method in methods.items():
        missing = spans.size(spans.gaps(results.done(fingerprint), range(method["replicates"])))
        shared = {"scenario": plan.scenario, "cell": plan.cell, "method": method["label"]}
        shared |= {"inputs": plan.inputs, "seed": plan.seed}
        shared |= {"n_missing": missing, "complete": not missing}
        shared |= {"reference": methods[references[0]]["label"] if references else reference}
        shared |= {SUPERSEDED: superseded.get(fingerprint, "")} if superseded else {}
        keys = [key for key in performance if key[0] == fingerprint]
        for key in keys:
            row = shared | {"term": key[1], "failures": commonest(failures[key])}
            row |= {"reference": methods[bases[key[1]]]["label"]} if key[1] in bases else {}
            rows.append(row | performance[key].result())
        if not keys:
            rows.append(shared | {"term": "", "failures": "", "n": 0, "n_failed": 0})
    return in_order(pd.DataFrame(rows), ())


def commonest(failures: Counter[str]) -> str:
    return "; ".join(f"{n} × {reason}" for reason, n in failures.most_common(5))
