"""The comparison as a table: a row for each method."""

from collections.abc import Mapping

import pandas as pd

from simstudy.comparison.rule import judged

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
)


def comparison_table(
    theory: pd.DataFrame,
    overlap: Mapping[str, float],
    summary: pd.DataFrame,
    baseline: str,
    beta: float,
) -> pd.DataFrame:
    """Best first. All but the `worst_` columns are for `baseline`, the one simulated."""
    exact = theory[(theory["baseline"] == baseline) & (theory["beta"] == beta)].set_index("method")
    is_null = summary["true_value"] == 0
    at_null = summary[is_null].set_index("method")
    with_effect = summary[~is_null].set_index("method") if beta else at_null
    simulated = [name + suffix for name in SIMULATED for suffix in ("", "_mcse")]
    table = worst_cases(theory).join(with_effect[[*simulated, "n", "n_failed"]])
    table = table.assign(
        baseline=baseline,
        beta=beta,
        exact_bias=exact["bias"],
        overlap_bias=pd.Series(overlap),
        confounding_bias=exact["bias"] - pd.Series(overlap),
        exact_se=exact["se"],
        type_i_error=at_null["power"],
        type_i_error_mcse=at_null["power_mcse"],
        events_for_80_power=exact["events_for_80_power"],
    )
    return judged(table.reset_index())[list(COLUMNS)]


def worst_cases(theory: pd.DataFrame) -> pd.DataFrame:
    """By method: the worst over the baselines, with the effect and with none."""
    by_method = theory.groupby("method", sort=False)
    furthest = theory.loc[theory["bias"].abs().groupby(theory["method"]).idxmax()]
    at_null = theory[theory["beta"] == 0].groupby("method")
    worst = by_method.agg(
        bias_uncertainty=("bias_uncertainty", "max"),
        worst_bias_in_se=("bias_in_se", "max"),
        worst_coverage=("coverage", "min"),
        worst_rmse=("rmse", "max"),
        worst_events_for_80_power=("events_for_80_power", "max"),
    )
    return worst.assign(
        worst_baseline=furthest.set_index("method")["baseline"],
        worst_bias=furthest.set_index("method")["bias"],
        worst_type_i_error=1 - at_null["coverage"].min(),
    )
