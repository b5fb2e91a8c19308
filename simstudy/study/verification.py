"""Compute a store's rows again, to see whether they still hold."""

import math
import os
from collections.abc import Sequence
from contextlib import chdir
from dataclasses import replace
from functools import partial
from typing import Any
from unittest.mock import patch

import pandas as pd

from simstudy.base.text import printable
from simstudy.engine.bench import Bench
from simstudy.engine.recheck import Recheck
from simstudy.engine.recording import stored_cells
from simstudy.engine.request import Request
from simstudy.engine.runner import guarded
from simstudy.errors import SimstudyError, require, warn
from simstudy.store import spans
from simstudy.store.commands import parts_of, scope_of
from simstudy.store.described import is_namesake
from simstudy.store.folder import Store
from simstudy.store.history import superseded_methods
from simstudy.study.api import make_requests
from simstudy.study.compose import Command
from simstudy.study.jobs import requests_for
from simstudy.study.scenario import Scenario

SAME, DIFFERS, VARIES, UNCHECKED = "same", "differs", "does not repeat", "not checked"
_COLUMNS = ["scenario", "cell", "method", "stored", "checked", "result", "difference"]


def verify(
    output: str | os.PathLike[str],
    scenario: str | os.PathLike[str] | Scenario | None = None,
    *,
    all: bool = False,
    **keys: Any,
) -> pd.DataFrame:
    """Compute stored results again with today's code and libraries, and say whether they agree.

    The store is not changed, and superseded results are left out. This runs the study's code, so
    verify only a store whose scenario you would be willing to run.

    Parameters
    ----------
    output : path
        The output folder of earlier runs.
    scenario : str, path or Scenario, optional
        By default the study is rebuilt from the commands that the store records. A study that a
        script gave as a `Scenario` object has no such command, so give the object again.
    all : bool
        Compute every stored fit again. By default a sample of each method's is taken, which holds
        the first and last replicates, each kind of failure, and the extreme estimates.
    **keys
        With `scenario`, any other arguments that `run` was given, such as `seed`.

    Returns
    -------
    pandas.DataFrame
        A row for each cell and method, with the fits that are `stored` and those `checked`. Its
        `result` is "same", "differs", "does not repeat" or "not checked", and `difference` shows
        the first number that differs.

    Examples
    --------
    >>> import simstudy
    >>> _ = simstudy.run("rsv", beta=0, replicates=20, output="out")
    >>> simstudy.verify("out", all=True)[["method", "checked", "result"]]
      method  checked result
    0     TS       20   same
    1    TSS       20   same
    """
    store = Store(os.path.abspath(os.path.expanduser(output)))
    cells, superseded = store.cells(), superseded_methods(store)
    require(cells, store.why_empty())
    found: dict[str, Recheck] = {}
    if scenario is None:
        plans = (p for cell in cells for p in cell.plans if p.methods.keys() - superseded.keys())
        commands = {scope_of(plan.command): plan.command for plan in plans}
        for command in (each for each in commands.values() if each.get("arguments")):
            # In the command's own folder and environment, but unsharded and on this machine.
            folder, overrides, config_dir, is_sweep = parts_of(command)
            try:
                with chdir(folder), patch.dict(os.environ, command.get("environment", {})):
                    jobs = Command(overrides, config_dir, is_sweep).jobs()
                    _recheck([r for j in jobs for r in requests_for(j, command)], store, all, found)
            except SimstudyError as error:
                warn(f"Cannot check `simstudy run {' '.join(command['arguments'])}`: {error}")
    else:
        overrides, folder = keys.pop("overrides", ()), keys.pop("config_dir", None)
        _recheck(make_requests(scenario, overrides, folder, keys), store, all, found)
    rows = []
    for cell in cells:
        results = store.results(cell.plan.fingerprint)
        results.verify()
        for key in (key for key in cell.methods if key not in superseded):
            stored, outcome = spans.size(results.done(key)), _outcome(found.get(key))
            if results.damaged and outcome[1] == SAME:
                outcome = outcome[0], DIFFERS, printable(f"{results.damaged[0]} is damaged")
            if stored or results.damaged:
                rows.append((cell.plan.scenario, cell.plan.cell, cell.names[key], stored, *outcome))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _recheck(
    requests: Sequence[Request], store: Store, is_whole: bool, found: dict[str, Recheck]
) -> None:
    """Side by side there may be several versions of a method, and any request may be their own."""
    bench, superseded = Bench(requests), superseded_methods(store)
    with guarded(bench), bench.running():
        for request in requests:
            for cell in stored_cells(replace(request, keep=True), store):
                results = store.results(cell.plan.fingerprint)
                for name, settings in request.cell.method_settings.items():
                    for key, method in cell.methods.items():
                        is_open = key not in superseded and not (key in found and found[key].agrees)
                        if is_open and is_namesake(method, {"label": name, "settings": settings}):
                            compute = partial(bench.compute, request, name)
                            recheck = found[key] = Recheck(compute, results, key)
                            recheck.every_row(math.inf) if is_whole else recheck.sample(True)


def _outcome(recheck: Recheck | None) -> tuple[int, str, str]:
    if recheck is None:
        return 0, UNCHECKED, ""
    result = SAME if recheck.agrees else DIFFERS if recheck.repeats else VARIES
    return spans.size(recheck.checked), result, str(recheck.difference or "")
