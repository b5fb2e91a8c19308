"""Split a text file into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.csv

from simstudy.base.decoding import to_utf8
from simstudy.data.reading.cells import is_value
from simstudy.data.reading.layout import SAMPLE_ROWS, Layout, Row, find_layout, tidy_body
from simstudy.data.reading.table import RawTable
from simstudy.data.source import Source
from simstudy.errors import SimstudyError, require, warn

SEPARATORS = "\t;|, "
SAMPLE_BYTES = 1 << 18
BATCH_ROWS = 50_000


def read_delimited(content: bytes, source: Source) -> RawTable:
    content = to_utf8(content, source.name, source.options.encoding).replace(b"\r\r\n", b"\n")
    declared = re.match(rb'"?sep=([ -~\t])"?[,;\t]*(?=[\r\n])', content, re.IGNORECASE)
    if declared:
        content = content[declared.end() :]
    separator = declared[1].decode() if declared else _find_separator(content)
    source = replace(source, separator=separator)
    sample = list(islice(_rows(content, source), SAMPLE_ROWS))
    layout = find_layout(sample, source)
    table = _split_regular(content, source, layout) or _split_any(content, source, layout)
    if _has_row_names(layout, sample, source):
        source.remark("the header is one name short, so the first column is taken as row numbers.")
        table.headers.insert(0, "")
    named = max(position for position, header in enumerate(table.headers, 1) if header)
    short = table.lines[table.columns[named - 1].is_null().to_numpy()]
    table = tidy_body(table, layout)
    _check_widths(table, named, short[np.isin(short, table.lines)])
    return table


def _find_separator(content: bytes) -> str:
    """The separator that leaves the most digits inside whole numbers and dates."""
    lines = content[:SAMPLE_BYTES].decode(errors="ignore").splitlines()[:SAMPLE_ROWS]
    lines = lines[:15] + lines[15::8]

    def merit(separator: str) -> tuple[int, int]:
        rows = [
            next(csv.reader([line.strip(" ")[:20_000]], delimiter=separator, skipinitialspace=True))
            for line in lines
        ]
        if separator == " ":
            rows = [row for row in rows if not set(row) & set(SEPARATORS)]
        values = "".join(cell for row in rows for cell in row if is_value(cell))
        # In a tie, the one that splits most rows as it splits a header: 1 Jan 2002 is one cell.
        widths = Counter(len(row) for row in rows if len(row) > 1)
        headed = [widths[len(row)] for row in rows if not any(map(is_value, row))]
        return sum(map(str.isdigit, values)), max(headed, default=0)

    return max(SEPARATORS, key=merit)


def _rows(content: bytes, source: Source) -> Iterator[Row]:
    separator = source.separator or ","
    text: Iterator[str] = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8")
    if separator == " ":
        text = (line.replace("\t", " ").strip() + "\n" for line in text)
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallows_rows(cells, separator):
                raise csv.Error
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise SimstudyError(
            f"{source.at(lines=[line])}: a quotation mark opens and does not close. Remove it."
        ) from None


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """Whether a cell that runs over several lines holds data rather than prose."""
    for cell in cells:
        parts = [part for line in cell.split("\n")[1:] for part in line.split(separator) if part]
        if parts and sum(map(is_value, parts)) >= len(parts) / 2:
            return True
    return False


def _split_regular(content: bytes, source: Source, layout: Layout) -> RawTable | None:
    """Arrow's fast parser, when each line is one full row."""
    if source.separator == " " or f'{source.separator} "'.encode() in content:
        return None
    names = [str(position) for position in range(len(layout.headers))]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(content),
            pyarrow.csv.ReadOptions(column_names=names, skip_rows=layout.first_line - 1),
            pyarrow.csv.ParseOptions(delimiter=source.separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    last_line = content.count(b"\n") + (not content.endswith(b"\n"))
    lines = np.arange(layout.first_line, last_line + 1)
    is_regular = len(lines) == table.num_rows
    return RawTable(source, layout.headers, table.columns, lines) if is_regular else None


def _split_any(content: bytes, source: Source, layout: Layout) -> RawTable:
    """The cells that a short row lacks are null."""
    rows = (row for row in _rows(content, source) if row[0] >= layout.first_line)
    batches = []
    while batch := list(islice(rows, BATCH_ROWS)):
        padded = zip_longest(layout.headers, *(cells for _, cells in batch))
        arrays = {str(k): pa.array(cells[1:], pa.string()) for k, cells in enumerate(padded)}
        batches.append(pa.table({"line": [line for line, _ in batch]} | arrays))
    lines, *columns = pa.concat_tables(batches, promote_options="default").columns
    return RawTable(source, layout.headers, columns, lines.to_numpy())


def _has_row_names(layout: Layout, sample: list[Row], source: Source) -> bool:
    """R's write.table numbers the rows and gives that column no header."""
    rows = [cells for line, cells in sample if line >= layout.first_line and cells]
    return (
        source.separator != ","  # There, one cell too many is more often a decimal comma.
        and all(len(cells) == len(layout.headers) + 1 and cells[0].isdigit() for cells in rows)
        and any(cells[-1].strip() for cells in rows)
    )


def _check_widths(table: RawTable, named: int, short: np.ndarray) -> None:
    for column in table.columns[len(table.headers) :]:
        filled = table.lines[column.to_numpy() != ""]
        require(
            not len(filled),
            f"{table.source.at(lines=filled)}: more cells than the {named} names in the header. "
            "Name every column, and put quotes round values that contain the separator.",
        )
    if len(short):
        problem = f"{table.source.at(lines=short)}: fewer cells than the {named} in the header"
        require(table.source.separator != " ", f"{problem}. Write NA where a value is missing.")
        warn(f"{problem}. The last columns are taken as missing there.")
