"""Read Excel workbooks. Cells become text, so that they meet the same rules as a CSV file's."""

import datetime
import io
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from simstudy.errors import SimstudyError, quoted, require, unknown, warn
from simstudy.series.names import match_column, simplified
from simstudy.series.reading.layout import SAMPLE_ROWS, find_layout, tidy_body
from simstudy.series.reading.table import Options, RawTable
from simstudy.series.source import EXCEL_EPOCH, Source, listed

MAC_EPOCH = "1904-01-01"


def read_xlsx(content: bytes, name: str, options: Options) -> RawTable:
    import openpyxl

    def rows(sheet: Any, limit: int | None) -> Iterable[Iterable[object]]:
        sheet.reset_dimensions()  # Some programs write a wrong size, which would cut the data.
        return sheet.iter_rows(max_row=limit, values_only=True)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # Remarks on styles.
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        return _read_sheet(sheets, rows, book.epoch.date().isoformat(), name, options)


def read_xls(content: bytes, name: str, options: Options) -> RawTable:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(sheet: Any, limit: int | None) -> Iterable[Iterable[object]]:
        return (map(value, sheet.row(row)) for row in range(sheet.nrows)[:limit])

    sheets = {sheet.name: sheet for sheet in book.sheets()}
    return _read_sheet(sheets, rows, MAC_EPOCH if book.datemode else EXCEL_EPOCH, name, options)


def choose_sheet(contents: dict[str, list[str]], name: str, options: Options, kind: str) -> str:
    """The sheet asked for, else the first with most of the expected names among its words."""
    titles, sheet = list(contents), options.sheet
    if sheet is not None:
        if found := match_column(str(sheet), titles):
            return found
        if str(sheet).isdecimal() and 1 <= int(sheet) <= len(titles):
            return titles[int(sheet) - 1]
        raise SimstudyError(f"{name}: {unknown(kind, sheet, titles)}")
    filled = [title for title in titles if any(contents[title])]
    require(filled, f"{name} holds no table.")
    expected = set(map(simplified, options.expected_names))
    chosen = max(filled, key=lambda title: len(expected & set(map(simplified, contents[title]))))
    if others := [quoted(title) for title in filled if title != chosen]:
        warn(
            f"{name}: read the {kind} {quoted(chosen)} and not {listed(others)}. "
            "Choose with sheet= (--sheet)."
        )
    return chosen


def _read_sheet(
    sheets: dict[str, Any],
    rows: Callable[[Any, int | None], Iterable[Iterable[object]]],
    epoch: str,
    name: str,
    options: Options,
) -> RawTable:
    def text(title: str, limit: int | None) -> list[list[str]]:
        decimal = options.decimal or "."
        return [[_as_text(cell, decimal) for cell in row] for row in rows(sheets[title], limit)]

    tops = {title: [cell for row in text(title, 40) for cell in row] for title in sheets}
    title = choose_sheet(tops, name, options, "sheet")
    where = f"{name}, sheet {quoted(title)}" if len(sheets) > 1 else name
    source = Source(where, serial_epoch=epoch)
    grid = text(title, None)
    width = max(map(len, grid), default=0)
    grid = [row + [""] * (width - len(row)) for row in grid]
    layout = find_layout(list(enumerate(grid[:SAMPLE_ROWS], 1)), source, options.expected_names)
    body = grid[layout.first_line - 1 :]
    columns = [pa.chunked_array([cells], pa.string()) for cells in zip(*body, strict=True)]
    lines = np.arange(len(body)) + layout.first_line
    return tidy_body(RawTable(source, layout.headers, columns, lines), layout)


def _as_text(cell: object, decimal: str) -> str:
    if cell is None:
        return ""
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # A fourth decimal keeps 1.234 from passing for a thousand and more.
        if text[-4:-3] == "." and "e" not in text:
            text += "0"
        return text.replace(".", decimal)
    return str(cell)
