"""Read a data frame from an RDS or RData file, each column on its own and by position."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from simstudy.base.limits import check_limit
from simstudy.data.names import match_column
from simstudy.data.reading import r_stream
from simstudy.data.reading.r_stream import INTEGER, LIST, LOGICAL, REAL, STRINGS, RObject
from simstudy.data.reading.table import RawTable, choose_sheet
from simstudy.data.source import Source
from simstudy.errors import quoted, require

DAY_SECONDS = 86_400
# Lists of other classes, such as a fitted model, hold frames that are not the user's data.
PLAIN_LISTS = {"list", "by", "vctrs_list_of"}
Names = tuple[str, ...]  # of the lists that lead to an object, and its own


def read_r(content: bytes, source: Source) -> RawTable:
    root, native = r_stream.parse(content)
    reader = _Reader(source, source.options.encoding or native or "utf-8")
    found = [(("data",), root)] if _is_frame(root) else list(reader.frames(root, ()))
    require(found, f"{source.name} holds no data frame. Make one with as.data.frame() in R.")
    found.sort(key=lambda item: len(item[0]))
    lasts = [path[-1] for path, _ in found]
    by_path = {"$".join(path): frame for path, frame in found}
    if full_name := match_column(str(source.options.sheet), by_path):
        frame = by_path[full_name]
    else:
        frames = {p[-1] if lasts.count(p[-1]) == 1 else "$".join(p): frame for p, frame in found}
        headers = {title: reader.names(frame) for title, frame in frames.items()}
        frame = frames[choose_sheet(headers, source, "data frame")]
    rows = _count_rows(frame)
    check_limit("rows (periods × units)", rows, "Analyse the units in parts.")
    columns = list(reader.columns(frame, rows))
    arrays = [pa.chunked_array([column]) for _, column in columns]
    return RawTable(source, [header for header, _ in columns], arrays, np.arange(1, rows + 1))


def _is_frame(value: RObject) -> bool:
    return value.kind == LIST and "data.frame" in value.attribute("class")


def _count_rows(frame: RObject) -> int:
    names = frame.attribute("row.names")
    is_short_form = len(names) == 2 and names[0] == r_stream.NA_INTEGER
    return abs(int(names[1])) if is_short_form else len(names)


@dataclass(frozen=True)
class _Reader:
    source: Source
    encoding: str

    def frames(self, parent: RObject, path: Names) -> Iterator[tuple[Names, RObject]]:
        classes = set(parent.attribute("class"))
        if parent.kind != LIST or (classes and not classes & PLAIN_LISTS):
            return
        for number, (name, value) in enumerate(zip(self.names(parent), parent.values, strict=True)):
            own = (*path, name or f"[[{number + 1}]]")
            yield from [(own, value)] if _is_frame(value) else self.frames(value, own)

    def names(self, value: RObject) -> list[str]:
        names = self._text(value.attribute("names")) or [None] * len(value.values)
        return [name or "" for name in names]

    def columns(self, frame: RObject, rows: int) -> Iterator[tuple[str, pa.Array]]:
        """A matrix or a frame within the frame gives several columns, named as R prints them."""
        for name, value in zip(self.names(frame), frame.values, strict=True):
            if _is_frame(value):
                yield from ((f"{name}.{own}", column) for own, column in self.columns(value, rows))
                continue
            column, shape = self._vector(value), value.attribute("dim")
            width = int(shape[1]) if len(shape) == 2 else 1
            if column is None or len(column) != rows * width:
                self.source.remark(f"left out {quoted(name)}, which is not one value a row.")
                continue
            dimnames = value.attribute("dimnames")
            labels = self._text(dimnames[1].values) if len(dimnames) == 2 else []
            for number, label in enumerate(labels or map(str, range(1, width + 1))):
                yield name if width == 1 else f"{name}.{label}", column.slice(number * rows, rows)

    def _vector(self, value: RObject) -> pa.Array | None:
        classes = value.attribute("class")
        if value.kind == STRINGS:
            absent = self._text(value.attribute("na_values"))
            cells = [None if text in absent else text for text in self._text(value.values)]
            return pa.array(cells, pa.string())
        if value.kind == LIST:
            return self._from_list(value)
        if value.kind not in (LOGICAL, INTEGER, REAL):
            return None
        if "integer64" in classes:
            whole = value.values.view(np.int64)
            return pa.array(whole, mask=whole == np.iinfo(np.int64).min)
        numbers = _without_declared_missing(value)
        if "factor" in classes:
            levels = pd.Series(self._text(value.attribute("levels")), dtype=object)
            codes, labels = pd.factorize(levels)  # addNA() makes NA a level.
            codes = np.r_[-1, codes][np.nan_to_num(numbers).astype(int)]
            return pa.array(pd.Categorical.from_codes(codes, labels, "ordered" in classes))
        if "Date" in classes or "yearmonth" in classes:
            return pa.array(_from_seconds(np.floor(numbers) * DAY_SECONDS))
        if "yearmon" in classes:
            months = np.round((numbers - 1970) * 12).astype("datetime64[M]")
            return pa.array(months.astype("datetime64[s]"), from_pandas=True)
        if "POSIXct" in classes:
            return pa.array(self._clock_times(numbers, next(iter(value.attribute("tzone")), "")))
        column = pa.array(numbers, from_pandas=True)
        return column.cast({LOGICAL: pa.bool_(), INTEGER: pa.int64()}.get(value.kind, pa.float64()))

    def _from_list(self, value: RObject) -> pa.Array | None:
        if "POSIXlt" in value.attribute("class"):
            second, minute, hour, day, month, year = map(_floats, value.values[:6])
            first = ((year - 70) * 12 + month).astype("datetime64[M]").astype("datetime64[s]")
            within = (((day - 1) * 24 + hour) * 60 + minute) * 60 + second
            return pa.array(first + within.astype("timedelta64[s]"), from_pandas=True)
        cells = [self._vector(cell) if len(cell.values) == 1 else None for cell in value.values]
        if len({cell and cell.type for cell in cells}) != 1 or cells[0] is None:
            return None
        return pa.concat_arrays(cells)

    def _text(self, cells: Sequence[Any]) -> list[str | None]:
        try:
            return [c.decode(self.encoding) if isinstance(c, bytes) else c for c in cells]
        except (UnicodeDecodeError, LookupError):
            self.source.remark("read its text as cp1252. If garbled, pass encoding= (--encoding).")
            return [c.decode("cp1252", "replace") if isinstance(c, bytes) else c for c in cells]

    def _clock_times(self, seconds: np.ndarray, zone: str | None) -> pd.DatetimeIndex:
        """Clock times where they were recorded. R stores UTC, in which local midnight is often
        the day before."""
        times = _from_seconds(seconds)
        clock = np.unique(seconds[np.isfinite(seconds)] % DAY_SECONDS)
        if zone:
            with suppress(KeyError, ValueError):  # Not every zone of R's is known here.
                local = times.tz_localize("UTC").tz_convert(zone)
                return local if self.source.options.timezone else local.tz_localize(None)
        if self.source.options.timezone and len(clock) > 2:
            return times.tz_localize("UTC")
        if not clock.any():
            return times
        is_local_midnight = len(clock) <= 2  # Summer and winter time.
        reading = "as the nearest midnight" if is_local_midnight else "in UTC"
        self.source.remark(
            f"its date-times have no time zone and were read {reading}. "
            "To be sure of the days, convert them to Date in R."
        )
        return times.round("D") if is_local_midnight else times


def _floats(value: RObject) -> np.ndarray:
    values = value.values
    if isinstance(values, range):
        return np.arange(values.start, values.stop, values.step, dtype=float)
    return values if value.kind == REAL else np.where(values == r_stream.NA_INTEGER, np.nan, values)


def _without_declared_missing(value: RObject) -> np.ndarray:
    """haven keeps SPSS's codes for missing in the data, and lists them in attributes."""
    numbers, ends = _floats(value), value.attribute("na_range")
    is_missing = np.isin(numbers, value.attribute("na_values"))
    if len(ends) == 2:
        is_missing |= (numbers >= ends[0]) & (numbers <= ends[1])
    return np.where(is_missing, np.nan, numbers)


def _from_seconds(seconds: np.ndarray) -> pd.DatetimeIndex:
    whole = np.where(np.isfinite(seconds), seconds, np.nan).astype("datetime64[s]")
    return pd.DatetimeIndex(whole.astype("datetime64[us]"))
