"""Read numbers from text, with either decimal mark."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simstudy.data.reading.cells import grouping_marks, number_pattern

EVIDENCE_CELLS = 5000
EITHER = "either"


def decimal_mark(text: pa.ChunkedArray) -> str | None:
    """The mark that the column shows; EITHER for 1,234 or 1.234; None if it needs none."""
    for part in (text[:EVIDENCE_CELLS], text):
        cells = part.filter(pc.or_(pc.match_substring(part, "."), pc.match_substring(part, ",")))
        point, comma = (pc.match_substring_regex(cells, number_pattern(mark)) for mark in ".,")
        points, commas = _count(pc.and_not(point, comma)), _count(pc.and_not(comma, point))
        if points or commas:
            return "." if points >= commas else ","
    return EITHER if _count(point) else None


def parse_numbers(text: pa.ChunkedArray, decimal: str) -> np.ndarray:
    """NaN where a cell is missing or is not a finite number."""
    numbers = _plain_numbers(text) if decimal == "." else None
    if numbers is None:
        coded = pc.dictionary_encode(text).combine_chunks()
        cells = pc.replace_substring(pc.utf8_normalize(coded.dictionary, "NFKC"), "−", "-")
        cells = pc.if_else(pc.match_substring_regex(cells, number_pattern(decimal)), cells, None)
        for mark in grouping_marks(decimal):
            cells = pc.replace_substring(cells, mark, "")
        distinct = pc.replace_substring(cells, decimal, ".").cast(pa.float64())
        numbers = distinct.take(coded.indices)
    values = numbers.to_numpy(zero_copy_only=False)
    return np.where(np.isinf(values), np.nan, values)


def _plain_numbers(text: pa.ChunkedArray) -> pa.ChunkedArray | None:
    try:
        text[:100].cast(pa.float64())  # Arrow is slow to give up on a long column of words.
        return text.cast(pa.float64())
    except pa.ArrowInvalid:
        return None


def _count(flags: pa.ChunkedArray) -> int:
    return pc.sum(flags).as_py() or 0
