"""The Parquet files of a store."""

import json
import re
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from simstudy.base.rows import EXTRA, LABEL
from simstudy.errors import require
from simstudy.store import spans

FORMAT_VERSION = 3
_VERSION_KEY, _CHECKSUM_KEY = b"simstudy_format_version", b"simstudy_checksum"
# Times are kept out of the rows, which are the same wherever they are computed.
_FOOTER_KEYS = b"simstudy_coverage", b"simstudy_seconds_per_fit", b"simstudy_origin"
_CHECKSUM = b"crc32=00000000"  # of the whole file, as it is with these zeros
# Arrow takes several times as long to parse a footer, which tells in a grid of small files. In
# Thrift a key is followed by a marker, a length of seven bits to a byte, the value, and a zero.
_NOTE = re.compile(rb"(simstudy_\w+)\x18[\x80-\xff]*[\x00-\x7f]([^\x00]*)")
_SMALL = 65_536  # bytes
_LABELLED = "label:"  # a label is an entry of `extras`, such as {"label:model=linear": 1}

_MEASURES = ("estimate", "std_error", "score", "expected_score", "expected_bias", "dispersion")
_SINCE_FORMAT_2 = [
    *(pa.field(name, pa.float64()) for name in ("lower", "upper", "p_value", "df")),
    pa.field("extras", pa.map_(pa.string(), pa.float64())),
]
SCHEMA = pa.schema(
    [
        *((name, pa.string()) for name in ("scenario", "cell", "method")),
        ("replicate", pa.int64()),
        ("term", pa.string()),
        *((name, pa.float64()) for name in ("true_value", *_MEASURES)),
        ("n_events", pa.int64()),
        *((name, pa.string()) for name in ("status", "inputs", "fingerprint")),
        *_SINCE_FORMAT_2,
    ],
    metadata={_VERSION_KEY: str(FORMAT_VERSION)},
)
TEXT = [field.name for field in SCHEMA if field.type == pa.string()]

# The replicates that a file holds, by method fingerprint.
Coverage = dict[str, spans.Spans]


class Footer(NamedTuple):
    coverage: Coverage
    seconds: Mapping[str, float] = {}  # the mean time of a fit, by method fingerprint
    origin: Mapping[str, str] = {}  # see `provenance`
    version: int = FORMAT_VERSION
    is_sound: bool = False  # the whole file has been found to match its checksum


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
    if extras := {n: columns[n] for n in sorted(columns) if n.startswith((EXTRA, LABEL))}:
        arrays["extras"] = _as_map(extras, size)
    for field in SCHEMA:
        if field.name in columns:
            arrays[field.name] = pa.array(columns[field.name], field.type, from_pandas=True)
        elif field.name not in arrays:
            arrays[field.name] = pa.nulls(size, field.type)
    return pa.Table.from_pydict(arrays, SCHEMA)


def _as_map(extras: Mapping[str, np.ndarray], size: int) -> pa.Array:
    """Each row holds only its own entries, so it is the same whatever rows it is saved with."""
    keys = np.empty((size, len(extras)), object)
    values, is_given = np.ones(keys.shape), np.column_stack(list(map(pd.notna, extras.values())))
    for place, (name, column) in enumerate(extras.items()):
        if name.startswith(EXTRA):
            keys[:, place], values[:, place] = name.removeprefix(EXTRA), column
        else:
            keys[:, place] = [f"{_LABELLED}{name.removeprefix(LABEL)}={text}" for text in column]
    counts = is_given.sum(axis=1)
    offsets = pa.array(np.r_[0, np.cumsum(counts)], pa.int32(), mask=np.r_[counts == 0, False])
    names = pa.array(keys[is_given], pa.string())
    return pa.MapArray.from_arrays(offsets, names, pa.array(values[is_given]))


