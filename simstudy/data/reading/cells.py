"""What a single cell of text looks like."""

import re
from functools import lru_cache

from simstudy.data.axis.date_text import split_date

MISSING_WORDS = frozenset(
    {"", ".", "NA", "na", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NAN", "NaT", "NULL", "null"}
)


def number_pattern(decimal: str) -> str:
    """A number with this decimal mark, whose thousands may be grouped by the other mark."""
    groups = "|".join(rf"(?:[{mark}]\d{{3}})+" for mark in grouping_marks(decimal))
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{groups}))"
    return rf"^[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?$"


def grouping_marks(decimal: str) -> str:
    return " '’" + ("," if decimal == "." else ".")


NUMBER = {decimal: re.compile(number_pattern(decimal)) for decimal in ".,"}


@lru_cache(maxsize=4096)
def is_value(cell: str) -> bool:
    """A number or a date."""
    cell = cell.strip()
    return bool(NUMBER["."].match(cell) or NUMBER[","].match(cell) or split_date(cell))


def is_label(cell: str) -> bool:
    return cell.strip() not in MISSING_WORDS and not is_value(cell)
