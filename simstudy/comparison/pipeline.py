"""A comparison from start to finish."""

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from simstudy.base.text import render
from simstudy.comparison import advice, rule
from simstudy.comparison.candidates import Candidate, candidates_for
from simstudy.comparison.curves import curve_effect, curve_response
from simstudy.comparison.effect import JudgedEffect, review_size, slope_effect
from simstudy.comparison.fit_command import fit_options
from simstudy.comparison.folder import TABLE, install_scenario, write
from simstudy.comparison.learnt_baselines import learn_truth
from simstudy.comparison.page import write_page
from simstudy.comparison.performance import Assessor
from simstudy.comparison.result import Comparison
from simstudy.comparison.scenario_file import scenario_text
from simstudy.comparison.series import Series, open_series
from simstudy.comparison.settings import Settings
from simstudy.comparison.stated_baselines import state_truth
from simstudy.comparison.table import BY_BASELINE, comparison_table, with_errors, with_intervals
from simstudy.comparison.truth import Truth
from simstudy.engine.request import methods_by_cell
from simstudy.engine.runner import run_requests
from simstudy.errors import SimstudyWarning
from simstudy.estimators.base import cautions_of
from simstudy.generators import File
from simstudy.summary.table import summarize_cells

# By the most rows × columns of the exposure. The rule rests mainly on large-sample values.
REPLICATES = {10_000: 1000, 50_000: 200, np.inf: 100}
SHORTLIST = 3


def run_comparison(
    source: File, settings: Settings, folder: Path, say: Callable[[str], None] = lambda _: None
) -> Comparison:
    series = open_series(source, settings)
    say(understood := series.calendar.describe())
    truth, effect = _truth_and_effect(series, settings)
    model = Assessor(series, truth, effect)
    if settings.beta is not None or settings.relative_risk is not None:
        review_size(effect, series, model.true_values[effect.beta][0])
    candidates, theory, left_out = _methods(model)

    size = series.basis.values.size
    replicates = settings.replicates or next(n for most, n in REPLICATES.items() if size <= most)
    cells = " with and without the effect" * (len(effect.betas) > 1)
    say(f"Simulating {len(candidates)} methods, {replicates:,} times{cells}.")
    scenario = scenario_text(series, truth, effect, candidates, replicates, settings.seed)
    summary = _simulate(scenario, folder, settings.n_jobs)
    if len(effect.terms) == 1:  # a stored coefficient may be spelt otherwise than its term
        summary = summary.assign(term=effect.terms["term"][0])

    theory = with_intervals(theory, summary, effect, truth.events.total or 0)
    exact, points = theory[theory["term"].notna()], theory[theory["term"].isna()]
    table = comparison_table(exact, summary, truth.main, effect)
    curves = points.drop(columns="term")[["at" if n == "term" else n for n in BY_BASELINE]]
    descriptions = {name: candidate.description for name, candidate in candidates.items()}
    best = candidates[table["method"].iloc[0]]
    shapes = "; ".join(f"{name}, {shape.description}" for name, shape in truth.shapes.items())
    simulated = (
        f"The {truth.main} baseline is simulated {replicates:,} times; Monte Carlo errors are in "
        "brackets. The events needed are withheld where bias would spoil the test."
    )
    result = Comparison(
        table,
        exact[BY_BASELINE].reset_index(drop=True),
        curves.reset_index(drop=True) if effect.curve else None,
        advice.recommendation(table, descriptions),
        [
            *truth.cautions,
            *advice.on_other_methods(table),
            *cautions_of(best.stage("estimator"), series.calendar),
            advice.unchecked(series),
        ],
        [*effect.notes, *truth.notes, f"Baselines: {shapes}.", simulated],
        understood,
        left_out,
        folder,
        dict(zip(effect.terms["term"], effect.terms["words"], strict=True)),
        fit_options(series, best, effect.fit_options),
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

    if series.is_plain and not settings.names_estimands:
        effect = slope_effect(series, settings)
        return baselines(), effect
    response, truth = curve_response(series, settings), baselines()
    return truth, curve_effect(series, response, truth, settings)


def _methods(model: Assessor) -> tuple[dict[str, Candidate], pd.DataFrame, dict[str, str]]:
    """The methods to simulate, their large-sample values, and why any other is left out.

    Every design is there as it is usually fitted. Only the most promising are also there with the
    holidays and with the serial variance, so that the table stays short.
    """
    usual, unsuited = candidates_for(model.series)
    pool = usual.copy()
    if holidays := model.truth.holidays:
        pool |= {f"{name}_holidays": each.with_holidays(holidays) for name, each in usual.items()}
    theory, unusable = model.of_all(pool)
    worst = with_errors(theory).groupby(["method", "term"])[["bias_in_se", "rmse"]].max()
    errors = worst.groupby("method")["rmse"].agg(rule.geometric_mean).sort_values()
    is_biased = worst.groupby("method")["bias_in_se"].max() > rule.LIMITS[rule.BIASED][0]
    shortlist = sorted(errors.index, key=is_biased.get)[:SHORTLIST]
    methods, tables = dict[str, Candidate](), []
    for name, own in theory.groupby("method", sort=False):
        versions = {name: pool[name]} if name in usual or name in shortlist else {}
        versions |= {f"{name}_serial": pool[name].with_serial()} if name in shortlist else {}
        methods |= versions
        tables += [own.assign(method=version) for version in versions]
    left_out = unsuited | {name: why for name, why in unusable.items() if name in usual}
    return methods, pd.concat(tables, ignore_index=True), left_out


def _simulate(scenario: str, folder: Path, n_jobs: int | None) -> pd.DataFrame:
    requests = install_scenario(scenario, folder, n_jobs)
    # The first reading of the series has given these warnings.
    with warnings.catch_warnings(action="ignore", category=SimstudyWarning):
        run_requests(requests, quiet=True)
    return summarize_cells(folder, methods_by_cell(requests))
