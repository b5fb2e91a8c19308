"""A comparison from start to finish."""

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from simstudy.base.text import render
from simstudy.comparison import advice
from simstudy.comparison.candidates import Candidate, candidates_for, flexible_time_series
from simstudy.comparison.curves import CurveEffect, curve_effect, curve_variable
from simstudy.comparison.display_tables import in_se
from simstudy.comparison.effect import JudgedEffect, review_size, slope_effect
from simstudy.comparison.fit_command import fit_options
from simstudy.comparison.folder import TABLE, install_scenario, write
from simstudy.comparison.large_sample import Performance
from simstudy.comparison.learnt_baselines import learn_truth
from simstudy.comparison.page import write_page
from simstudy.comparison.result import Comparison
from simstudy.comparison.rule import LARGEST_BIAS_IN_SE
from simstudy.comparison.scenario_file import scenario_text
from simstudy.comparison.series import Series, open_series
from simstudy.comparison.settings import Settings
from simstudy.comparison.stated_baselines import state_truth
from simstudy.comparison.table import comparison_table
from simstudy.comparison.truth import Truth
from simstudy.engine.request import methods_by_cell
from simstudy.engine.runner import run_requests
from simstudy.errors import SimstudyError, SimstudyWarning
from simstudy.estimators.base import cautions_of
from simstudy.generators import File
from simstudy.summary.table import summarize_cells

# By the most rows. The rule rests on exact values, so a very long series can do with fewer.
REPLICATES = {10_000: 1000, 50_000: 200, np.inf: 100}


def run_comparison(
    source: File, settings: Settings, folder: Path, say: Callable[[str], None] = lambda _: None
) -> Comparison:
    series = open_series(source, settings)
    say(understood := series.calendar.describe())
    truth, effect = _truth_and_effect(series, settings)
    if settings.beta is not None or settings.relative_risk is not None:
        review_size(effect, series)
    model = Performance(series, truth, effect)

    candidates, unsuited = candidates_for(series)
    theory, unusable = model.of_all(candidates)
    candidates = {name: each for name, each in candidates.items() if name not in unusable}
    exact = theory[theory["term"].notna()].reset_index(drop=True)

    replicates = settings.replicates or next(
        n for rows, n in REPLICATES.items() if len(series.calendar) <= rows
    )
    cells = "with and without the effect" if effect.beta else "with no effect"
    say(f"Simulating {len(candidates)} methods, {replicates:,} times {cells}.")
    scenario = scenario_text(series, truth, effect, candidates, replicates, settings.seed)
    summary = _simulate(scenario, folder, settings.n_jobs)

    table = comparison_table(exact, summary, truth.main, effect)
    descriptions = {name: candidate.description for name, candidate in candidates.items()}
    result = Comparison(
        table,
        exact,
        _curves(theory, effect) if isinstance(effect, CurveEffect) else None,
        advice.recommendation(table, descriptions),
        [
            *advice.cautions(table),
            *([] if table["adequate"].any() else _flexible_check(model)),
            *_time_series_cautions(series, candidates),
        ],
        [*effect.notes, *truth.notes, *_methods_notes(truth, replicates)],
        understood,
        unsuited | unusable,
        folder,
        dict(zip(effect.terms, effect.comparisons, strict=True)),
        fit_options(series, candidates[table["method"].iloc[0]], effect.fit_options),
        series.count is not None,
    )
    write(folder / TABLE, render(table, "csv").encode())
    write_page(result, model, descriptions)
    return result


def _truth_and_effect(series: Series, settings: Settings) -> tuple[Truth, JudgedEffect]:
    """The settings are checked before the baselines are learnt, which takes a while."""

    def baselines() -> Truth:
        if series.count is None:
            return state_truth(series, settings.events, settings.season_ratio, settings.peak_month)
        return learn_truth(series, settings.events)

    if series.is_plain and not settings.names_contrasts:
        effect = slope_effect(series, settings)
        return baselines(), effect
    variable, truth = curve_variable(series, settings), baselines()
    return truth, curve_effect(series, variable, truth, settings)


def _simulate(scenario: str, folder: Path, n_jobs: int | None) -> pd.DataFrame:
    requests = install_scenario(scenario, folder, n_jobs)
    # The first reading of the series has given these warnings.
    with warnings.catch_warnings(action="ignore", category=SimstudyWarning):
        run_requests(requests)
    return summarize_cells(folder, methods_by_cell(requests))


def _curves(theory: pd.DataFrame, effect: CurveEffect) -> pd.DataFrame:
    curves = theory[theory["term"].isna()].reset_index(drop=True)
    curves["term"] = np.resize(effect.points, len(curves))
    return curves.rename(columns={"term": "at"})


def _flexible_check(model: Performance) -> list[str]:
    """A way forward, kept out of the ranking because it can follow any of the baselines."""
    candidate = flexible_time_series(model.series)
    if candidate is None:
        return []
    try:
        worst = model.of(candidate).dropna(subset="term")["bias_in_se"].max()
    except SimstudyError:
        return []
    if worst > LARGEST_BIAS_IN_SE:
        return []
    return [
        f"As a check, also fit {candidate.description} (time_series with --set "
        f"{candidate.settings[0]}). Its bias is {in_se(worst)} SE at worst, but it is about as "
        "flexible as the baselines, so they are a weak test of it."
    ]


def _time_series_cautions(series: Series, candidates: dict[str, Candidate]) -> list[str]:
    if "time_series" not in candidates:
        return []
    cautions = cautions_of(candidates["time_series"].stage("estimator"), series.calendar)
    return [f"On time_series: {caution}" for caution in cautions]


def _methods_notes(truth: Truth, replicates: int) -> list[str]:
    shapes = "; ".join(f"{name}, {shape.description}" for name, shape in truth.shapes.items())
    return [
        f"Baselines: {shapes}.",
        f"The {truth.main} baseline is simulated {replicates:,} times; Monte Carlo errors are in "
        "brackets. Every method is quasi-Poisson. The events needed count bias against the effect.",
    ]
