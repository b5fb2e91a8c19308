"""Figures 1 to 3: 362 cardiac arrests on one series of PM."""

from dataclasses import replace

import numpy as np
import pandas as pd

from simstudy.generators.sources import STAND_IN
from simstudy.papers.lumley_levy import figures
from simstudy.papers.lumley_levy.published import FIGURE_1_REPLICATES
from simstudy.papers.lumley_levy.studies import EXPOSURES, ROUNDING, judge, simulate
from simstudy.papers.simulated import Simulated, cells, over_series
from simstudy.papers.uncertain import (
    Uncertain,
    average,
    furthest_from_zero,
    greatest,
    least,
)
from simstudy.papers.verdicts import Verdict
from simstudy.papers.workspace import Workspace

SERIES = 50  # as in the paper's Figure 4
RANDOM = {f"random_{controls}": controls for controls in (1, 2, 4, 6, 10)}
WINDOWS = {f"window_{controls}": controls for controls in (2, 4, 6, 8)}
STRATA = {f"strata_{controls + 1}": controls for controls in WINDOWS.values()}
LIKE_SIZE = 3  # within this factor
LITTLE_PERCENT = 5
_OTHER_SERIES = "Overlap bias depends on the series, and King County's is not public."


def reproduce(workspace: Workspace) -> list[Verdict]:
    random = simulate(workspace, "king_county_random_referents", methods=list(RANDOM))
    random_series = _other_series(workspace, "king_county_random_referents", RANDOM)
    weekly = simulate(workspace, "king_county")
    weekly_series = _other_series(workspace, "king_county", WINDOWS)
    _write(workspace, random, weekly)
    return [
        *_figure_1(random, random_series),
        *_figure_2(weekly, weekly_series),
        *_figure_3(weekly, weekly_series),
    ]


def _other_series(workspace: Workspace, scenario: str, methods: dict[str, int]) -> Simulated:
    """Each replicate draws a series of its own, and is run for its exact bias."""
    fewer = replace(workspace, replicates=min(SERIES, workspace.replicates or SERIES))
    return simulate(fewer, scenario, f"{EXPOSURES}.redraw=true", methods=list(methods))


def _percent(study: Simulated, method: str) -> Uncertain:
    return abs(study.bias(method)) * (100 / study.truth(method))


def _exact_percent(series: Simulated, methods: list[str]) -> np.ndarray:
    """(methods, series)."""
    return np.abs([series.column("expected_bias", m) * 100 / series.truth(m) for m in methods])


def _figure_1(study: Simulated, series: Simulated) -> list[Verdict]:
    percent = {method: _percent(study, method) for method in RANDOM}
    exact = _exact_percent(series, list(RANDOM))
    ordered = sorted(RANDOM, key=lambda method: percent[method].value)
    ends = {
        "least": (ordered[0], exact.min(axis=0)),
        "greatest": (ordered[-1], exact.max(axis=0)),
    }
    found = []
    for end, (method, by_series) in ends.items():
        theirs = 100 * study.spread(method) / study.truth(method) / FIGURE_1_REPLICATES**0.5
        found.append(
            judge.figure(
                f"Figure 1: {end} bias (%)",
                percent[method],
                published_mcse=theirs,
                plausible=over_series(by_series),
                note=f"Ours is with {RANDOM[method]} control(s). The published figure has a Monte "
                f"Carlo error of about {theirs:.1f}.",
                if_not=_OTHER_SERIES,
            )
        )
    definite = judge.claim(
        "Figure 1: definite bias",
        least(percent.values()),
        above=0,
        plausible=over_series(exact.min(axis=0)),
        note="Ours is the least size of bias, in per cent.",
        if_not=_OTHER_SERIES,
    )
    return [*found, definite]


