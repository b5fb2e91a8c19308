"""Join the large-sample values to the study's results, as a row for each method and term."""

import numpy as np
import pandas as pd

from simstudy.comparison import rule
from simstudy.model.noisy_sample import coverage, growth_for_power, interval_score

KEYS = ["method", "term"]
SIMULATED = [
    name + suffix
    for name in ("bias", "empirical_se", "model_se", "coverage", "type_i_error", "power")
    for suffix in ("", "_mcse")
]
COLUMNS = [
    *("method", "recommended", "adequate", "verdict", "baseline", "beta"),
    *("exact_bias", "overlap_bias", "confounding_bias", "exact_se", *SIMULATED),
    *("events_for_80_power", "n", "n_failed", "bias_uncertainty"),
    *("worst_baseline", "worst_bias", "worst_bias_in_se", "worst_coverage"),
    *("worst_type_i_error", "worst_rmse", "worst_events_for_80_power"),
    *("worst_model_se", "trusted_coverage", "term", "term_verdict", "true_value"),
    *("per", "true_relative_risk", "worst_relative_risk", "worst_interval_score"),
]
BY_BASELINE = [
    *("method", "baseline", "beta", "term", "true_value", "bias", "se", "model_se", "coverage"),
    *("events_for_80_power", "overlap_bias", "bias_uncertainty", "bias_in_se", "rmse"),
    "interval_score",
]
HONEST_SE = (0.85, 1.2)  # the reported SE over the true one, for the power to be predicted


def with_errors(theory: pd.DataFrame) -> pd.DataFrame:
    rmse = np.sqrt((theory[["bias", "bias_uncertainty", "se"]] ** 2).sum(axis=1))
    return theory.assign(bias_in_se=theory["bias"].abs() / theory["se"], rmse=rmse)


def with_intervals(theory: pd.DataFrame, summary: pd.DataFrame, events: float) -> pd.DataFrame:
    """The study says how large an SE each method reports. A curve's points take the terms' mean."""
    keys = [*KEYS, "beta"]
    found = theory[keys].merge(summary, "left", keys)
    # The SE of a minimum is nothing like its large-sample value, which can even be 0.
    is_curved = theory["is_linear"].eq(False)
    theory = with_errors(theory.assign(se=theory["se"].mask(is_curved, found["empirical_se"])))
    bias, se = theory["bias"], theory["se"]
    ratio = found["model_se"] / se
    usual = ratio.groupby([theory["method"], theory["beta"]]).transform("mean")
    reported = found["model_se"].where(theory["term"].notna(), usual * se)
    limit = theory["true_value"] + bias
    growth, needed = growth_for_power(limit, theory["counting"], theory["noise"])
    # More events shrink the SE and not the bias, which may then be what rejects the null.
    is_sound = bias.abs() <= rule.LIMITS[rule.BIASED][0] * np.minimum(needed, se)
    is_sound &= (theory["true_value"] != 0) & ~is_curved & (reported / se).between(*HONEST_SE)
    return theory.assign(
        model_se=reported,
        coverage=coverage(bias, se, reported),
        interval_score=interval_score(bias, np.hypot(se, theory["bias_uncertainty"]), reported),
        events_for_80_power=np.ceil(events * growth).where(is_sound),
    )


def comparison_table(
    theory: pd.DataFrame, summary: pd.DataFrame, baseline: str, beta: float
) -> pd.DataFrame:
    """Best first. All but the `worst_` columns are for the `baseline` and `beta` simulated."""
    exact = theory[(theory["baseline"] == baseline) & (theory["beta"] == beta)].set_index(KEYS)
    at_null, simulated = (summary[summary["beta"] == b].set_index(KEYS) for b in (0, beta))
    simulated = simulated.assign(
        type_i_error=at_null["power"], type_i_error_mcse=at_null["power_mcse"]
    )
    table = worst_cases(theory).join(simulated[[*SIMULATED, "n", "n_failed"]])
    truth, per = exact["true_value"], exact["per"].astype(float)
    table = table.assign(
        **exact[["baseline", "beta", "true_value", "overlap_bias", "events_for_80_power"]],
        exact_bias=exact["bias"],
        confounding_bias=exact["bias"] - exact["overlap_bias"],
        exact_se=exact["se"],
        per=per,
        true_relative_risk=np.exp(per * truth),
        worst_relative_risk=np.exp(per * (truth + table["worst_bias"])),
    )
    return rule.judged(table.reset_index())[COLUMNS]


def worst_cases(theory: pd.DataFrame) -> pd.DataFrame:
    """By method and term: the worst over the baselines, with the effect and with none."""
    furthest = theory.sort_values("bias", key=abs, kind="stable").groupby(KEYS).last()
    worst = theory.groupby(KEYS, sort=False).agg(
        bias_uncertainty=("bias_uncertainty", "max"),
        worst_bias_in_se=("bias_in_se", "max"),
        worst_coverage=("coverage", "min"),
        worst_rmse=("rmse", "max"),
        worst_interval_score=("interval_score", "max"),
    )
    acting = theory[theory["true_value"] != 0].groupby(KEYS)["events_for_80_power"]
    return worst.assign(
        worst_events_for_80_power=acting.max().where(acting.count() == acting.size()),
        worst_baseline=furthest["baseline"],
        worst_bias=furthest["bias"],
        worst_model_se=furthest["model_se"],
        worst_type_i_error=1 - theory[theory["beta"] == 0].groupby(KEYS)["coverage"].min(),
    )
