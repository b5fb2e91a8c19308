"""The comparison as a table: a row for each method and term."""

import numpy as np
import pandas as pd

from simstudy.comparison.effect import JudgedEffect
from simstudy.comparison.rule import judged

KEYS = ["method", "term"]
SIMULATED = ("bias", "empirical_se", "model_se", "coverage", "power")
COLUMNS = (
    *("method", "recommended", "adequate", "verdict", "baseline", "beta"),
    *("exact_bias", "overlap_bias", "confounding_bias", "exact_se"),
    *(
        name + suffix
        for name in ("bias", "empirical_se", "model_se", "coverage", "type_i_error", "power")
        for suffix in ("", "_mcse")
    ),
    *("events_for_80_power", "n", "n_failed", "bias_uncertainty"),
    *("worst_baseline", "worst_bias", "worst_bias_in_se", "worst_coverage"),
    *("worst_type_i_error", "worst_rmse", "worst_events_for_80_power"),
    *("worst_model_se", "trusted_coverage", "term", "term_verdict", "true_value"),
    *("per", "true_relative_risk", "worst_relative_risk"),
)


def comparison_table(
    theory: pd.DataFrame, summary: pd.DataFrame, baseline: str, effect: JudgedEffect
) -> pd.DataFrame:
    """Best first. All but the `worst_` columns are for `baseline`, the one simulated."""
    beta = effect.beta
    exact = theory[(theory["baseline"] == baseline) & (theory["beta"] == beta)].set_index(KEYS)
    if len(effect.terms) == 1:  # a stored coefficient may be spelt otherwise than its term
        summary = summary.assign(term=effect.terms[0])
    at_null, with_effect = (summary[summary["beta"] == b].set_index(KEYS) for b in (0, beta))
    simulated = [name + suffix for name in SIMULATED for suffix in ("", "_mcse")]
    table = worst_cases(theory).join(with_effect[[*simulated, "n", "n_failed"]])
    table = table.assign(
        baseline=baseline,
        beta=beta,
        true_value=exact["true_value"],
        exact_bias=exact["bias"],
        overlap_bias=exact["overlap_bias"],
        confounding_bias=exact["bias"] - exact["overlap_bias"],
        exact_se=exact["se"],
        type_i_error=at_null["power"],
        type_i_error_mcse=at_null["power_mcse"],
        events_for_80_power=exact["events_for_80_power"],
        per=effect.per,
        true_relative_risk=np.exp(effect.per * exact["true_value"]),
        worst_relative_risk=np.exp(effect.per * (exact["true_value"] + table["worst_bias"])),
    )
    return judged(table.reset_index())[list(COLUMNS)]


def worst_cases(theory: pd.DataFrame) -> pd.DataFrame:
    """By method and term: the worst over the baselines, with the effect and with none."""
    furthest = theory.sort_values("bias", key=abs, kind="stable").groupby(KEYS).last()
    worst = theory.groupby(KEYS, sort=False).agg(
        bias_uncertainty=("bias_uncertainty", "max"),
        worst_bias_in_se=("bias_in_se", "max"),
        worst_coverage=("coverage", "min"),
        worst_rmse=("rmse", "max"),
        worst_events_for_80_power=("events_for_80_power", "max"),
    )
    return worst.assign(
        worst_baseline=furthest["baseline"],
        worst_bias=furthest["bias"],
        worst_model_se=furthest["model_se"],
        worst_type_i_error=1 - theory[theory["beta"] == 0].groupby(KEYS)["coverage"].min(),
    )
