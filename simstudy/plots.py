"""Plots of a study's results. Each returns a matplotlib Figure.

A plot of a large study shows evenly spaced methods and cells, and says so in its title. Whatever
you choose with `method` or `where` is always drawn in full.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from simstudy.reporting.figures import heat as _heat
from simstudy.reporting.figures import lines as _lines
from simstudy.reporting.figures import lollipop as _lollipop
from simstudy.reporting.figures import replicates as _replicates
from simstudy.reporting.figures.selection import select
from simstudy.summary.choosing import Measures, split_measures
from simstudy.summary.measures import Criteria, Null
from simstudy.summary.source import Names, Results

__all__ = [
    "boxplot",
    "curve",
    "heat",
    "lines",
    "lollipop",
    "nested_loop",
    "rejection_rate",
    "zip_plot",
]


def lines(
    folder: Results,
    measure: Measures = "bias",
    x: str | None = None,
    *,
    scenario: str | None = None,
    term: str | None = None,
    method: Names | None = None,
    where: Mapping[str, Any] | None = None,
    by: Names | None = None,
    level: float = 0.95,
    null: Null = None,
) -> Figure:
    """Draw a measure against a setting, with a line for each method.

    The bands are 95% Monte Carlo intervals. Each combination of the other settings has a panel.

    Parameters
    ----------
    folder : path or DataFrame
        A run's folder, or anything else that `simstudy.summarize` takes.
        A summary will do too.
    measure : str or list
        Columns of the summary, such as `"power"`, or your own, as in `{"mae": function}`.
    x : str, optional
        The setting to put along the axis. By default it is the number that takes most values.
    scenario, term : str, optional
        Which one to show. By default it is the first.
    method : str or list of str, optional
        Show only these methods.
    where : dict, optional
        Show only these settings, as in `{"n": [10, 40]}`.
    by : str or list of str, optional
        The columns that hold the settings, in results made elsewhere.
    level : float
        The confidence level, as for `simstudy.summarize`.
    null : float or dict, optional
        The value that means no effect, as for `simstudy.summarize`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import simstudy
    >>> _ = simstudy.run("rsv", replicates=10, output="out")
    >>> simstudy.plots.lines("out", "bias", x="beta").savefig("plot.png")
    """
    names, own = split_measures(measure)
    criteria = Criteria(None, level, null, own)
    chosen = select(folder, scenario, term, method, where, by, criteria=criteria)
    return _lines.lines(chosen, names, x)


def boxplot(
    folder: Results,
    *,
    scenario: str | None = None,
    term: str | None = None,
    method: Names | None = None,
    where: Mapping[str, Any] | None = None,
    by: Names | None = None,
) -> Figure:
    """Draw each method's estimates, and their mean with its Monte Carlo interval.

    Parameters
    ----------
    folder : path or DataFrame
        A run's folder, or anything else that `simstudy.summarize` takes.
    scenario, term : str, optional
        Which one to show. By default it is the first.
    method : str or list of str, optional
        Show only these methods.
    where : dict, optional
        Show only these settings, as in `{"n": [10, 40]}`.
    by : str or list of str, optional
        The columns that hold the settings, in results made elsewhere.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import simstudy
    >>> _ = simstudy.run("rsv", replicates=10, output="out")
    >>> simstudy.plots.boxplot("out").savefig("plot.png")
    """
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
    """Draw the 95% intervals, ranked by how far each estimate is from the truth.

    Parameters
    ----------
    folder : path or DataFrame
        A run's folder, or anything else that `simstudy.summarize` takes.
    scenario, term : str, optional
        Which one to show. By default it is the first.
    method : str or list of str, optional
        Show only these methods.
    where : dict, optional
        Show only these settings, as in `{"n": [10, 40]}`.
    by : str or list of str, optional
        The columns that hold the settings, in results made elsewhere.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import simstudy
    >>> _ = simstudy.run("rsv", replicates=10, output="out")
    >>> simstudy.plots.zip_plot("out", where={"beta": 0}).savefig("plot.png")
    """
    return _replicates.zip_plot(select(folder, scenario, term, method, where, by))


def rejection_rate(
    folder: Results,
    *,
    scenario: str | None = None,
    term: str | None = None,
    method: Names | None = None,
    where: Mapping[str, Any] | None = None,
    by: Names | None = None,
    null: Null = None,
) -> Figure:
    """Draw how often each method rejects the null value, against the level of the test.

    Parameters
    ----------
    folder : path or DataFrame
        A run's folder, or anything else that `simstudy.summarize` takes.
    scenario, term : str, optional
        Which one to show. By default it is the first.
    method : str or list of str, optional
        Show only these methods.
    where : dict, optional
        Show only these settings, as in `{"n": [10, 40]}`.
    by : str or list of str, optional
        The columns that hold the settings, in results made elsewhere.
    null : float or dict, optional
        The value that means no effect, as for `simstudy.summarize`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import simstudy
    >>> _ = simstudy.run("rsv", replicates=10, output="out")
    >>> simstudy.plots.rejection_rate("out").savefig("plot.png")
    """
    chosen = select(folder, scenario, term, method, where, by, criteria=Criteria(null=null))
    return _replicates.rejection_rate(chosen)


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
    """Draw one or more measures for each method, with Monte Carlo intervals.

    Parameters
    ----------
    folder : path or DataFrame
        A run's folder, or anything else that `simstudy.summarize` takes.
        A summary will do too.
    measure : str or list of str
        Columns of the summary, such as `"bias"` or `"coverage"`.
    scenario, term : str, optional
        Which one to show. By default it is the first.
    method : str or list of str, optional
        Show only these methods.
    where : dict, optional
        Show only these settings, as in `{"n": [10, 40]}`.
    by : str or list of str, optional
        The columns that hold the settings, in results made elsewhere.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import simstudy
    >>> _ = simstudy.run("rsv", replicates=10, output="out")
    >>> simstudy.plots.lollipop("out", ["bias", "coverage"]).savefig("plot.png")
    """
    return _lollipop.lollipop(select(folder, scenario, term, method, where, by), measure)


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
    """Draw a measure as a coloured tile for each cell and method.

    Parameters
    ----------
    folder : path or DataFrame
        A run's folder, or anything else that `simstudy.summarize` takes.
        A summary will do too.
    measure : str
        A column of the summary, such as `"bias"` or `"coverage"`.
    scenario, term : str, optional
        Which one to show. By default it is the first.
    method : str or list of str, optional
        Show only these methods.
    where : dict, optional
        Show only these settings, as in `{"n": [10, 40]}`.
    by : str or list of str, optional
        The columns that hold the settings, in results made elsewhere.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import simstudy
    >>> _ = simstudy.run("rsv", replicates=10, output="out")
    >>> simstudy.plots.heat("out", "coverage").savefig("plot.png")
    """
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
    """Draw one or more measures over all the cells, above the settings that define them.

    Parameters
    ----------
    folder : path or DataFrame
        A run's folder, or anything else that `simstudy.summarize` takes.
        A summary will do too.
    measure : str or list of str
        Columns of the summary, such as `"bias"` or `"coverage"`.
    scenario, term : str, optional
        Which one to show. By default it is the first.
    method : str or list of str, optional
        Show only these methods.
    where : dict, optional
        Show only these settings, as in `{"n": [10, 40]}`.
    by : str or list of str, optional
        The columns that hold the settings, in results made elsewhere.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import simstudy
    >>> _ = simstudy.run("rsv", replicates=10, output="out")
    >>> simstudy.plots.nested_loop("out", "bias").savefig("plot.png")
    """
    return _lines.nested_loop(select(folder, scenario, term, method, where, by), measure)


def curve(
    folder: Results,
    *,
    scenario: str | None = None,
    term: str | None = None,
    method: Names | None = None,
    where: Mapping[str, Any] | None = None,
    by: Names | None = None,
) -> Figure:
    """Draw each method's mean curve against the truth, with bias and coverage along it.

    Parameters
    ----------
    folder : path or DataFrame
        A run's folder, or anything else that `simstudy.summarize` takes.
        A summary will do too.
    scenario, term : str, optional
        Which one to show. By default it is the first. Here `term` is the estimand's name: `cold`
        for the terms `cold[-10]`, `cold[0]` and so on.
    method : str or list of str, optional
        Show only these methods.
    where : dict, optional
        Show only these settings, as in `{"n": [10, 40]}`.
    by : str or list of str, optional
        The columns that hold the settings, in results made elsewhere.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import simstudy
    >>> import pandas
    >>> fits = pandas.DataFrame({"term": ["cold[-10]", "cold[0]"] * 2, "replicate": [1, 1, 2, 2]})
    >>> fits = fits.assign(method="m", true_value=[2, 1] * 2, estimate=[2.1, 0.8, 1.7, 1.1])
    >>> simstudy.plots.curve(fits, term="cold").savefig("plot.png")
    """
    return _lines.curve(select(folder, scenario, term, method, where, by, is_curve=True))
