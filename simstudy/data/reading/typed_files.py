"""Read the formats whose columns carry their own types: Parquet, Stata, SAS and SPSS."""

import io
import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from simstudy.data.labels import codes_of, with_codes
from simstudy.data.reading.table import RawTable
from simstudy.data.reading.unpacking import Allowance
from simstudy.data.source import Source

# The formats that show a number of days as a date. pyreadstat knows only the commonest.
SAS_DATE = re.compile(
    r"(WORDDAT[EX]|WEEKDAT[EX]|DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON"
    r"|JULIAN|[EB]8601DA|IS8601DA|NLDATE[A-Z]*|EURDF(DD|DE|MY|WDX|WKX)|MINGUO|NENGO)\d*\.?"
)


def read_parquet(content: bytes, source: Source) -> RawTable:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
    about = file.metadata
    unpacked = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
    # A run of equal values takes no room in the file, so each value is charged a byte at least.
    Allowance(source.name, len(content)).spend(max(unpacked, about.num_rows * about.num_columns))
    table = file.read()
    return RawTable(source, table.column_names, table.columns, np.arange(1, len(table) + 1))


def read_stata(content: bytes, source: Source) -> RawTable:
    frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    if re.search(rb"%-(t[cdwm]|d)", content):
        _convert_left_aligned_dates(frame, content)
    try:
        labelled = pd.read_stata(io.BytesIO(content), convert_dates=False)
    except ValueError:  # Two values share a label, so only the numbers tell them apart.
        return from_frame(frame, source)
    for header, column in labelled.select_dtypes("category").items():
        # A column with a label on a few values only, such as 999 "unknown", is numeric.
        if all(isinstance(level, str) for level in column.cat.categories):
            codes = pd.to_numeric(frame[header]).groupby(column, observed=False).first()
            frame[header] = with_codes(column, dict(zip(codes.index, codes, strict=True)))
    return from_frame(frame, source)


def _convert_left_aligned_dates(frame: pd.DataFrame, content: bytes) -> None:
    """pandas knows the format %td, but not %-td. Stata counts from 1960, with 52 weeks a year."""
    import pyreadstat

    _, about = pyreadstat.read_dta(io.BytesIO(content), metadataonly=True)
    for header, form in about.original_variable_types.items():
        if found := re.match(r"%-(?:t([cdwm])|d)", form or ""):
            number, kind = frame[header].to_numpy(float), found[1] or "d"
            whole, weeks = np.divmod(number, 52) if kind == "w" else (np.floor(number), 0 * number)
            unit: Any = {"c": "ms", "d": "D", "w": "Y", "m": "M"}[kind]
            start = np.datetime64("1960", unit) + whole.astype(f"timedelta64[{unit}]")
            frame[header] = start.astype("datetime64[ms]") + weeks.astype("timedelta64[W]")


def read_sas_or_spss(content: bytes, source: Source) -> RawTable:
    """Values that the file declares missing come back missing."""
    import pyreadstat

    readers = {b"$FL": pyreadstat.read_sav, b"HEA": pyreadstat.read_xport}
    reader: Any = readers.get(content[:3], pyreadstat.read_sas7bdat)

    def read(**settings: Any) -> tuple[pd.DataFrame, Any]:
        return reader(io.BytesIO(content), encoding=source.options.encoding, **settings)

    _, about = read(metadataonly=True)
    Allowance(source.name, len(content)).spend((about.number_rows or 0) * about.number_columns * 8)
    forms = set(filter(None, about.original_variable_types.values()))
    frame, about = read(extra_date_formats=[form for form in forms if SAS_DATE.fullmatch(form)])
    for header, labels in about.variable_value_labels.items():
        is_one_to_one = len(set(labels.values())) == len(labels)
        # As in Stata, a column with labels on a few values only is numeric.
        if is_one_to_one and frame[header].dropna().isin(list(labels)).all():
            present = sorted(frame[header].dropna().unique())
            is_numeric = frame[header].dtype.kind == "f"
            frame[header] = pd.Categorical(frame[header], present).rename_categories(labels)
            if is_numeric:
                frame[header] = with_codes(frame[header], {v: k for k, v in labels.items()})
    return from_frame(frame, source)


def from_frame(frame: pd.DataFrame, source: Source) -> RawTable:
    columns = []
    for _, column in frame.items():
        try:
            array = pa.array(column, from_pandas=True)
        except pa.ArrowException:  # Such as a list column, which must not block the others.
            array = pa.array(column.map(str))
        columns.append(array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array]))
    codes = {str(header): own for header, column in frame.items() if (own := codes_of(column))}
    return RawTable(source, list(map(str, frame)), columns, np.arange(1, len(frame) + 1), codes)
