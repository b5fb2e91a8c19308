"""Read Excel workbooks. Cells become text, so that they meet the same rules as a CSV file's."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from simstudy.base.text import listed
from simstudy.data.reading.layout import SAMPLE_ROWS, find_layout, tidy_body
from simstudy.data.reading.table import RawTable, choose_sheet
from simstudy.data.source import Source
from simstudy.errors import quoted, warn

# A cell with a formula and no value. An empty value is real only if the result is text.
UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+\d+)"([^>]*)><f(?: [^>]*/>|(?: [^>]*)?>[^<]*</f>)(<v ?/>|<v></v>)?</c>'
)

Rows = Iterable[Sequence[object]]


def read_xlsx(content: bytes, source: Source) -> RawTable:
    import openpyxl

    def rows(sheet: Any) -> Rows:
        sheet.reset_dimensions()  # Some programs write a wrong size, which would cut the data.
        return sheet.iter_rows(values_only=True)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # Remarks on styles.
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        source = replace(source, serial_epoch=book.epoch.date().isoformat())
        sheet, source = _choose({each.title: each for each in book.worksheets}, rows, source)
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _warn_of_uncalculated(archive.read(sheet._worksheet_path), source)
        return _read_sheet(rows(sheet), source)


def _warn_of_uncalculated(xml: bytes, source: Source) -> None:
    found = UNCALCULATED.findall(xml)
    if cells := [cell.decode() for cell, kind, value in found if not (value and b'"str"' in kind)]:
        warn(
            f"{source.name}: the formulas in {listed(cells)} have no saved value, so they are "
            "missing. Open the workbook in a spreadsheet program, and save it again."
        )


def read_xls(content: bytes, source: Source) -> RawTable:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(sheet: Any) -> Rows:
        return (list(map(value, row)) for row in sheet.get_rows())

    source = replace(source, serial_epoch="1904-01-01") if book.datemode else source
    sheet, source = _choose({each.name: each for each in book.sheets()}, rows, source)
    return _read_sheet(rows(sheet), source)


def _choose(sheets: dict, rows: Callable[[Any], Rows], source: Source) -> tuple[Any, Source]:
    tops = {
        title: [str(cell) for row in islice(rows(sheet), 40) for cell in row if cell is not None]
        for title, sheet in sheets.items()
    }
    title = choose_sheet(tops, source, "sheet")
    name = f"{source.name}, sheet {quoted(title)}" if len(sheets) > 1 else source.name
    return sheets[title], replace(source, name=name)


def _read_sheet(rows: Rows, source: Source) -> RawTable:
    """Only filled cells are kept, since one stray cell can make a sheet a million rows long."""
    decimal = source.options.decimal or "."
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
    layout = find_layout(sample, source)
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
