"""Tell a table's columns of settings from the other numbers that its methods returned."""

import numpy as np
import pandas as pd

from simstudy.errors import warn

FIT = ["scenario", "method", "term"]
_LEAST_FILL = 0.8  # of a run of replicate numbers, since failures may have been left out


def find_settings(table: pd.DataFrame, others: list[str]) -> list[str]:
    """A setting holds one value over whole runs of replicates, for every method alike."""
    table = table if "true_value" in table else table.assign(true_value=0)
    names = [*FIT, "replicate", *others, "true_value"]
    codes = pd.DataFrame({name: pd.factorize(table[name].astype(str))[0] for name in names})
    codes["replicate"] = pd.factorize(table["replicate"], sort=True)[0]
    candidates = [*others, "true_value"]
    settings = [c for c in candidates if _is_shared(codes, c) and _has_whole_runs(codes, [c])]
    # Over many cells a chosen df also meets every replicate. Within each cell it does not.
    while settings and not _has_whole_runs(codes, [*FIT, *settings]):
        fewer = [[name for name in settings if name != dropped] for dropped in settings]
        best = min(fewer, key=lambda s: (_repeats(codes, s), codes.groupby([*FIT, *s]).ngroups))
        if _repeats(codes, best) > _repeats(codes, settings):
            break
        settings = best
    rest = [name for name in settings if name != "true_value"]
    if _is_constant(codes, "true_value", ["scenario", "term", *rest]):
        settings, candidates = rest, others
    few = codes["replicate"].nunique() / 10
    doubtful = [
        name
        for name in candidates
        if name not in settings
        and not (codes["method"].nunique() == 1 and set(table[name].dropna()) <= {0, 1})  # a flag
        and codes[name].nunique() <= few
        and _is_constant(codes, name, ["scenario", "term", "replicate", *settings])
    ]
    if doubtful and not _repeats(codes, settings):
        warn(
            f"Rows that differ in {', '.join(doubtful)} are summarised together. To keep them "
            "apart, name the columns of settings with by= (--by)."
        )
    return settings


def _is_shared(codes: pd.DataFrame, name: str) -> bool:
    """Among methods, unlike a method's own constant. Some may be absent from some cells."""
    if codes[name].nunique() > 1 and _is_constant(codes, name, ["method"]):
        return False
    return bool(codes.groupby(name)["method"].nunique().max() >= min(2, codes["method"].nunique()))


def _has_whole_runs(codes: pd.DataFrame, names: list[str]) -> bool:
    runs = codes.groupby(names)["replicate"].agg(["nunique", "min", "max"])
    least = np.maximum(2, _LEAST_FILL * (runs["max"] - runs["min"] + 1))
    return bool((runs["nunique"] >= least).all())


def _repeats(codes: pd.DataFrame, settings: list[str]) -> int:
    return int(codes.duplicated([*FIT, "replicate", *settings]).sum())


def _is_constant(codes: pd.DataFrame, name: str, within: list[str]) -> bool:
    return bool(codes.groupby(within)[name].nunique().max() == 1)
