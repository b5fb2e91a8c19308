"""Read Excel workbooks. Cells become text, so that they meet the same rules as a CSV file's."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from simstudy.data.reading.layout import SAMPLE_ROWS, find_layout, tidy_body
from simstudy.data.reading.table import Options, RawTable, choose_sheet
from simstudy.data.source import EXCEL_EPOCH, Source, listed
from simstudy.errors import quoted, warn

MAC_EPOCH = "1904-01-01"
# A cell with a formula and no value. An empty value is real only if the result is text.
UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+\d+)"([^>]*)><f(?: [^>]*/>|(?: [^>]*)?>[^<]*</f>)(<v ?/>|<v></v>)?</c>'
)

Rows = Callable[[Any, int | None], Iterable[Sequence[object]]]


def read_xlsx(content: bytes, name: str, options: Options) -> RawTable:
    import openpyxl

    def rows(sheet: Any, limit: int | None) -> Iterable[Sequence[object]]:
        sheet.reset_dimensions()  # Some programs write a wrong size, which would cut the data.
        return sheet.iter_rows(max_row=limit, values_only=True)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # Remarks on styles.
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        title, source = _choose(sheets, rows, book.epoch.date().isoformat(), name, options)
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _warn_of_uncalculated(archive.read(sheets[title]._worksheet_path), source)
        return _read_sheet(rows(sheets[title], None), source, options)


def _warn_of_uncalculated(xml: bytes, source: Source) -> None:
    found = UNCALCULATED.findall(xml)
    if cells := [cell.decode() for cell, kind, value in found if not (value and b'"str"' in kind)]:
        warn(
            f"{source.name}: the formulas in {listed(cells)} have no saved value, so they are "
            "missing. Open the workbook in a spreadsheet program, and save it again."
        )


def read_xls(content: bytes, name: str, options: Options) -> RawTable:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(sheet: Any, limit: int | None) -> Iterable[Sequence[object]]:
        return (list(map(value, sheet.row(row))) for row in range(sheet.nrows)[:limit])

    sheets = {sheet.name: sheet for sheet in book.sheets()}
    title, source = _choose(
        sheets, rows, MAC_EPOCH if book.datemode else EXCEL_EPOCH, name, options
    )
    return _read_sheet(rows(sheets[title], None), source, options)


def _choose(
    sheets: dict[str, Any], rows: Rows, epoch: str, name: str, options: Options
) -> tuple[str, Source]:
    tops = {
        title: [str(cell) for row in rows(sheet, 40) for cell in row if cell is not None]
        for title, sheet in sheets.items()
    }
    title = choose_sheet(tops, name, options, "sheet")
    where = f"{name}, sheet {quoted(title)}" if len(sheets) > 1 else name
    return title, Source(where, serial_epoch=epoch)


def _read_sheet(rows: Iterable[Sequence[object]], source: Source, options: Options) -> RawTable:
    """Only filled cells are kept, since one stray cell can make a sheet a million rows long."""
    decimal = options.decimal or "."
    filled = {
        line: {place: _as_text(cell, decimal) for place, cell in enumerate(row) if cell is not None}
        for line, row in enumerate(rows, 1)
        if row and row.count(None) < len(row)
    }
    used = set().union(*filled.values())
    # Empty columns stay among the first, where an unnamed column is known by its number.
    places = sorted(used | set(range(min(max(used, default=0), 100))))
    sample = [
        (line, [cells.get(place, "") for place in places])
        for line, cells in islice(filled.items(), SAMPLE_ROWS)
    ]
    layout = find_layout(sample, source, options.expected_names)
    lines = [line for line in filled if line >= layout.first_line]
    columns = [
        pa.chunked_array([[filled[line].get(place, "") for line in lines]], pa.string())
        for place in places
    ]
    return tidy_body(RawTable(source, layout.headers, columns, np.array(lines)), layout)


def _as_text(cell: object, decimal: str) -> str:
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # A fourth decimal keeps 1.234 from passing for a thousand and more.
        if text[-4:-3] == "." and "e" not in text:
            text += "0"
        return text.replace(".", decimal)
    return str(cell)
