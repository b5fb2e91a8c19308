"""Results to summarise or draw: a store's, a table's, or a summary that is already made."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from simstudy.errors import require, require_choice
from simstudy.store.folder import Store
from simstudy.summary.columns import COLUMNS, FIT_KEY, KEY, facts_in, published, unpublished
from simstudy.summary.measures import Criteria, Null
from simstudy.summary.outside import OutsideResults
from simstudy.summary.outside_files import read_results
from simstudy.summary.reading import ResultSource
from simstudy.summary.resampling import OwnMeasure
from simstudy.summary.table import stored_source

GIVE_FITS = "Give the run's folder, or the table of results, instead."

Results: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Names: TypeAlias = str | Sequence[str]


def open_results(results: Results, criteria: Criteria, by: Names | None = None) -> ResultSource:
    """Refuses criteria that turn out to apply to nothing."""
    source = _source(results, criteria, by)
    summary = source.summary
    for term in criteria.null if isinstance(criteria.null, Mapping) else ():
        require_choice("term", term, summary["term"].unique())
    for name in criteria.measures if summary["n"].any() else ():
        require(
            summary[name].notna().any(),
            f"The measure {name} gave no number for any method. Check the columns that it reads.",
        )
    return source


def _source(results: Results, criteria: Criteria, by: Names | None) -> ResultSource:
    require(
        isinstance(results, str | os.PathLike | pd.DataFrame),
        f"Give a run's folder, a CSV file or a DataFrame, not a {type(results).__name__}.",
    )
    if isinstance(results, pd.DataFrame):
        if "bias_mcse" in results and ("n_missing" in results or "replicate" not in results):
            return _already_summarised(results, criteria)
        outside = OutsideResults(results, by, "results")
    elif (path := Path(results).expanduser()).is_file():
        outside = OutsideResults(read_results(path), by, Path(path.name.removesuffix(".gz")).stem)
    else:
        require(by is None, "`by` is for a table of results. A store knows its own cells.")
        return stored_source(Store(path), criteria)
    return ResultSource(outside.summary(criteria), outside.draws)


def _already_summarised(summary: pd.DataFrame, criteria: Criteria) -> ResultSource:
    summary = unpublished(summary)
    lacking = [name for name in (*KEY, *COLUMNS) if name not in summary]
    require(not lacking, f"The summary lacks the column {''.join(lacking[:1])}. Give it whole.")
    allowed = Criteria(), Criteria(seconds="seconds" in facts_in(summary))
    require(criteria in allowed, f"This is already a summary. {GIVE_FITS}")
    require(len(summary), "The summary has no rows.")
    return ResultSource(summary.reset_index(drop=True).assign(**{FIT_KEY: ""}))


def summarize(
    output: Results,
    reference: str | None = None,
    *,
    by: Names | None = None,
    level: float = 0.95,
    null: Null = None,
    measures: Mapping[str, OwnMeasure] | None = None,
    seconds: bool = False,
) -> pd.DataFrame:
    """Work out every performance measure of a study, each with its Monte Carlo error.

    Parameters
    ----------
    output : path or DataFrame
        A run's folder. Or results made anywhere, with a row for each fit: a DataFrame, or a CSV,
        Parquet, R, Stata, SAS, SPSS or Excel file. These need the columns `method` and
        `replicate`, and whichever apply of `true_value`, `estimate`, `std_error` and `p_value`.
    reference : str, optional
        The method that `relative_precision` compares with. By default it is the first.
    by : str or list of str, optional
        The columns that hold the settings, in results made elsewhere.
    level : float
        The confidence level of intervals that come from a standard error. Tests reject at
        `1 - level`.
    null : float or dict, optional
        The value that means no effect, such as 1 for a ratio, or one for each term. By default it
        is the scenario's, or else 0.
    measures : dict, optional
        Your own measures, by name. Each is a function that is given one method's successful fits,
        for one cell and term, as a DataFrame, and returns a number. Its Monte Carlo error comes
        from resampling the replicates.
    seconds : bool
        Add the mean time of a fit. It is left out by default, as it differs from run to run.

    Returns
    -------
    DataFrame
        A row for each cell, method and term. The columns between `term` and `inputs` are the
        settings. Each measure, such as `bias`, has its error beside it, as `bias_mcse`.

    Examples
    --------
    >>> import pandas, simstudy
    >>> fits = pandas.DataFrame({"replicate": [1, 2, 3], "estimate": [0.9, 1.4, 1.0]})
    >>> fits = fits.assign(method="mine", true_value=1.0, std_error=0.2)
    >>> mae = lambda fits: (fits.estimate - fits.true_value).abs().mean()
    >>> simstudy.summarize(fits, measures={"mae": mae})[["bias", "coverage", "mae"]].round(2)
       bias  coverage   mae
    0   0.1      0.67  0.17
    """
    criteria = Criteria(reference, level, null, {} if measures is None else measures, seconds)
    return published(open_results(output, criteria, by).summary)
