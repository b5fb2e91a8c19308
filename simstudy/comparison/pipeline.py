"""Choose the methods, run them as a study in the world that was learnt, and give the advice."""

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from simstudy.base.files import write_whole
from simstudy.base.text import render
from simstudy.comparison import advice, rule
from simstudy.comparison.candidates import Candidate, candidates_for
from simstudy.comparison.display_tables import TermTables
from simstudy.comparison.fit_command import fit_options
from simstudy.comparison.folder import TABLE, install_scenario
from simstudy.comparison.page import write_page
from simstudy.comparison.result import Comparison
from simstudy.comparison.scenario_file import scenario_text
from simstudy.comparison.table import BY_BASELINE, comparison_table, with_errors, with_intervals
from simstudy.comparison.world import World
from simstudy.engine.request import methods_by_cell
from simstudy.engine.runner import run_requests
from simstudy.errors import SimstudyWarning
from simstudy.estimators.base import cautions_of
from simstudy.summary.table import summarize_cells

# By the most rows × columns of the exposure. The rule rests mainly on large-sample values.
REPLICATES = {10_000: 1000, 50_000: 200, np.inf: 100}
SHORTLIST = 3


def run_comparison(
    world: World,
    folder: Path,
    replicates: int | None,
    seed: int,
    n_jobs: int | None,
    say: Callable[[str], object],
) -> Comparison:
    series, truth, effect = world.series, world.truth, world.effect
    candidates, theory, left_out = _methods(world)
    size = series.basis.values.size
    replicates = replicates or next(n for most, n in REPLICATES.items() if size <= most)
    cells = " with and without the effect" * (len(effect.betas) > 1)
    say(f"Simulating {len(candidates)} methods, {replicates:,} times{cells}.")
    requests = install_scenario(scenario_text(world, candidates, replicates, seed), folder, n_jobs)
    # The first reading of the series has given these warnings.
    with warnings.catch_warnings(action="ignore", category=SimstudyWarning):
        run_requests(requests, quiet=True)
    summary = summarize_cells(folder, methods_by_cell(requests))
    if len(effect.terms) == 1:  # a stored coefficient may be spelt otherwise than its term
        summary = summary.assign(term=effect.terms["term"][0])

    theory = with_intervals(theory, summary, truth.events.total or 0)
    exact, points = theory[theory["term"].notna()], theory[theory["term"].isna()]
    table = comparison_table(exact, summary, truth.main, effect.beta)
    curves = points[["at" if name == "term" else name for name in BY_BASELINE]]
    descriptions = {name: candidates[name].description for name in table["method"]}
    best = candidates[table["method"].iloc[0]]
    cautions = [*truth.cautions, *advice.on_other_methods(table)]
    cautions += [*cautions_of(best.stage("estimator"), series.calendar), advice.unchecked(series)]
    shapes = "; ".join(f"{name}, {shape.description}" for name, shape in truth.shapes.items())
    simulated = (
        f"The {truth.main} baseline is simulated {replicates:,} times; Monte Carlo errors are in "
        "brackets. The events needed are withheld where bias would spoil the test."
    )
    terms = effect.terms[["term", "words"]].to_numpy()
    result = Comparison(
        table,
        exact[BY_BASELINE].reset_index(drop=True),
        curves.reset_index(drop=True) if effect.curve else None,
        advice.recommendation(table, descriptions),
        cautions,
        [*effect.notes, *truth.notes, f"Baselines: {shapes}.", simulated],
        series.calendar.describe(),
        left_out,
        folder,
        [TermTables(table[table["term"] == term], words) for term, words in terms],
        fit_options(series, best, effect.fit_options),
        series.count is not None,
    )
    write_whole(folder / TABLE, render(table, "csv").encode())
    write_page(result, world, descriptions)
    return result


def _methods(world: World) -> tuple[dict[str, Candidate], pd.DataFrame, dict[str, str]]:
    """The methods to simulate, their large-sample values, and why any other is left out.

    Every design is there as it is usually fitted. Only the most promising are also there with the
    holidays and with the serial variance, so that the table stays short.
    """
    usual, unsuited = candidates_for(world.series)
    pool = usual.copy()
    if holidays := world.truth.holidays:
        pool |= {f"{name}_holidays": each.with_holidays(holidays) for name, each in usual.items()}
    theory, unusable = world.assess(pool)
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
