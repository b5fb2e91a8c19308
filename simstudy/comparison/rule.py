"""The rule that judges the methods and puts them in order."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from simstudy.model.noisy_sample import coverage

ADEQUATE, BORDERLINE, IMPRECISE, BIASED = "adequate", "borderline", "imprecise", "biased"
OFTEN_FAILS, UNDERCOVERS, UNPROVEN = "often fails", "undercovers", "unproven"
# Gravest first: the most that is adequate, and the most that is borderline.
LIMITS = {
    BIASED: (0.5, 0.75),  # in SE
    OFTEN_FAILS: (0.05, 0.075),  # share of fits
    UNDERCOVERS: (0.1, 0.12),  # share of intervals that miss; a bias of 0.75 SE gives 0.117
    UNPROVEN: (1.0, 1.25),  # the bias's own uncertainty, in SE
}
VERDICTS = (*LIMITS, IMPRECISE, BORDERLINE, ADEQUATE)
DOUBT = 0.01  # that a simulated share is as bad as it is taken to be
CLEARLY_BETTER, TIE = 0.75, 1.02  # ratios of interval scores

RULE = (
    f"A method is adequate if, on every baseline, its bias is at most {LIMITS[BIASED][0]:g} SE and "
    f"its 95% interval covers at least {1 - LIMITS[UNDERCOVERS][0]:.0%} of the time. Adequate "
    "methods come first, then borderline ones. Within each group the order is by interval score: "
    "the interval's width, plus a penalty for how far it misses the truth."
)


def _faults(row: Mapping[Any, Any]) -> dict[str, float]:
    """The size of each fault. The simulation counts for no more than it proves."""

    def at_least(share: float, n: int) -> float:
        return float(betaincinv(share * n, n - share * n + 1, DOUBT)) if share * n > 0 else 0.0

    misses = [at_least(share, row["n"]) for share in (1 - row["coverage"], row["type_i_error"])]
    replicates = row["n"] + row["n_failed"]
    return {
        BIASED: row["worst_bias_in_se"],
        OFTEN_FAILS: at_least(row["n_failed"] / replicates, replicates) if row["n"] else 1.0,
        UNDERCOVERS: max(1 - np.nan_to_num(row["worst_coverage"]), *misses),
        UNPROVEN: row["bias_uncertainty"] / (row["exact_se"] + 1e-300),
    }


def verdict(row: Mapping[Any, Any]) -> str:
    faults = _faults(row)
    for fault, size in faults.items():
        if size > LIMITS[fault][1]:
            return fault
    return BORDERLINE if any(faults[fault] > LIMITS[fault][0] for fault in faults) else ADEQUATE


def trusted_coverage(row: Mapping[Any, Any]) -> float:
    """The worst coverage, lowered by the simulation, by failed fits, and by an unproven bias."""
    faults = _faults(row)
    covered = 1 - faults[UNDERCOVERS]
    if faults[UNPROVEN] > LIMITS[UNPROVEN][0]:
        spread = np.hypot(row["exact_se"], row["bias_uncertainty"])
        covered = min(covered, coverage(row["worst_bias"], spread, row["worst_model_se"]))
    return float(covered * (1 - faults[OFTEN_FAILS]))


def geometric_mean(sizes: pd.Series) -> float:
    """It gives each term the same say, whatever its units."""
    return float(np.exp(np.log(sizes.fillna(np.inf) + 1e-300).mean()))


def by_method(table: pd.DataFrame) -> pd.DataFrame:
    """Each method over all the terms, in the table's order."""
    return table.groupby("method", sort=False).agg(
        verdict=("term_verdict", lambda verdicts: min(verdicts, key=VERDICTS.index)),
        bias=("worst_bias_in_se", "max"),
        coverage=("trusted_coverage", "min"),
        score=("worst_interval_score", geometric_mean),
        distance=("worst_bias", lambda biases: geometric_mean(biases.abs())),
    )


def judged(table: pd.DataFrame) -> pd.DataFrame:
    """With the verdicts, and the methods in order of merit."""
    rows = table.to_dict("records")
    table = table.assign(
        term_verdict=[verdict(row) for row in rows],
        trusted_coverage=[trusted_coverage(row) for row in rows],
    )
    methods = by_method(table)
    # A method must not pass the limits only because its SE is large enough to hide its bias.
    rivals = methods[methods["verdict"].isin([BIASED, BORDERLINE])]
    for name, own in methods[methods["verdict"].isin([ADEQUATE, BORDERLINE])].iterrows():
        better = rivals[
            rivals["distance"].le(own["distance"]) & rivals["verdict"].ne(own["verdict"])
        ]
        if (better["score"] < CLEARLY_BETTER * own["score"]).any():
            table.loc[table["method"] == name, "term_verdict"] = IMPRECISE
    methods = by_method(table)
    methods["group"] = methods["verdict"].map({ADEQUATE: 0, BORDERLINE: 1}).fillna(2)
    ranked = methods.sort_values(["group", "score"], kind="stable")
    best = ranked.iloc[0]
    tied = methods[(methods["group"] == best["group"]) & (methods["score"] <= TIE * best["score"])]
    # Among equals, the first one listed, unless another covers clearly better.
    first = (tied["coverage"] >= min(tied["coverage"].max(), 0.95) - 0.02).idxmax()
    order = list(dict.fromkeys([first, *ranked.index]))
    table = table.sort_values("method", key=lambda names: names.map(order.index), kind="stable")
    table["verdict"] = table["method"].map(methods["verdict"])
    table["adequate"] = table["verdict"] == ADEQUATE
    table["recommended"] = table["adequate"] & (table["method"] == first)
    return table.reset_index(drop=True)