def extras_of(table: pa.Table) -> dict[str, np.ndarray]:
    """A column for each extra number, and one of objects for each label. NaN fills the gaps."""
    if table["extras"].null_count == len(table):
        return {}
    entry = pa.struct([pa.field("key", pa.string(), False), ("value", pa.float64())])
    lists = table["extras"].combine_chunks().cast(pa.list_(entry))
    rows, (keys, values) = lists.value_parent_indices().to_numpy(), lists.flatten().flatten()
    keys, values, columns = keys.dictionary_encode(), values.to_numpy(), {}
    for code, own in pd.Series(rows).groupby(keys.indices.to_numpy()).indices.items():
        name, value, kind = keys.dictionary[code].as_py(), values[own], "float"
        if name.startswith(_LABELLED):
            (name, _, value), kind = name.replace(_LABELLED, LABEL, 1).partition("="), "object"
        if name not in columns:
            columns[name] = np.full(len(table), np.nan, kind)
        columns[name][rows[own]] = value
    return columns


def encode(table: pa.Table, footer: Footer) -> bytes:
    sink = pa.BufferOutputStream()
    with pq.ParquetWriter(sink, SCHEMA, use_dictionary=TEXT, write_page_checksum=True) as writer:
        writer.write_table(table)
        notes = dict(zip(_FOOTER_KEYS, map(json.dumps, footer), strict=False))
        writer.add_key_value_metadata(notes | {_CHECKSUM_KEY: _CHECKSUM})
    content = sink.getvalue().to_pybytes()
    before, _, after = content.rpartition(_CHECKSUM)
    return before + b"crc32=%08x" % zlib.crc32(content) + after


def is_as_written(content: bytes) -> bool:
    """Far quicker than reading the rows. Files from before format 3 cannot tell."""
    before, _, rest = content.rpartition(b"crc32=")
    return rest[:8] == b"%08x" % zlib.crc32(_CHECKSUM + rest[8:], zlib.crc32(before))


def read_footer(path: Path) -> Footer:
    with open(path, "rb", buffering=0) as file:
        try:
            is_sound = is_as_written(content := file.read(_SMALL))
            metadata = dict(_NOTE.findall(content)) if is_sound else pq.read_metadata(file).metadata
            version = int(metadata[_VERSION_KEY])
        except (pa.ArrowException, OSError, KeyError, TypeError, ValueError) as error:
            raise Damaged from error
    require_known_version(version, path)
    try:
        held, seconds, origin = (json.loads(metadata.get(key, "null")) for key in _FOOTER_KEYS)
        coverage = {method: spans.union(replicates) for method, replicates in held.items()}
    except (TypeError, ValueError, AttributeError) as error:
        raise Damaged from error
    return Footer(coverage, seconds or {}, origin or {}, version, is_sound)


def read_rows(path: Path, coverage: Coverage) -> pa.Table:
    """All rows, with text as dictionaries, checked against the checksums and the footer."""
    content = path.read_bytes()
    try:
        reader = pa.BufferReader(content)
        parquet = pq.ParquetFile(reader, read_dictionary=TEXT, page_checksum_verification=True)
        table = parquet.read(use_threads=False)
        if is_as_written(content):
            return table.unify_dictionaries()
        for field in _SINCE_FORMAT_2 if parquet.metadata.metadata[_VERSION_KEY] == b"1" else ():
            table = table.append_column(field, pa.nulls(len(table), field.type))
        table = table.select(SCHEMA.names).unify_dictionaries()
        table.validate(full=True)
        methods, terms = (table[name].combine_chunks() for name in ("fingerprint", "term"))
        codes, replicates = methods.indices.to_numpy(), table["replicate"].to_numpy()
        found = {
            fingerprint: spans.of_numbers(replicates[codes == code])
            for code, fingerprint in enumerate(methods.dictionary.to_pylist())
        }
        keys = (replicates * len(found) + codes) * len(terms.dictionary) + terms.indices.to_numpy()
    except (pa.ArrowException, OSError, KeyError, ValueError) as error:
        raise Damaged from error
    if found != coverage or len(pd.unique(keys)) < len(keys):
        raise Damaged
    return table
