"""Plots of a store's results. Each takes the store's folder and returns a matplotlib Figure.

A plot shows one `scenario` and one `term`: by default the first, which its title names. `method`
is a name, a part of one between slashes, or a list of these. `where` picks cells by their
settings, as in `{"beta": [0, 0.05]}`. Without those two, a plot of a large study shows evenly
spaced methods and cells, and says so.
"""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from simstudy.report.figures import heat as _heat
from simstudy.report.figures import performance as _performance
from simstudy.report.figures import replicates as _replicates
from simstudy.report.figures.selection import Names, select

__all__ = ["boxplot", "heat", "lollipop", "nested_loop", "rejection_rate", "zip_plot"]


def boxplot(
    folder: str | os.PathLike[str],
    *,
    scenario: str | None = None,
    term: str | None = None,
    method: Names | None = None,
    where: Mapping[str, Any] | None = None,
) -> Figure:
    """Each method's estimates, and their mean with its Monte Carlo interval."""
    return _replicates.boxplot(select(folder, scenario, term, method, where))


def zip_plot(
    folder: str | os.PathLike[str],
    *,
    scenario: str | None = None,
    term: str | None = None,
    method: Names | None = None,
    where: Mapping[str, Any] | None = None,
) -> Figure:
    """The 95% intervals, ranked by how far each estimate is from the truth in standard errors."""
    return _replicates.zip_plot(select(folder, scenario, term, method, where))


def rejection_rate(
    folder: str | os.PathLike[str],
    *,
    scenario: str | None = None,
    term: str | None = None,
    method: Names | None = None,
    where: Mapping[str, Any] | None = None,
) -> Figure:
    """How often the Wald test rejects a coefficient of zero, against its nominal level."""
    return _replicates.rejection_rate(select(folder, scenario, term, method, where))


def lollipop(
    folder: str | os.PathLike[str],
    measure: str | Sequence[str] = "bias",
    *,
    scenario: str | None = None,
    term: str | None = None,
    method: Names | None = None,
    where: Mapping[str, Any] | None = None,
) -> Figure:
    """One or more of the summary's measures by method, with Monte Carlo intervals."""
    return _performance.lollipop(select(folder, scenario, term, method, where), measure)


def heat(
    folder: str | os.PathLike[str],
    measure: str = "bias",
    *,
    scenario: str | None = None,
    term: str | None = None,
    method: Names | None = None,
    where: Mapping[str, Any] | None = None,
) -> Figure:
    """A measure as a tile for each cell and method."""
    return _heat.heat(select(folder, scenario, term, method, where), measure)


def nested_loop(
    folder: str | os.PathLike[str],
    measure: str | Sequence[str] = "bias",
    *,
    scenario: str | None = None,
    term: str | None = None,
    method: Names | None = None,
    where: Mapping[str, Any] | None = None,
) -> Figure:
    """One or more measures over all the cells, above the settings that define them."""
    return _performance.nested_loop(select(folder, scenario, term, method, where), measure)
