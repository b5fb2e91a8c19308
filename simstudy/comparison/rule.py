"""The rule that judges the methods and puts them in order.

It rests on exact values, so the seed and the number of replicates do not sway it. The simulation
can only veto a method, for a small-sample failure too large to be chance.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from simstudy.comparison.large_sample import coverage

LARGEST_BIAS_IN_SE = 0.5
LOWEST_COVERAGE = 0.90
NOMINAL_COVERAGE = 0.95
VETO_MCSES = 3

ADEQUATE, BORDERLINE, BIASED = "adequate", "borderline", "biased"
OFTEN_FAILS, UNDERCOVERS, UNPROVEN = "often fails", "undercovers", "unproven"
# Gravest first: the most that is adequate, and the most that is borderline.
LIMITS = {
    BIASED: (LARGEST_BIAS_IN_SE, 0.75),  # in SE
    OFTEN_FAILS: (0.05, 0.075),  # share of fits
    UNDERCOVERS: (
        round(1 - LOWEST_COVERAGE, 2),
        0.12,
    ),  # share of intervals that miss; a bias of 0.75 SE gives 0.117
    UNPROVEN: (1.0, 1.25),  # the bias's own uncertainty, in SE
}
VERDICTS = (*LIMITS, BORDERLINE, ADEQUATE)

RULE = (
    f"A method is adequate if, on every baseline, its exact bias is at most "
    f"{LARGEST_BIAS_IN_SE:g} SE and known to within {LIMITS[UNPROVEN][0]:g} SE, and its 95% "
    f"interval covers at least {LOWEST_COVERAGE:.0%} of the time. It is borderline up to "
    f"{LIMITS[BIASED][1]:g} SE, {LIMITS[UNPROVEN][1]:g} SE and {1 - LIMITS[UNDERCOVERS][1]:.0%}. "
    "The adequate method with the smallest worst-case root mean squared error (RMSE) is "
    "recommended. Other methods are ranked by coverage, and then by bias; their coverage is "
    "lowered where the bias is uncertain, or where the simulation clearly does worse."
)


def _faults(row: Mapping[Any, Any]) -> dict[str, float]:
    """The size of each fault. A simulated share counts only if it is clearly over its limit."""
    replicates = row["n"] + row["n_failed"]

    def if_clear(share: float, limit: float) -> float:
        if share <= limit + VETO_MCSES * math.sqrt(limit * (1 - limit) / replicates):
            return 0.0
        return 1.0 if math.isnan(share) else share

    exact_misses = 1 - row["worst_coverage"]
    allowed = max(LIMITS[UNDERCOVERS][0], exact_misses)
    misses = [if_clear(share, allowed) for share in (1 - row["coverage"], row["type_i_error"])]
    return {
        BIASED: row["worst_bias_in_se"],
        OFTEN_FAILS: if_clear(row["n_failed"] / replicates, LIMITS[OFTEN_FAILS][0]),
        UNDERCOVERS: max(exact_misses, *misses),
        UNPROVEN: row["bias_uncertainty"] / row["exact_se"],
    }


def verdict(row: Mapping[Any, Any]) -> str:
    faults = _faults(row)
    for fault, size in faults.items():
        if size > LIMITS[fault][1]:
            return fault
    return BORDERLINE if any(faults[fault] > LIMITS[fault][0] for fault in faults) else ADEQUATE


def trusted_coverage(row: Mapping[Any, Any]) -> float:
    """The worst coverage, lowered by a veto, by failed fits, and by a bias that is unproven."""
    faults = _faults(row)
    covered = 1 - faults[UNDERCOVERS]
    if faults[UNPROVEN] > LIMITS[UNPROVEN][0]:
        unsure = coverage(row["worst_bias"], row["bias_uncertainty"], row["worst_model_se"])
        covered = min(covered, float(unsure))
    return covered * (1 - faults[OFTEN_FAILS])


def by_method(table: pd.DataFrame) -> pd.DataFrame:
    """Each method at its worst over the terms, in the table's order."""
    return table.groupby("method", sort=False).agg(
        verdict=("term_verdict", lambda verdicts: min(verdicts, key=VERDICTS.index)),
        bias=("worst_bias_in_se", "max"),
        coverage=("trusted_coverage", "min"),
        # The geometric mean gives each contrast the same say, whatever its size.
        error=("worst_rmse", lambda errors: np.log(errors).mean()),
    )


def to_avoid(methods: pd.DataFrame) -> pd.Series:
    """Those that are biased, and no less so than the first, so that bias is a fair reason."""
    is_worse = (methods["verdict"] == BIASED) & (methods["bias"] >= methods["bias"].iloc[0])
    return is_worse & (methods.index != methods.index[0])


def judged(table: pd.DataFrame) -> pd.DataFrame:
    """With the verdicts, and the methods in order of merit: those to avoid come last."""
    rows = table.to_dict("records")
    table = table.assign(
        term_verdict=[verdict(row) for row in rows],
        trusted_coverage=[trusted_coverage(row) for row in rows],
    )
    methods = by_method(table)

    def merit(method: str) -> tuple[float, ...]:
        own = methods.loc[method]
        if own["verdict"] == ADEQUATE:
            return 0, own["error"]
        # To the digits shown, so that a tie to the eye is one to the rule.
        return 1, -round(min(own["coverage"], NOMINAL_COVERAGE), 3), own["bias"]

    methods = methods.loc[sorted(methods.index, key=merit)]
    order = list(to_avoid(methods).sort_values(kind="stable").index)
    table = table.sort_values("method", key=lambda names: names.map(order.index), kind="stable")
    table["verdict"] = table["method"].map(methods["verdict"])
    table["adequate"] = table["verdict"] == ADEQUATE
    table["recommended"] = table["adequate"] & (table["method"] == order[0])
    return table.reset_index(drop=True)
