"""A comparison from start to finish."""

import math
import warnings
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from simstudy.base.text import render
from simstudy.comparison import large_sample
from simstudy.comparison.candidates import candidates_for, flexible_time_series
from simstudy.comparison.fit_command import fit_options
from simstudy.comparison.folder import REPORT, TABLE, install_scenario, write
from simstudy.comparison.learnt_baselines import learn_truth
from simstudy.comparison.page import lead
from simstudy.comparison.result import Comparison
from simstudy.comparison.rule import LARGEST_BIAS_IN_SE, methods_to_avoid, recommendation
from simstudy.comparison.scenario_file import scenario_text
from simstudy.comparison.series import Series, open_series
from simstudy.comparison.settings import Settings
from simstudy.comparison.stated_baselines import state_truth
from simstudy.comparison.table import comparison_table
from simstudy.comparison.truth import Truth, choose_effect
from simstudy.engine.request import methods_by_cell
from simstudy.engine.runner import run_requests
from simstudy.errors import SimstudyError, SimstudyWarning
from simstudy.generators import File
from simstudy.report.study import report
from simstudy.summary.table import summarize_cells

# By the most rows. The rule rests on exact values, so a long series can do with fewer.
REPLICATES = {1000: 500, 2500: 200, math.inf: 100}


def run_comparison(
    source: File, settings: Settings, folder: Path, say: Callable[[str], None] = lambda _: None
) -> Comparison:
    series = open_series(source, settings)
    beta, effect = choose_effect(series, settings.beta, settings.relative_risk, settings.per)
    if series.count is None:
        truth = state_truth(series, settings.events, settings.season_ratio, settings.peak_month)
    else:
        truth = learn_truth(series, settings.events)

    candidates, unsuited = candidates_for(series)
    expected = large_sample.expected_counts(series, truth, beta)
    exact, unusable = large_sample.performance(series, truth, candidates, expected)
    candidates = {name: each for name, each in candidates.items() if name not in unusable}
    overlap = {
        name: large_sample.overlap_bias(series, truth, beta, candidate, expected)
        for name, candidate in candidates.items()
    }

    replicates = settings.replicates or next(
        n for rows, n in REPLICATES.items() if len(series.calendar) <= rows
    )
    say(f"Simulating {len(candidates)} methods, {replicates:,} times with and without the effect.")
    scenario = scenario_text(series, truth, beta, candidates, replicates, settings.seed)
    summary = _simulate(scenario, folder, settings.n_jobs)

    table = comparison_table(exact, overlap, summary, truth.main, beta)
    descriptions = {name: candidate.description for name, candidate in candidates.items()}
    cautions = methods_to_avoid(table)
    if not table["adequate"].any():
        cautions += _flexible_check(series, truth, expected)
    result = Comparison(
        table,
        exact,
        recommendation(table, descriptions),
        cautions,
        [effect, *truth.notes, *_methods_notes(truth, replicates)],
        unsuited | unusable,
        folder,
        fit_options(series, candidates[table["method"].iloc[0]], settings.per),
        series.count is not None,
    )
    write(folder / TABLE, render(table, "csv").encode())
    report(folder, folder / REPORT, lead=lead(result, series, expected, descriptions))
    return result


def _simulate(scenario: str, folder: Path, n_jobs: int | None) -> pd.DataFrame:
    requests = install_scenario(scenario, folder, n_jobs)
    # The first reading of the series has given these warnings.
    with warnings.catch_warnings(action="ignore", category=SimstudyWarning):
        run_requests(requests)
    return summarize_cells(folder, methods_by_cell(requests))


def _flexible_check(series: Series, truth: Truth, expected: large_sample.Expected) -> list[str]:
    """A way forward, kept out of the ranking because it can follow any of the baselines."""
    candidate = flexible_time_series(series)
    if candidate is None:
        return []
    try:
        exact = large_sample.performance(series, truth, {"flexible": candidate}, expected)[0]
    except SimstudyError:
        return []
    if (worst := exact["bias_in_se"].max()) > LARGEST_BIAS_IN_SE:
        return []
    return [
        f"As a check, also fit {candidate.description} (time_series with --set "
        f"{candidate.settings[0]}). Its bias is at most {worst:.2f} SE, but it is about as "
        "flexible as the baselines, so they are a weak test of it."
    ]


def _methods_notes(truth: Truth, replicates: int) -> list[str]:
    shapes = "; ".join(f"{name}, {shape.description}" for name, shape in truth.shapes.items())
    return [
        f"Baselines: {shapes}.",
        f"The {truth.main} baseline is simulated {replicates:,} times; Monte Carlo errors are in "
        "brackets. Every method is quasi-Poisson. The events needed count bias against the effect.",
    ]
