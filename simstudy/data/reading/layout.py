"""Find the table among the titles, units, blank rows and footnotes of a sheet or text file."""

import re
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simstudy.data.axis.date_text import split_date
from simstudy.data.names import simplified
from simstudy.data.reading.cells import NUMBER, is_label, is_value
from simstudy.data.reading.table import RawTable
from simstudy.data.source import Source
from simstudy.errors import quoted, require, warn

Row = tuple[int, list[str]]  # A line number and its cells.

SAMPLE_ROWS = 200
MOST_NOTES = 50
UNIT_OF_MEASURE = re.compile(r"[(\[].*[)\]]|%|°.|.{1,2}g/m.")
SUMMARY_OR_NOTE = re.compile(
    r"(grand )?(totals?|totaal|totale|sum|summe|gesamt|mean|average)\b.*|(sources?|notes?)\b.*:.*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    headers: list[str]
    first_line: int
    value_columns: list[int]  # Those that hold numbers or dates.


def find_layout(sample: list[Row], source: Source) -> Layout:
    """The header is the row above the data that has the expected names, or else the most."""
    rows = [(line, [cell.strip() for cell in cells]) for line, cells in sample]
    rows = [(line, cells) for line, cells in rows if any(cells)]
    require(rows, f"{source.name} is empty.")
    value_columns = _value_columns(rows)
    expected = {simplified(name) for name in source.expected_names}

    def matches(cells: list[str]) -> int:
        return len(expected & {simplified(n) for cell in cells for n in (cell, cell.lstrip("#"))})

    def is_data(cells: list[str]) -> bool:
        return _count_values(cells, value_columns) > len(value_columns) / 2 and not matches(cells)

    data_start = next((k for k, (_, cells) in enumerate(rows) if is_data(cells)), len(rows))
    if not any(matches(cells) for _, cells in rows[:data_start]):
        for line, cells in rows[: data_start + 1]:
            refuse_periods_across(cells, source.at(lines=[line]))
    top = source.at(lines=[rows[0][0]])
    require(data_start > 0, f"{top}: data where the column names should be. Add a header row.")

    def merit(position: int) -> tuple[int, int, bool]:
        line, cells = rows[position]
        names = {cell for cell in cells if is_label(cell) and not UNIT_OF_MEASURE.fullmatch(cell)}
        touches_next = position + 1 < len(rows) and rows[position + 1][0] == line + 1
        return matches(cells), len(names), touches_next

    header = max(range(data_start), key=merit)
    last = header
    while last + 1 < min(data_start, header + 3) and _is_units(rows[last + 1][1], value_columns):
        last += 1
    _report(source, rows[:header], "above the header")
    _report(source, rows[header + 1 : last + 1], "between the header and the data")
    first_line = next((line for line, _ in sample if line > rows[last][0]), None)
    require(first_line, f"{source.name} has a header but no rows of data.")
    return Layout(rows[header][1], first_line or 0, value_columns)


def refuse_periods_across(cells: list[str], place: str) -> None:
    dates = {cell for cell in cells if split_date(cell) and not NUMBER["."].match(cell)}
    require(
        len(dates) < max(4, len(cells) / 2),
        f"{place}: the periods run across the columns, but must be rows. Reshape the table to a "
        "row for each period and unit, as tidyr's pivot_longer or pandas' melt does.",
    )


def _value_columns(rows: list[Row]) -> list[int]:
    """Judged on the later rows that hold a value, which leaves out titles and footnotes."""
    with_values = [cells for _, cells in rows if any(map(is_value, cells))]
    later = with_values[len(with_values) // 2 :][-20:]
    return [
        position
        for position, cells in enumerate(zip_longest(*later, fillvalue=""))
        if sum(map(is_value, cells)) > sum(map(is_label, cells))
    ]


def _count_values(cells: list[str], columns: list[int]) -> int:
    return sum(is_value(cells[position]) for position in columns if position < len(cells))


def _is_units(cells: list[str], value_columns: list[int]) -> bool:
    return not any(map(is_value, cells)) and any(
        is_label(cells[position]) for position in value_columns if position < len(cells)
    )


def _report(source: Source, rows: list[Row], place: str) -> None:
    if rows:
        text = " ".join(cell for cell in rows[0][1] if cell)
        lines = [line for line, _ in rows]
        warn(f"{source.at(lines=lines)}: skipped the text {place} ({quoted(text)}).")


def tidy_body(table: RawTable, layout: Layout) -> RawTable:
    """Trim the cells, and drop blank rows and the notes and totals below the data."""
    keep = np.zeros(len(table.lines), dtype=bool)
    for position, column in enumerate(table.columns):
        table.columns[position] = pc.utf8_trim_whitespace(column).fill_null("")
        keep |= pc.not_equal(table.columns[position], "").to_numpy()
    keep &= ~_repeats_header(table)
    notes: list[Row] = []
    for row in np.flatnonzero(keep)[:-MOST_NOTES:-1]:
        cells = [column[row].as_py() for column in table.columns]
        if not _is_note(cells, table.columns, layout.value_columns):
            break
        notes.insert(0, (table.lines[row], cells))
        keep[row] = False
    _report(table.source, notes, "below the data")
    table.drop(~keep)
    return table


def _repeats_header(table: RawTable) -> np.ndarray:
    """As where files were joined end to end, each perhaps with its byte order mark."""
    named = [pair for pair in zip(table.headers, table.columns, strict=False) if pair[0]]
    repeats = np.zeros(len(table.lines), bool)
    for row in np.flatnonzero(pc.equal(named[-1][1], named[-1][0]).to_numpy()) if named else ():
        repeats[row] = all(column[row].as_py().strip('\ufeff"') == name for name, column in named)
    if repeats.any():
        warn(f"{table.source.at(lines=table.lines[repeats])}: skipped a repeat of the header.")
    return repeats


def _is_note(cells: list[str], columns: list[pa.ChunkedArray], value_columns: list[int]) -> bool:
    position, first = next((position, cell) for position, cell in enumerate(cells) if cell)
    if not value_columns or not is_label(first):
        return False
    # A label that the rows above share, such as an age group "Total", is data.
    if position not in value_columns and pc.sum(pc.equal(columns[position], first)).as_py() > 1:
        return False
    if SUMMARY_OR_NOTE.fullmatch(first):
        return True
    is_prose = len(first.split()) > 3 and position in value_columns
    could_be_mistyped_value = position in value_columns and first[0].isdigit()
    return is_prose or not (could_be_mistyped_value or _count_values(cells, value_columns))
