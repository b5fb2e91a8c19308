"""The numbers behind Figures 3 to 7. `analyses` maps a heading to the end of a method's label."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import pandas as pd

from simstudy.papers.braeye import figures
from simstudy.papers.simulated import Simulated, tabulate
from simstudy.papers.uncertain import Uncertain, average, largest_size

TERMS = ("humidity", "temperature", "wind")
LEVELS = ("national", "provincial")
DESIGNS = ("AD", "AY", "SM", "SY")
NOMINAL_LEVELS = (0.01, 0.025, 0.05, 0.075, 0.1)


def largest_bias(run: Simulated, methods: Sequence[str], analyses: Mapping[str, str]) -> Uncertain:
    """In standard errors."""
    labels = map("/".join, product(methods, analyses.values()))
    return largest_size(run.bias(*each) / run.spread(*each) for each in product(labels, TERMS))


def rejection(run: Simulated, label: str, level: float = 0.05) -> Uncertain:
    """The three variables together, where none has an effect."""
    return average(run.rejection(label, term, level) for term in TERMS)


def estimates(run: Simulated, methods: Sequence[str], analyses: Mapping[str, str]) -> pd.DataFrame:
    rows = []
    for analysis, term, method in product(analyses, TERMS, methods):
        key = f"{method}/{analyses[analysis]}", term
        values = pd.Series(run.column("estimate", *key))
        exact = round(run.exact_bias(*key).value, 10) + 0.0
        measures = run.truth(*key), run.bias(*key), exact, run.spread(*key), run.rejection(*key)
        percentiles = values.quantile(list(figures.PERCENTILES.values()))
        fits = values.count(), values.isna().sum()
        rows.append((analysis, term, method, *measures, *percentiles, *fits))
    names = [
        "True value",
        "Bias",
        "Exact bias",
        "Empirical SE",
        "Significant",
        *figures.PERCENTILES,
    ]
    return tabulate(rows, "Analysis", "Variable", "Method", *names, "Fits", "Failed")


def write_null_results(
    study: Any, methods: Sequence[str], analyses: Mapping[str, str], number: int, setting: str
) -> None:
    """Where weather has no effect: the figure of estimates, and the next, of rejections."""
    run = study.simulated
    rows = [
        (analysis, method, level, rejection(run, f"{method}/{analyses[analysis]}", level))
        for analysis, method, level in product(analyses, methods, NOMINAL_LEVELS)
    ]
    shares = tabulate(rows, "Analysis", "Method", "Nominal level", "Significant")
    outputs = (estimates(run, methods, analyses), figures.boxes), (shares, figures.rejections)
    for k, (table, draw) in enumerate(outputs, number):
        study.table(f"figure-{k}", table, f"Figure {k}. {setting}")
        study.figure(f"figure-{k}", draw(table))
