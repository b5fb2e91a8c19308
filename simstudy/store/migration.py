"""Bring a store of an earlier format up to this one, before rows are added to it."""

import json
from contextlib import suppress
from pathlib import Path

from simstudy.base.files import replace_whole, writing_to
from simstudy.store import schema


def upgrade(folder: Path, version: int = 1) -> None:
    """Format 3 added only to plans and footers. Format 1's files also need the later columns,
    since pandas and DuckDB go by the first file's.

    Each file is replaced whole and the marker last, so this may be stopped, repeated, or run by
    many writers at once. A damaged file is left for the run to set aside.
    """
    with writing_to(folder):
        for path in sorted((folder / "estimates").glob("[0-9a-f]*.parquet")) if version < 2 else ():
            with suppress(schema.Damaged, FileNotFoundError):
                if (footer := schema.read_footer(path)).version < 2:
                    rows = schema.read_rows(path, footer.coverage).cast(schema.SCHEMA)
                    replace_whole(path, schema.encode(rows, footer))
        marker = json.dumps({"format_version": schema.FORMAT_VERSION})
        replace_whole(folder / "store.json", marker.encode())
