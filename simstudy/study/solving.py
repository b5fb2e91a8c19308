"""How many are needed? Search a parameter of the grid for the value that meets a target."""

import numbers
import os
import sys
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base.parts import require_number
from simstudy.base.text import printable, render
from simstudy.engine.cell import in_short
from simstudy.engine.request import Request
from simstudy.engine.runner import run_requests
from simstudy.errors import require, require_choice, require_whole, warn
from simstudy.store.folder import Store
from simstudy.study.api import request_maker
from simstudy.study.options import KEYS
from simstudy.study.precision import measured, precision_targets, require_measure
from simstudy.study.root_search import PILOT, Crossing, Probe, Sought
from simstudy.study.scenario import Scenario
from simstudy.summary.formatting import PROPORTIONS
from simstudy.summary.measures import Criteria, Null
from simstudy.summary.resampling import OwnMeasure

REPLICATES = 8000

_Key = tuple[int, str, str]  # of a search: which of the other settings, a method, and a term


@dataclass(frozen=True, eq=False, repr=False)
class Needed:
    """What `simstudy.solve` found. Print it, or let a notebook show it.

    Attributes
    ----------
    frame : DataFrame
        A row for each method and other setting. The answer is in the column named after the
        parameter. `lower` and `upper` are its 95% Monte Carlo limits, and `replicates` is the
        number that the search used. Where there is no answer, `note` says why.
    caption : str
        What was sought.

    Examples
    --------
    >>> import simstudy
    >>> def generate(rng, n):
    ...     return rng.normal(size=n)
    >>> def mean(data):
    ...     return {"estimate": data.mean(), "std_error": len(data) ** -0.5}
    >>> study = simstudy.Scenario.from_functions("z", generate, {"mean": mean})
    >>> found = simstudy.solve(study, "n", width=1, between=(4, 64), replicates=20, output="out")
    >>> found.frame["n"].item()
    16
    """

    frame: pd.DataFrame
    caption: str

    def __repr__(self) -> str:
        notes = [f"{row.method}: {row.note}" for row in self.frame.itertuples() if row.note]
        table = render(self.frame.drop(columns="note"), "table")
        return "\n".join([printable(self.caption), "", table, *map(printable, notes)]).rstrip()

    def _repr_html_(self) -> str:
        return self.frame.to_html(index=False)


