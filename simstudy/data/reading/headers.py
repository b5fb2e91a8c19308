"""Give every column one name, spelt as the caller spells it."""

import os
import unicodedata

import pyarrow as pa
import pyarrow.compute as pc

from simstudy.base.text import listed
from simstudy.data.names import find_column, match_column, simplified
from simstudy.data.reading.layout import refuse_periods_across
from simstudy.data.reading.table import RawTable
from simstudy.errors import SimstudyError, quoted, require, warn


def require_time(times: tuple[str, ...], table: RawTable, option: str) -> None:
    headers = listed([quoted(header) for header in table.headers])
    require(
        table.present(times) == times,
        f"{table.source.name} lacks the time column {quoted(', '.join(times))}. Name its own with "
        f"{option}= (--{option.replace('_', '-')}). It has {headers}.",
    )


def name_columns(table: RawTable, required: tuple[str, ...], optional: tuple[str, ...]) -> None:
    headers = [unicodedata.normalize("NFC", header.strip()) for header in table.headers]
    wanted = set(map(simplified, required + optional))
    if headers and simplified(headers[0]) not in wanted and headers[0][:1] == "#":
        # The header is written as a comment.
        bare = headers[0].lstrip("# ")
        headers[0] = bare if simplified(bare) in wanted else headers[0]
    columns: dict[str, pa.ChunkedArray] = {}
    repeated = {}
    for position, (header, column) in enumerate(zip(headers, table.columns, strict=False), 1):
        if not header and column.type == pa.string() and pc.all(pc.equal(column, "")).as_py():
            continue
        name = header or f"column_{position}"
        while name in columns or (name != header and name in headers):
            name = f"{name}_{position}"
        if header and name != header:
            repeated[header] = name
        columns[name] = column

    spellings: dict[str, list[str]] = {}
    for name in dict.fromkeys(required + optional):
        try:
            found = (find_column if name in required else match_column)(name, columns)
        except SimstudyError as error:
            refuse_periods_across(headers, table.source.name)
            is_file = os.path.isfile(name)
            advice = " To join a second file, use read_counts (--counts)." if is_file else ""
            raise SimstudyError(f"{table.source.name}: {error}{advice}") from None
        if found is not None:
            problem = f"has more than one column {quoted(found)}. Rename one."
            require(found not in repeated, f"{table.source.name} {problem}")
            spellings.setdefault(found, []).append(name)
    for header, name in repeated.items():
        warn(f"{table.source.at(header)}: the name repeats; the later one is now {quoted(name)}.")
    named = {name: columns[own] for own in columns for name in spellings.get(own, [own])}
    table.headers, table.columns = list(named), list(named.values())
