"""The numbers behind Figures 3 to 7. `analyses` maps a heading to the end of a method's label."""

from collections.abc import Mapping, Sequence
from itertools import product

import pandas as pd

from simstudy.papers.braeye.rules import LEVELS, TERMS
from simstudy.papers.simulated import Simulated, cells, plain_label
from simstudy.papers.uncertain import average

PERCENTILES = {"2.5%": 0.025, "25%": 0.25, "50%": 0.5, "75%": 0.75, "97.5%": 0.975}
NOMINAL_LEVELS = (0.01, 0.025, 0.05, 0.075, 0.1)


def estimates(
    study: Simulated, methods: Sequence[str], analyses: Mapping[str, str]
) -> pd.DataFrame:
    rows = []
    for analysis, variant in analyses.items():
        for term in TERMS:
            for method in methods:
                label = f"{method}/{variant}"
                values = pd.Series(study.column("estimate", label, term))
                rows.append(
                    {"Analysis": analysis, "Variable": term, "Method": method}
                    | {"True value": study.truth(label, term)}
                    | cells("Bias", study.bias(label, term))
                    | {"Exact bias": round(study.exact_bias(label, term).value, 10) + 0.0}
                    | {"Empirical SE": study.spread(label, term)}
                    | cells("Significant", study.rejection(label, term))
                    | dict(zip(PERCENTILES, values.quantile([*PERCENTILES.values()]), strict=True))
                    | {"Fits": values.count(), "Failed": int(values.isna().sum())}
                )
    return pd.DataFrame(rows)


def rejections(
    study: Simulated, methods: Sequence[str], analyses: Mapping[str, str]
) -> pd.DataFrame:
    """The three variables together, as none has an effect."""
    return pd.DataFrame(
        {"Analysis": analysis, "Method": method, "Nominal level": level}
        | cells(
            "Significant", average(study.rejection(f"{method}/{variant}", t, level) for t in TERMS)
        )
        for analysis, variant in analyses.items()
        for method in methods
        for level in NOMINAL_LEVELS
    )


def by_risk_day(summary: pd.DataFrame, methods: Sequence[str], days: Sequence[int]) -> pd.DataFrame:
    measures = summary.set_index([summary["method"].map(plain_label), "term"])
    power, mcse = measures["power"].to_dict(), measures["power_mcse"].to_dict()
    return pd.DataFrame(
        {"Analysis": level.capitalize(), "Variable": term, "Method": method, "Risk day": day}
        | {"Significant": power[key], "Significant MCSE": mcse[key]}
        for level, term, method, day in product(LEVELS, TERMS, methods, days)
        for key in [(f"{method}/{level}/day{day}", term)]
    )