def solve(
    scenario: str | os.PathLike[str] | Scenario,
    parameter: str,
    *,
    between: Sequence[float],
    term: str | None = None,
    level: float = 0.95,
    null: Null = None,
    measures: Mapping[str, OwnMeasure] | None = None,
    overrides: Sequence[str] = (),
    config_dir: str | os.PathLike[str] | None = None,
    **keys: Any,
) -> Needed:
    """Find the sample size, or any other parameter, at which a measure meets a target.

    Each method is searched for separately, at each combination of the grid's other parameters.
    Results are saved as they come, so calling it again resumes. The measure must rise or fall
    steadily with the parameter.

    Parameters
    ----------
    scenario : str, path or Scenario
        The study, as for `run`.
    parameter : str
        The parameter of the grid to search. Its own values in the grid are not used.
    between : (low, high)
        Where to search. If both are whole numbers, so is the answer: the least that meets the
        target. Write `(0.0, 1.0)` for a parameter that takes any value.
    term : str, optional
        The estimand, if there are several. By default each has its own answer.
    level, null, measures : optional
        As for `summarize`.
    overrides, config_dir : optional
        As for `run`.
    **keys
        The target, as a measure and its value: `power=0.8`, `coverage=0.94` or `width=0.5`. Then
        any of `run`'s keys, such as `output`. Here `replicates`, 8,000 by default, is the number
        to spend close to each answer, and `target_mcse` the measure's Monte Carlo error there.

    Returns
    -------
    Needed
        Its `frame` has each answer, with 95% Monte Carlo limits.

    Examples
    --------
    >>> import simstudy
    >>> def generate(rng, n):
    ...     return rng.normal(0.5, 1, n)
    >>> def z_test(data):
    ...     return {"estimate": data.mean(), "std_error": len(data) ** -0.5}
    >>> study = simstudy.Scenario.from_functions("z", generate, {"z": z_test}, truth=0.5)
    >>> found = simstudy.solve(study, "n", power=0.8, between=(10, 200), output="out")
    >>> found.frame["n"].item() in (31, 32, 33)
    True
    """
    criteria = Criteria(None, level, null, {} if measures is None else measures)
    targets = {name: keys.pop(name) for name in list(keys) if name not in KEYS}
    for name in targets:
        require_measure(name, [*criteria.measures, *KEYS], "argument or measure")
    require(len(targets) == 1, "Give one target, such as power=0.8 (--power 0.8).")
    low, high = _ends(between)
    if keys.get("replicates") is None and not any(o.startswith("replicates=") for o in overrides):
        keys["replicates"] = REPLICATES
    make = request_maker(scenario, overrides, config_dir, keys)

    @cache
    def requests_at(x: float) -> list[Request]:
        """One for each combination of the other settings."""
        return list({str(r.cell.parameters): r for r in make({parameter: x})}.values())

    firsts = requests_at(low)
    goal = _goal(parameter, *targets.popitem(), low, high, firsts[0])
    study = _Study(goal, criteria, requests_at)
    found = study.search(study.pilot(term))
    frame = pd.DataFrame(
        _record(firsts[n], parameter, method, each, *answer)
        for (n, method, each), answer in found.items()
    )
    frame = frame.drop(columns=["term"] * (frame["term"].nunique() == 1))
    sought = f"The {parameter} at which {goal.measure} is {goal.target:g}"
    return Needed(frame, f"{sought}, with 95% Monte Carlo limits")


def _ends(between: Any) -> tuple[float, float]:
    require(np.shape(between) == (2,), "Give the two ends of the search, as in between=(10, 200).")
    for end in between:
        require_number("Each end of between", end)
    require(between[0] < between[1], f"Give the lower end of between first; got {between}.")
    kind = int if all(isinstance(end, numbers.Integral) for end in between) else float
    return kind(between[0]), kind(between[1])


def _goal(
    parameter: str, measure: str, target: float, low: float, high: float, first: Request
) -> Sought:
    require_number(measure, target)
    require(measure not in PROPORTIONS or 0 < target < 1, f"{measure} is a fraction, such as 0.8.")
    require(first.shards == 1, "A search cannot be split into shards. Use n_jobs instead.")
    errors = precision_targets(first.target_mcse, measure)
    require(errors.keys() <= {measure}, f"In this search, target_mcse can only be for {measure}.")
    replicates = first.max_replicates if errors else first.replicates
    require_whole("replicates", replicates, 10)
    return Sought(parameter, measure, target, low, high, replicates, errors.get(measure))


