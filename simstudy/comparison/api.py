"""Compare the designs on a researcher's own series."""

import os
from collections.abc import Sequence

import pandas as pd

from simstudy.comparison.pipeline import run_comparison
from simstudy.comparison.result import Comparison
from simstudy.comparison.settings import Settings
from simstudy.comparison.sources import source_of


def compare(
    data: pd.DataFrame | str | os.PathLike[str],
    time: str | Sequence[str],
    exposure: str,
    count: str | None = None,
    *,
    unit: str | Sequence[str] | None = None,
    frequency: str | None = None,
    adjust: str = "",
    lag: int = 0,
    beta: float | None = None,
    relative_risk: float | None = None,
    per: float | None = None,
    events: float | None = None,
    season_ratio: float | None = None,
    peak_month: int | None = None,
    replicates: int | None = None,
    seed: int = 1,
    n_jobs: int | None = None,
    output: str | os.PathLike[str] | None = None,
) -> Comparison:
    """Do what `simstudy compare` does, for a DataFrame or a file. Print the result to read it.

    The keywords are the command's options. `output` receives the scenario, the table, the report
    and the store; and the columns of a DataFrame that are used, so that the scenario can be rerun.
    """
    settings = Settings(
        exposure=exposure,
        count=count,
        frequency=frequency,
        adjust=adjust,
        lag=lag,
        beta=beta,
        relative_risk=relative_risk,
        per=per,
        events=events,
        season_ratio=season_ratio,
        peak_month=peak_month,
        replicates=replicates,
        seed=seed,
        n_jobs=n_jobs,
        output=output,
    )
    folder = settings.folder(None if isinstance(data, pd.DataFrame) else data)
    return run_comparison(source_of(data, time, unit, settings, folder), settings, folder)
