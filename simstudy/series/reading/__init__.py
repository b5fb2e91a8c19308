"""Read a time series from a file."""

import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.errors import warn
from simstudy.series.names import as_names, find_column


def read_series(path: Any, time: Any = None, *, unit: Any = None, **options: Any) -> pd.DataFrame:
    suffix = Path(path).suffix.lower()
    if suffix == ".dta":
        data = pd.read_stata(path)
    elif suffix in (".rds", ".rdata"):
        import rdata

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            dates = {"Date": lambda days, _: pd.to_datetime(days, unit="D")}
            data = rdata.read_rds(
                path, constructor_dict={**rdata.conversion.DEFAULT_CLASS_MAP, **dates}
            )
        data.columns = [str(name) for name in data.columns]
    elif suffix == ".parquet":
        data = pd.read_parquet(path)
    else:
        data = pd.read_csv(path, sep="\t" if suffix == ".gz" else ",", encoding="latin-1")
    times, units = list(as_names(time)), list(as_names(unit))
    data = data.rename(columns={find_column(name, data.columns): name for name in times + units})
    if not times:
        return data
    if data[times].isna().any(axis=None):
        warn(f"{path}: dropped the rows with no time.")
        data = data.dropna(subset=times)
    for name in times:
        is_number = pd.api.types.is_numeric_dtype(data[name])
        data[name] = (
            data[name].astype("int64") if is_number else pd.to_datetime(data[name], format="mixed")
        )
    return data.sort_values(units + times, ignore_index=True)
