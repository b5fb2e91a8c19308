"""The sentences that say what the rule found."""

from collections.abc import Mapping

import pandas as pd

from simstudy.comparison import rule
from simstudy.comparison.display_tables import in_se

HOPELESS_COVERAGE = 0.5
CLEARLY_LESS = 0.9  # as a share of another method's bias
_RESERVATIONS = {
    rule.BORDERLINE: "It is borderline: only just outside the limits.",
    rule.BIASED: "It is biased, so treat its result with caution.",
    rule.OFTEN_FAILS: "It often fails to give an estimate.",
    rule.UNDERCOVERS: "They miss too often, so treat its result with caution.",
    rule.UNPROVEN: "These counts are too few to pin its bias down, so treat it with caution.",
}


def recommendation(table: pd.DataFrame, descriptions: Mapping[str, str]) -> str:
    methods = rule.by_method(table)
    name, best = methods.index[0], methods.iloc[0]
    named = f"{name} ({descriptions[name]})"
    record = (
        f"at worst its bias is {in_se(best['bias'])} SE and its coverage {best['coverage']:.1%}"
    )
    if n_adequate := (methods["verdict"] == rule.ADEQUATE).sum():
        rank = f"has the smallest worst-case error of the {n_adequate} adequate methods"
        rank = rank if n_adequate > 1 else "is the only adequate method"
        return f"Use {named}. It {rank}: {record}."
    if best["coverage"] < HOPELESS_COVERAGE:
        return (
            "No method is adequate for this series, and none has intervals that can be trusted. "
            f"The least bad is {named}, but {record}. Do not rely on its result."
        )
    return (
        "No method is adequate for this series. The one whose intervals can best be trusted is "
        f"{named}: {record}. {_RESERVATIONS[best['verdict']]}"
    )


def cautions(table: pd.DataFrame) -> list[str]:
    """On the other methods. None is blamed for a bias smaller than that of the first."""
    methods = rule.by_method(table)
    best, rest = methods.iloc[0], methods.iloc[1:]
    is_borderline = rest["verdict"] == rule.BORDERLINE
    is_less_biased = (rest["bias"] <= CLEARLY_LESS * best["bias"]) & (
        best["verdict"] == rule.BIASED
    )
    avoided = methods[rule.to_avoid(methods)].sort_values("bias", ascending=False)
    sentences = {
        "Avoid, for their worst bias": _listed(avoided, with_coverage=False),
        "Borderline, only just outside the limits": _listed(rest[is_borderline]),
        "Less biased, but with intervals that miss more often": _listed(
            rest[is_less_biased & ~is_borderline]
        ),
    }
    return [f"{opening}: {listed}." for opening, listed in sentences.items() if listed]


def _listed(methods: pd.DataFrame, with_coverage: bool = True) -> str:
    return ", ".join(
        f"{name} ({in_se(own['bias'])} SE"
        + f", coverage {own['coverage']:.1%}" * with_coverage
        + ")"
        for name, own in methods.iterrows()
    )
