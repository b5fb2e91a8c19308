"""Bring a store of an earlier format up to this one, before rows are added to it."""

import json
from contextlib import suppress
from pathlib import Path

from simstudy.base.files import replace_whole, writing_to
from simstudy.store import schema


def upgrade(folder: Path) -> None:
    """Give every file the present columns, since pandas and DuckDB go by the first file's.

    Each file is replaced whole and the marker last, so this may be stopped, repeated, or run by
    many writers at once. A damaged file is left for the run to set aside.
    """
    with writing_to(folder):
        for path in sorted((folder / "estimates").glob("[0-9a-f]*.parquet")):
            with suppress(schema.Damaged, FileNotFoundError):
                if schema.read_version(path) < schema.FORMAT_VERSION:
                    coverage = schema.read_coverage(path)
                    rows = schema.read_rows(path, coverage).cast(schema.SCHEMA)
                    replace_whole(path, schema.encode(rows, coverage))
        marker = json.dumps({"format_version": schema.FORMAT_VERSION})
        replace_whole(folder / "store.json", marker.encode())
