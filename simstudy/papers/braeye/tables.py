"""The numbers behind Figures 3 to 7. `analyses` maps a heading to the end of a method's label."""

from collections.abc import Mapping, Sequence

import pandas as pd

from simstudy.papers.braeye.claims import TERMS
from simstudy.papers.braeye.figures import PERCENTILES
from simstudy.papers.simulated import Simulated, with_mcse
from simstudy.papers.uncertain import Uncertain, average

NOMINAL_LEVELS = (0.01, 0.025, 0.05, 0.075, 0.1)


def scaled_bias(study: Simulated, method: str, term: str) -> Uncertain:
    return study.bias(method, term) / study.spread(method, term)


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
                    | with_mcse("Bias", study.bias(label, term))
                    | {"Exact bias": round(study.exact_bias(label, term).value, 10) + 0.0}
                    | {"Empirical SE": study.spread(label, term)}
                    | with_mcse("Significant", study.rejection(label, term))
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
        | with_mcse(
            "Significant", average(study.rejection(f"{method}/{variant}", t, level) for t in TERMS)
        )
        for analysis, variant in analyses.items()
        for method in methods
        for level in NOMINAL_LEVELS
    )
