"""The rule that picks a method, and the sentences that say so.

It rests on exact values, so the seed and the number of replicates do not sway it. The simulation
can only veto a method, for a small-sample failure too large to be chance.
"""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

LARGEST_BIAS_IN_SE = 0.5
LOWEST_COVERAGE = 0.90
LARGEST_FAILED_SHARE = 0.05
VETO_MCSES = 3

RULE = (
    f"A method is adequate if, on every baseline, its exact bias is at most "
    f"{LARGEST_BIAS_IN_SE:g} SE and known to within 1 SE, and its 95% interval covers at least "
    f"{LOWEST_COVERAGE:.0%} of the time. The adequate method with the smallest worst-case root "
    "mean squared error is recommended."
)
ADEQUATE, BIASED = "adequate", "biased"
_FAULTS = {
    BIASED: "is biased by up to {worst_bias_in_se:.2f} SE",
    "unproven": "has a bias that these counts are too few to pin down",
    "undercovers": "has intervals that miss too often",
    "often fails": "often fails to give an estimate",
}


def verdict(row: Mapping[Any, Any]) -> str:
    replicates = row["n"] + row["n_failed"]

    def is_clearly_above(share: float, limit: float) -> bool:
        return not share <= limit + VETO_MCSES * math.sqrt(limit * (1 - limit) / replicates)

    if row["worst_bias_in_se"] > LARGEST_BIAS_IN_SE:
        return BIASED
    if is_clearly_above(row["n_failed"] / replicates, LARGEST_FAILED_SHARE):
        return "often fails"
    misses = (1 - row["coverage"], row["type_i_error"])
    if row["worst_coverage"] < LOWEST_COVERAGE or any(
        is_clearly_above(share, 1 - LOWEST_COVERAGE) for share in misses
    ):
        return "undercovers"
    return "unproven" if row["bias_uncertainty"] > row["exact_se"] else ADEQUATE


def judged(table: pd.DataFrame) -> pd.DataFrame:
    """With each method's verdict, and in order of merit."""
    table = table.assign(verdict=[verdict(row) for row in table.to_dict("records")])
    table["adequate"] = table["verdict"] == ADEQUATE
    table = table.sort_values(["adequate", "worst_rmse"], ascending=[False, True], kind="stable")
    table = table.reset_index(drop=True)
    return table.assign(recommended=table["adequate"] & (table.index == 0))


def recommendation(table: pd.DataFrame, descriptions: Mapping[str, str]) -> str:
    """Two sentences."""
    best = table.iloc[0]
    named = f"{best['method']} ({descriptions[best['method']]})"
    if not best["adequate"]:
        fault = _FAULTS[best["verdict"]].format(**best)
        return (
            "No method is adequate for this series. "
            f"The least bad is {named}, but it {fault}, so treat its result with caution."
        )
    n_adequate = table["adequate"].sum()
    rank = f"has the smallest worst-case error of the {n_adequate} adequate methods"
    rank = rank if n_adequate > 1 else "is the only adequate method"
    return (
        f"Use {named}. It {rank}: on every baseline its bias is at most "
        f"{best['worst_bias_in_se']:.2f} SE and its coverage at least "
        f"{math.floor(100 * best['worst_coverage'])}%."
    )


def _in_se(bias: float) -> str:
    return f"{bias:.2f} SE" if bias < 10 else f"{bias:.0f} SE"


def methods_to_avoid(table: pd.DataFrame) -> list[str]:
    """One sentence on the biased methods, other than the least bad, if there are any."""
    rest = table.iloc[1:]
    biased = rest[rest["verdict"] == BIASED].sort_values("worst_bias_in_se", ascending=False)
    listed = ", ".join(
        f"{row['method']} ({_in_se(row['worst_bias_in_se'])})" for row in biased.to_dict("records")
    )
    return [f"Avoid, for their worst bias: {listed}."] if listed else []
