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
    import pyreadstat

    with pd.read_stata(io.BytesIO(content), convert_categoricals=False, iterator=True) as reader:
        frame, label_sets = reader.read(), reader.value_labels()
    # pandas does not tell a column's format or its set of labels. Latin-1 fits any bytes.
    _, about = pyreadstat.read_dta(io.BytesIO(content), metadataonly=True, encoding="latin1")
    label_sets |= {name.encode().decode("latin1"): labels for name, labels in label_sets.items()}
    for header, name in zip(frame.columns, about.column_names, strict=True):
        # pandas knows the format %td, but not %-td.
        if found := re.match(r"%-(?:t([cdwm])|d)", about.original_variable_types[name] or ""):
            frame[header] = _stata_dates(frame[header].to_numpy(float), found[1] or "d")
        elif labels := label_sets.get(about.variable_to_label.get(name, "")):
            frame[header] = _labelled(frame[header], labels)
    return from_frame(frame, source)


def _stata_dates(number: np.ndarray, kind: str) -> np.ndarray:
    """Stata counts from 1960, with 52 weeks a year."""
    whole, weeks = np.divmod(number, 52) if kind == "w" else (np.floor(number), 0 * number)
    unit: Any = {"c": "ms", "d": "D", "w": "Y", "m": "M"}[kind]
    start = np.datetime64("1960", unit) + whole.astype(f"timedelta64[{unit}]")
    return start.astype("datetime64[ms]") + weeks.astype("timedelta64[W]")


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
        frame[header] = _labelled(frame[header], labels)
    return from_frame(frame, source)


def _labelled(column: pd.Series, labels: dict[Any, str]) -> pd.Series | pd.Categorical:
    """A factor if each value has a label of its own, and not if only 999 is "unknown"."""
    present = column.dropna().drop_duplicates().sort_values()
    codes = {labels[value]: value for value in present if value in labels}
    if len(codes) < len(present):
        return column
    factor = pd.Categorical(column, present).rename_categories(list(codes))
    return with_codes(pd.Series(factor), codes) if column.dtype.kind in "iuf" else factor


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