def _figure_2(study: Simulated, series: Simulated) -> list[Verdict]:
    finite = {m: study.bias(m) - study.exact_bias(m) for m in WINDOWS | STRATA}
    recommended = list(WINDOWS)[:3]
    found = [
        judge.claim(
            "Figure 2: finite-sample bias",
            least(abs(average(finite[m] for m in family)) for family in (WINDOWS, STRATA)),
            above=0,
            note="Ours is the size of the bias beyond the exact overlap bias, as a mean over "
            "the four windows or the four strata, whichever is less.",
        ),
        judge.claim(
            "Section 6: recommended windows",
            greatest(_percent(study, method) for method in recommended),
            below=LITTLE_PERCENT,
            plausible=over_series(_exact_percent(series, recommended).max(axis=0)),
            note="Ours is the greatest size of bias, in per cent.",
            if_not=_OTHER_SERIES,
        ),
    ]
    for (window, controls), strata in zip(WINDOWS.items(), STRATA, strict=True):
        overlap, size = abs(study.exact_bias(window)), abs(finite[strata])
        by_series = np.abs(series.column("expected_bias", window))
        if controls <= 4:
            ours, by_series, relation = overlap / size, by_series / size.value, "over"
            bounds = {"above": 1 / LIKE_SIZE, "below": LIKE_SIZE}
        else:
            ours, by_series, relation = overlap - size, by_series - size.value, "less"
            bounds = {"above": 0}
        found.append(
            judge.claim(
                f"Figure 2: {controls} controls",
                ours,
                plausible=over_series(by_series),
                note=f"Ours is the window's exact overlap bias {relation} the bias of strata with "
                "as many controls, both unsigned.",
                if_not=_OTHER_SERIES,
                **bounds,
            )
        )
    return found


def _figure_3(study: Simulated, series: Simulated) -> list[Verdict]:
    exact = np.abs([series.standardised("expected_score", method) for method in WINDOWS])
    return [
        judge.claim(
            "Figure 3: windows",
            least(abs(study.mean(study.standardised("expected_score", m))) for m in WINDOWS),
            above=ROUNDING,
            plausible=over_series(exact.min(axis=0)),
            note="Ours is the least size of the exact mean of U/√n.",
        ),
        judge.zero(
            "Figure 3: strata",
            furthest_from_zero(study.mean(study.standardised("score", m)) for m in STRATA),
            note="Ours is the simulated mean of U/√n that is furthest from zero.",
        ),
    ]


def _write(workspace: Workspace, random: Simulated, weekly: Simulated) -> None:
    families = {"Window": WINDOWS, "Strata": STRATA}
    tables = {
        1: _estimates(random, {"Random": RANDOM}),
        2: _estimates(weekly, families),
        3: _scores(weekly, families),
    }
    captions = {
        1: f"Controls drawn from ±30 days less ±6; {random.n:,} replicates.",
        2: f"Weekly controls in windows and in strata; {weekly.n:,} replicates.",
        3: f"The score at the true β, over the root of the cases; {weekly.n:,} replicates.",
    }
    truth = weekly.truth("window_2")
    for number, table in tables.items():
        figure = figures.mean_score(table) if number == 3 else figures.mean_estimate(table, truth)
        caption = f"Figure {number}. {captions[number]}"
        workspace.table(f"figure-{number}", table, caption, STAND_IN)
        workspace.figure(f"figure-{number}", figure, STAND_IN)


def _estimates(study: Simulated, families: dict[str, dict[str, int]]) -> pd.DataFrame:
    return pd.DataFrame(
        {"Design": family, "Controls": controls}
        | cells("Mean", study.mean(study.column("estimate", method)))
        | {"Exact": study.truth(method) + study.exact_bias(method).value}
        | cells("Bias (%)", study.bias(method) * (100 / study.truth(method)))
        for family, methods in families.items()
        for method, controls in methods.items()
    )


def _scores(study: Simulated, families: dict[str, dict[str, int]]) -> pd.DataFrame:
    return pd.DataFrame(
        {"Design": family, "Controls": controls}
        | cells("Mean", study.mean(study.standardised("score", method)))
        | {"Exact": round(study.standardised("expected_score", method).mean(), 10) + 0.0}
        for family, methods in families.items()
        for method, controls in methods.items()
    )
