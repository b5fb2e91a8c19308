"""The Parquet files of a store."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from simstudy.errors import require
from simstudy.store import spans

FORMAT_VERSION = 1
_VERSION_KEY, _COVERAGE_KEY = b"simstudy_format_version", b"simstudy_coverage"

_MEASURES = ("estimate", "std_error", "score", "expected_score", "expected_bias", "dispersion")
SCHEMA = pa.schema(
    [
        *((name, pa.string()) for name in ("scenario", "cell", "method")),
        ("replicate", pa.int64()),
        ("term", pa.string()),
        *((name, pa.float64()) for name in ("true_value", *_MEASURES)),
        ("n_events", pa.int64()),
        *((name, pa.string()) for name in ("status", "inputs", "fingerprint")),
    ],
    metadata={_VERSION_KEY: str(FORMAT_VERSION)},
)
TEXT = [field.name for field in SCHEMA if field.type == pa.string()]

# The replicates that a file holds, by method fingerprint.
Coverage = dict[str, spans.Spans]


class Damaged(Exception):
    """A file is not what was written."""


def require_known_version(version: Any, where: object) -> None:
    require(
        int(version) <= FORMAT_VERSION,
        f"{where} has store format {int(version)}, and this simstudy reads up to "
        f"{FORMAT_VERSION}. Upgrade simstudy.",
    )


def to_table(
    labels: Mapping[str, str], terms: Sequence[str], columns: Mapping[str, np.ndarray]
) -> pa.Table:
    """Columns run by replicate, then by term. NaN becomes null."""
    size = len(columns["replicate"])
    arrays = {name: pa.repeat(text, size) for name, text in labels.items()}
    arrays["term"] = pa.array(terms).take(np.arange(size) % len(terms))
    for name, values in columns.items():
        arrays[name] = pa.array(values, SCHEMA.field(name).type, from_pandas=True)
    return pa.Table.from_pydict(arrays, SCHEMA)


def encode(table: pa.Table, coverage: Coverage) -> pa.Buffer:
    sink = pa.BufferOutputStream()
    with pq.ParquetWriter(sink, SCHEMA, use_dictionary=TEXT, write_page_checksum=True) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata({_COVERAGE_KEY: json.dumps(coverage)})
    return sink.getvalue()


def read_coverage(path: Any) -> Coverage:
    """From the footer alone."""
    with open(path, "rb") as file:
        try:
            metadata = pq.read_metadata(file).metadata
            version = int(metadata[_VERSION_KEY])
        except (pa.ArrowException, OSError, KeyError, TypeError, ValueError) as error:
            raise Damaged from error
    require_known_version(version, path)
    try:
        return {key: spans.union(v) for key, v in json.loads(metadata[_COVERAGE_KEY]).items()}
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise Damaged from error


def read_rows(path: Any, coverage: Coverage) -> pa.Table:
    """All rows, with text as dictionaries, checked against the checksums and the footer."""
    with open(path, "rb") as file:
        content = pa.BufferReader(file.read())
    try:
        parquet = pq.ParquetFile(content, read_dictionary=TEXT, page_checksum_verification=True)
        table = parquet.read(use_threads=False).select(SCHEMA.names).unify_dictionaries()
        table.validate(full=True)
        methods, replicates = table["fingerprint"].combine_chunks(), table["replicate"].to_numpy()
        codes = methods.indices.to_numpy()
        found = {
            fingerprint: spans.of_numbers(replicates[codes == code])
            for code, fingerprint in enumerate(methods.dictionary.to_pylist())
        }
    except (pa.ArrowException, OSError, KeyError, ValueError) as error:
        raise Damaged from error
    if found != coverage:
        raise Damaged
    return table
