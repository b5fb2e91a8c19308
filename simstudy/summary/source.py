"""Results to summarise or draw: a store's, a table's, or a summary that is already made."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Protocol, TypeAlias

import pandas as pd

from simstudy.base.shell import quote
from simstudy.errors import SimstudyError, require, require_choice, warn
from simstudy.store.folder import Store
from simstudy.summary.columns import COLUMNS, FIT_KEY, KEY, SUPERSEDED, published, unpublished
from simstudy.summary.measures import Criteria, Draws, Null
from simstudy.summary.outside import OutsideResults
from simstudy.summary.outside_files import read_results
from simstudy.summary.reading import stored_draws
from simstudy.summary.resampling import OwnMeasure
from simstudy.summary.table import store_summary

Results: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Names: TypeAlias = str | Sequence[str]


class ResultSource(Protocol):
    def summary(self, criteria: Criteria) -> pd.DataFrame: ...

    def draws(self, cell: str, term: str, keys: Collection[str]) -> Mapping[str, Draws]:
        """By the summary's `FIT_KEY`. The arguments are as in its rows."""


@dataclass(frozen=True, eq=False)
class StoredResults:
    folder: Path

    def summary(self, criteria: Criteria) -> pd.DataFrame:
        summary = store_summary(self.folder, None, criteria)
        if SUPERSEDED in summary:
            folder = quote(str(self.folder))
            warn(
                "Some of these results are of earlier settings or code, and are marked superseded. "
                f"`simstudy status {folder}` says why, and `simstudy retire {folder}` moves them "
                "out."
            )
        return summary

    @cached_property
    def _store(self) -> Store:
        """Listed after the summary, so that it has all its cells even while a run adds more."""
        return Store(self.folder)

    @cached_property
    def _fingerprints(self) -> dict[str, str]:
        return {cell.plan.cell: cell.plan.fingerprint for cell in self._store.cells()}

    def draws(self, cell: str, term: str, keys: Collection[str]) -> dict[str, Draws]:
        found = stored_draws(self._store.results(self._fingerprints[cell]), keys, term=term)
        return {key: draws for (key, _), draws in found}


@dataclass(frozen=True, eq=False)
class _Summarised:
    frame: pd.DataFrame

    def summary(self, criteria: Criteria) -> pd.DataFrame:
        require(criteria == Criteria(), f"This is already a summary. {_GIVE_FITS}")
        lacking = [name for name in (*KEY, *COLUMNS) if name not in self.frame]
        require(not lacking, f"The summary lacks the column {''.join(lacking[:1])}. Give it whole.")
        require(len(self.frame), "The summary has no rows.")
        return unpublished(self.frame).reset_index(drop=True).assign(**{FIT_KEY: ""})

    def draws(self, cell: str, term: str, keys: Collection[str]) -> dict[str, Draws]:
        raise SimstudyError(f"This plot shows each replicate, which a summary lacks. {_GIVE_FITS}")


_GIVE_FITS = "Give the run's folder, or the table of results, instead."


def open_results(results: Results, by: Names | None = None) -> ResultSource:
    if isinstance(results, pd.DataFrame):
        is_summary = "bias_mcse" in results and "replicate" not in results
        return _Summarised(results) if is_summary else OutsideResults(results, by)
    require(
        isinstance(results, str | os.PathLike),
        f"Give a run's folder, a CSV file or a DataFrame, not a {type(results).__name__}.",
    )
    path = Path(results).expanduser()
    if path.is_file():
        return OutsideResults(read_results(path), by, Path(path.name.removesuffix(".gz")).stem)
    require(by is None, "`by` is for a table of results. A store knows its own cells.")
    return StoredResults(path)


def summary_of(source: ResultSource, criteria: Criteria) -> pd.DataFrame:
    """Refuses criteria that turn out to apply to nothing."""
    summary = source.summary(criteria)
    for term in criteria.null if isinstance(criteria.null, Mapping) else ():
        require_choice("term", term, summary["term"].unique())
    for name in criteria.measures if summary["n"].any() else ():
        require(
            summary[name].notna().any(),
            f"The measure {name} gave no number for any method. Check the columns that it reads.",
        )
    return summary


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
    return published(summary_of(open_results(output, by), criteria))
