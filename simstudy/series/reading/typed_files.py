"""Read the formats whose columns carry their own types: Parquet, Stata and R."""

import io
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from simstudy.errors import warn
from simstudy.series.reading.spreadsheets import choose_sheet
from simstudy.series.reading.table import Options, RawTable
from simstudy.series.source import Source

DAY_SECONDS = 86_400


def read_parquet(content: bytes, name: str, options: Options) -> RawTable:
    import pyarrow.parquet

    table = pyarrow.parquet.ParquetFile(pa.BufferReader(content)).read()
    return _raw(name, table.column_names, table.columns)


def read_stata(content: bytes, name: str, options: Options) -> RawTable:
    frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    try:
        labelled = pd.read_stata(io.BytesIO(content), convert_dates=False)
    except ValueError:  # Two values share a label, so only the numbers tell them apart.
        return from_frame(name, frame)
    for header, column in labelled.select_dtypes("category").items():
        # A column with a label on a few values only, such as 999 "unknown", is numeric.
        if all(isinstance(level, str) for level in column.cat.categories):
            frame[header] = column.cat.as_unordered()
    return from_frame(name, frame)


def read_r(content: bytes, name: str, options: Options) -> RawTable:
    """An RDS or RData file. The rdata package parses it and evaluates nothing."""
    import rdata

    remarks: set[str] = set()
    constructors: dict[Any, Any] = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _: _from_seconds(np.floor(_floats(days)) * DAY_SECONDS),
        "POSIXct": lambda seconds, attributes: _r_times(_floats(seconds), attributes, remarks),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Remarks on the suffix, and on classes such as tibble.
        parsed = rdata.parser.parse_data(content)
        # Older files leave their encoding unsaid, and rdata only warns when the default fails.
        warnings.filterwarnings("error", "Exception while decoding", UserWarning)
        try:
            encoding = options.encoding or parsed.extra.encoding or "utf-8"
            loaded = rdata.conversion.convert(parsed, constructors, default_encoding=encoding)
        except UserWarning:
            remarks.add("read its text as cp1252. If garbled, pass encoding= (--encoding).")
            warnings.simplefilter("ignore")
            loaded = rdata.conversion.convert(parsed, constructors, default_encoding="cp1252")
    for remark in remarks:
        warn(f"{name}: {remark}")
    objects = loaded if isinstance(loaded, dict) else {"data": loaded}
    frames = {str(key): value for key, value in objects.items() if isinstance(value, pd.DataFrame)}
    headers = {key: list(map(str, frame.columns)) for key, frame in frames.items()}
    return from_frame(name, frames[choose_sheet(headers, name, options, "data frame")])


def _floats(values: np.ndarray) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def _from_seconds(seconds: np.ndarray) -> pd.DatetimeIndex:
    return pd.to_datetime(np.where(np.isfinite(seconds), seconds, np.nan), unit="s")


def _r_times(seconds: np.ndarray, attributes: Mapping, remarks: set[str]) -> pd.DatetimeIndex:
    """Clock times where they were recorded. R stores UTC, in which local midnight is often
    the day before."""
    zone = str(attributes.get("tzone", [""])[0])
    if zone:
        return _from_seconds(seconds).tz_localize("UTC").tz_convert(zone).tz_localize(None)
    clock = np.unique(seconds[np.isfinite(seconds)] % DAY_SECONDS)
    if clock.any():
        is_local_midnight = len(clock) <= 2  # Summer and winter time.
        reading = "as the nearest midnight" if is_local_midnight else "in UTC"
        remarks.add(
            f"its date-times have no time zone and were read {reading}. "
            "To be sure of the days, convert them to Date in R."
        )
        if is_local_midnight:
            return _from_seconds(seconds).round("D")
    return _from_seconds(seconds)


def from_frame(name: str, frame: pd.DataFrame) -> RawTable:
    columns = []
    for _, column in frame.items():
        try:
            array = pa.array(column, from_pandas=True)
        except pa.ArrowException:  # Such as a list column, which must not block the others.
            array = pa.array(column.map(str))
        columns.append(array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array]))
    return _raw(name, list(map(str, frame.columns)), columns)


def _raw(name: str, headers: list[str], columns: list[pa.ChunkedArray]) -> RawTable:
    rows = len(columns[0]) if columns else 0
    return RawTable(Source(name), headers, columns, np.arange(1, rows + 1))
