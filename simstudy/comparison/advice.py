"""The sentences that say what the rule found, and what it could not check."""

from collections.abc import Mapping

import pandas as pd

from simstudy.comparison import rule
from simstudy.comparison.display_tables import in_se
from simstudy.comparison.series import Series

HOPELESS_COVERAGE = 0.5
_RESERVATIONS = {
    rule.IMPRECISE: "Its intervals are wide.",
    rule.BIASED: "It is biased by the season or trend, so treat its result with caution.",
    rule.OFTEN_FAILS: "It often fails to give an estimate.",
    rule.UNDERCOVERS: "Its intervals miss too often, so treat its result with caution.",
    rule.UNPROVEN: "These counts are too few to pin its bias down, so treat it with caution.",
}


def recommendation(table: pd.DataFrame, descriptions: Mapping[str, str]) -> str:
    methods = rule.by_method(table)
    name, best = methods.index[0], methods.iloc[0]
    named = f"{name} ({descriptions[name]})"
    bias, coverage = in_se(best["bias"]), best["coverage"]
    record = f"at worst its bias is {bias} SE and its coverage {coverage:.1%}"
    if n := (methods["verdict"] == rule.ADEQUATE).sum():
        rank = f"best of the {n} adequate methods" if n > 1 else "only adequate method"
        return f"Use {named}. It is the {rank}: {record}."
    if best["verdict"] == rule.BORDERLINE:
        return f"Use {named}, with care. It falls just short of adequate: {record}."
    reservation = _RESERVATIONS[best["verdict"]]
    if coverage < HOPELESS_COVERAGE:
        reservation = "Do not rely on its result."
    return f"No method is adequate for this series. The best is {named}: {record}. {reservation}"


def on_other_methods(table: pd.DataFrame) -> list[str]:
    """None is blamed for a fault that is greater in the first."""
    methods = rule.by_method(table)
    best, rest = methods.iloc[0], methods.iloc[1:]
    biased = rest[(rest["verdict"] == rule.BIASED) & (rest["bias"] > best["bias"])]
    short = rest[(rest["verdict"] == rule.UNDERCOVERS) & (rest["coverage"] < best["coverage"])]
    biases = [f"{name} ({in_se(b)} SE)" for name, b in biased["bias"].sort_values()[::-1].items()]
    misses = [f"{name} (covers {share:.0%})" for name, share in short["coverage"].items()]
    faults = {"for their worst bias": biases, "because their intervals are too short": misses}
    return [f"Avoid, {why}: {', '.join(names)}." for why, names in faults.items() if names]


def unchecked(series: Series) -> str:
    """What could still make the recommended method wrong."""
    calendar = series.calendar
    blind = ["confounders that you did not name", "whether the exposure's lag and shape are right"]
    if series.counts is None:
        blind.append("holidays and epidemics, for want of counts (`simstudy fit` looks for both)")
    elif calendar.dates is None or not series.has_two_years:
        blind.append("holidays, which it finds only in two years or more of dated counts")
    elif calendar.frequency != "day":
        blind.append(
            f"holidays, which {calendar.frequency}ly totals mostly hide (if they move both the "
            "counts and the exposure, adjust for holiday('COUNTRY'))"
        )
    return f"This comparison cannot check {'; '.join(blind[:-1])}; or {blind[-1]}."
