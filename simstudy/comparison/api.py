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
    counts: pd.DataFrame | str | os.PathLike[str] | None = None,
    count_time: str | Sequence[str] | None = None,
    absent: str | None = None,
    adjust: str = "",
    lag: int = 0,
    beta: float | None = None,
    relative_risk: float | None = None,
    per: float | None = None,
    at: float | Sequence[float] | None = None,
    versus: float | None = None,
    lags: int | Sequence[int] | None = None,
    events: float | None = None,
    season_ratio: float | None = None,
    peak_month: int | None = None,
    replicates: int | None = None,
    seed: int = 1,
    n_jobs: int | None = None,
    output: str | os.PathLike[str] | None = None,
) -> Comparison:
    """Do what `simstudy compare` does: find the design that suits a series. Print the result.

    `data` is a DataFrame or a file, in which `time` names the time's column or columns, and `unit`
    those of places or groups. `frequency` (day, week or month) says what the periods are, if
    they are numbered or not as the dates suggest.

    `count` names the events, from which the baselines are learnt. If they are in another file or
    DataFrame, that is `counts`; `count_time` is its time column if named differently, and `absent`
    (zero or missing) says what the periods that it lacks mean.

    `exposure` is a column or one term, and acts `lag` periods later. `adjust` has the confounders'
    terms. The true effect is `beta`, or `relative_risk` for an increment of `per`.

    If the exposure is a spline or a `crossbasis`, its effect is learnt from the counts, and `beta`
    scales it; for a column or arithmetic, `beta` is always the coefficient. A linear `crossbasis`
    also takes `relative_risk`, as its total over the lags, and is judged on one contrast.

    Methods are judged on the relative risk at each value of `at`, against `versus`,
    over `lags` (one, or the first and last). The defaults are the 1st and 99th percentiles, the
    value of lowest risk, and all lags.

    `events` is the expected total. Without counts, the rate is `season_ratio` times as high in
    `peak_month` as at its trough.

    `replicates` are simulated from `seed` by `n_jobs` processes. The folder `output` receives the
    scenario, the table, the report and the store; and the columns of a DataFrame that are used,
    so that the scenario can be rerun.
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
        at=at,
        versus=versus,
        lags=lags,
        events=events,
        season_ratio=season_ratio,
        peak_month=peak_month,
        replicates=replicates,
        seed=seed,
        n_jobs=n_jobs,
        output=output,
    )
    folder = settings.folder(None if isinstance(data, pd.DataFrame) else data)
    joining = {"counts": counts, "count_time": count_time, "absent": absent}
    source = source_of(data, time, unit, settings, folder, **joining)
    return run_comparison(source, settings, folder)