@dataclass
class _Study:
    """It runs what the searches ask for together, so that they share the workers."""

    goal: Sought
    criteria: Criteria
    at: Callable[[float], list[Request]]  # the requests for a value of the parameter
    # By the other settings, method, value and replicates; and then by term.
    rows: dict[tuple[int, str, float, int], dict[str, Any]] = field(default_factory=dict)

    def pilot(self, term: str | None) -> list[_Key]:
        """The searches to make. Only a run can show the terms and the measures."""
        low, size = self.goal.low, min(PILOT, -(-self.goal.replicates // 2))
        self._run([(n, m, low, size) for n, r in enumerate(self.at(low)) for m in r.cell.methods])
        rows = {(n, m, t): row for (n, m, *_), own in self.rows.items() for t, row in own.items()}
        if any(row["n"] for row in rows.values()):
            known = {name: None for row in rows.values() for name in row if f"{name}_mcse" in row}
            require_choice("measure", self.goal.measure, known)
        if term is not None:
            require_choice("term", term, dict.fromkeys(key[2] for key in rows))
        return [key for key in rows if term in (None, key[2])]

    def search(self, keys: list[_Key]) -> dict[_Key, tuple[Crossing, int]]:
        """Each answer, and the replicates that it took."""
        searches = {key: self.goal.search() for key in keys}
        waiting = {key: next(search) for key, search in searches.items()}
        spent, found = {key: dict[float, int]() for key in keys}, {}
        while waiting:
            self._run([(n, m, *ask) for (n, m, _), asks in waiting.items() for ask in asks])
            for key in list(waiting):
                spent[key].update(asks := waiting.pop(key))
                readings = [self._reading(key, *ask) for ask in asks]
                if undefined := self._undefined(readings):
                    found[key] = _noting_failures(undefined, readings)
                    continue
                try:
                    waiting[key] = searches[key].send(readings)
                except StopIteration as stop:
                    found[key] = _noting_failures(stop.value, readings)
        return {key: (found[key], sum(spent[key].values())) for key in keys}

    def _run(self, asks: list[tuple[int, str, float, int]]) -> None:
        methods, requests = defaultdict(list), []
        for n, method, x, size in dict.fromkeys(ask for ask in asks if ask not in self.rows):
            methods[n, x, size].append(method)
        if not methods:
            return
        for (n, x, size), names in methods.items():
            whole = self.at(x)[n]
            cell = replace(whole.cell, methods={name: whole.cell.methods[name] for name in names})
            requests.append(replace(whole, cell=cell, replicates=size, command={}))
        values = ", ".join(f"{x:.4g}" for x in sorted({x for _, x, _ in methods}))
        most = max(request.replicates for request in requests)
        progress = f"Trying {self.goal.parameter} = {values}, with {most:,} replicates"
        print(printable(progress), file=sys.stderr)
        run_requests(requests, quiet=True)
        store = Store(requests[0].output)
        for (n, x, size), request in zip(methods, requests, strict=True):
            for method, rows in measured(store, request, self.criteria).items():
                self.rows[n, method, x, size] = {row["term"]: row for row in rows}

    def _reading(self, key: _Key, x: float, size: int) -> Probe:
        n, method, term = key
        row, name = self.rows[n, method, x, size].get(term, {"n": 0}), self.goal.measure
        value, mcse = (row.get(name + suffix, np.nan) for suffix in ("", "_mcse"))
        return Probe(x, size, value, mcse, row["n"], self.at(x)[n].cell.stream_key)

    def _undefined(self, readings: list[Probe]) -> Crossing | None:
        for each in readings:
            if not np.isfinite(each.value + each.mcse):
                why = "the method does not give it" if each.n > 1 else "the fits fail"
                where = f"{self.goal.parameter}={each.x:g}"
                return Crossing(note=f"There is no {self.goal.measure} at {where}, since {why}.")
        return None


def _noting_failures(found: Crossing, last: list[Probe]) -> Crossing:
    failed, fits = sum(r.replicates - r.n for r in last), sum(r.replicates for r in last)
    note = f"Of the last {fits:,} fits, {failed:,} failed and are left out."
    return found._replace(note=f"{found.note} {note}".strip()) if failed else found


def _record(
    first: Request, parameter: str, method: str, term: str, found: Crossing, replicates: int
) -> dict[str, Any]:
    others = {
        name: in_short(value) if isinstance(value, list | dict) else value
        for name, value in first.cell.parameters.items()
        if name != parameter
    }
    if np.isnan(found.x):
        warn(f"{', '.join([method, *(f'{n}={v}' for n, v in others.items())])}: {found.note}")
    own = {"lower": found.lower, "upper": found.upper, "replicates": replicates, "note": found.note}

    def column(name: str) -> str:
        return f"grid.{name}" if name in ("method", "term", *own) else name

    settings = {column(name): value for name, value in others.items()}
    return {"method": method, **settings, "term": term, column(parameter): found.x, **own}
