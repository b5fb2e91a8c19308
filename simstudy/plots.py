"""Plots of a study's results. Each returns a matplotlib Figure.

`folder` is a run's folder, or whatever else `summarize` takes: a DataFrame or a file of results,
whose columns of settings `by` may name. A plot shows one `scenario` and one `term`: by default the
first, which its title names. `method` is a name, a part of one between slashes, or a list of these.
`where` picks cells by their settings, as in `{"beta": [0, 0.05]}`. Without those two, a plot of a
large study shows evenly spaced methods and cells, and says so. `measure` is a column of the
summary, such as `bias` or `coverage`.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from simstudy.reporting.figures import heat as _heat
from simstudy.reporting.figures import performance as _performance
from simstudy.reporting.figures import replicates as _replicates
from simstudy.reporting.figures import study_curves as _curves
from simstudy.reporting.figures.selection import Names, select
from simstudy.summary.source import Results

__all__ = ["boxplot", "curve", "heat", "lollipop", "nested_loop", "rejection_rate", "zip_plot"]


def boxplot(
    folder: Results,
    *,
    scenario: str | None = None,
    term: str | None = None,
    method: Names | None = None,
    where: Mapping[str, Any] | None = None,
    by: Names | None = None,
) -> Figure:
    """Each method's estimates, and their mean with its Monte Carlo interval."""
    return _replicates.boxplot(select(folder, scenario, term, method, where, by))


def zip_plot(
    folder: Results,
    *,
    scenario: str | None = None,
    term: str | None = None,
    method: Names | None = None,
    where: Mapping[str, Any] | None = None,
    by: Names | None = None,
) -> Figure:
    """The 95% intervals, ranked by how far each estimate is from the truth in standard errors."""
    return _replicates.zip_plot(select(folder, scenario, term, method, where, by))


def rejection_rate(
    folder: Results,
    *,
    scenario: str | None = None,
    term: str | None = None,
    method: Names | None = None,
    where: Mapping[str, Any] | None = None,
    by: Names | None = None,
) -> Figure:
    """How often each method rejects a value of zero, against the nominal level."""
    return _replicates.rejection_rate(select(folder, scenario, term, method, where, by))


def lollipop(
    folder: Results,
    measure: str | Sequence[str] = "bias",
    *,
    scenario: str | None = None,
    term: str | None = None,
    method: Names | None = None,
    where: Mapping[str, Any] | None = None,
    by: Names | None = None,
) -> Figure:
    """One or more of the summary's measures by method, with Monte Carlo intervals."""
    return _performance.lollipop(select(folder, scenario, term, method, where, by), measure)


def heat(
    folder: Results,
    measure: str = "bias",
    *,
    scenario: str | None = None,
    term: str | None = None,
    method: Names | None = None,
    where: Mapping[str, Any] | None = None,
    by: Names | None = None,
) -> Figure:
    """A measure as a tile for each cell and method."""
    return _heat.heat(select(folder, scenario, term, method, where, by), measure)


def nested_loop(
    folder: Results,
    measure: str | Sequence[str] = "bias",
    *,
    scenario: str | None = None,
    term: str | None = None,
    method: Names | None = None,
    where: Mapping[str, Any] | None = None,
    by: Names | None = None,
) -> Figure:
    """One or more measures over all the cells, above the settings that define them."""
    return _performance.nested_loop(select(folder, scenario, term, method, where, by), measure)


def curve(
    folder: Results,
    *,
    scenario: str | None = None,
    term: str | None = None,
    method: Names | None = None,
    where: Mapping[str, Any] | None = None,
    by: Names | None = None,
) -> Figure:
    """Each method's mean curve against the truth, with bias and coverage along it.

    `term` is the estimand's name: `cold` for the terms `cold[-10]`, `cold[0]` and so on.
    """
    return _curves.curve(select(folder, scenario, term, method, where, by, is_curve=True))
