"""Give each column its type: numbers, text, true and false, or dates."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from simstudy.data.labels import with_codes
from simstudy.data.names import match_column, simplified
from simstudy.data.options import ALL, by_column
from simstudy.data.plausibility.counts import SUPPRESSED
from simstudy.data.reading.cells import MISSING_WORDS, NUMBER
from simstudy.data.reading.number_text import EITHER, decimal_mark, parse_numbers
from simstudy.data.reading.table import RawTable
from simstudy.errors import quoted, require, warn

# Such as <5, 1-4, * or "Suppressed".
SMALL_COUNT = r"(?i)[<≤]|\d+ ?(-|–|to) ?\d+$|\*+$|\[?c\]?$|(less|fewer) than|suppr|masked|redacted"
DECIMAL_REMEDY = "decimal='.' or decimal=',' (--decimal)"
FLAGS = pa.array(["TRUE", "True", "true", "FALSE", "False", "false", None])
NUMBER_LIST = re.compile(r"[-\d.]+(, ?[-\d.]+)+")


@dataclass(frozen=True)
class Roles:
    """What the caller will do with the columns. `others` is None when that is unknown."""

    times: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    counts: tuple[str, ...] = ()
    others: tuple[str, ...] | None = None

    @property
    def required(self) -> tuple[str, ...]:
        return self.times + self.units + self.counts

    def is_used(self, name: str) -> bool:
        return name in self.required or name in (self.others or ())

    def may_be_used(self, name: str) -> bool:
        return self.others is None or self.is_used(name)

    def object_to(self, name: str, problem: str, outcome: str) -> None:
        """An error if the column is used, and a warning if it may be."""
        require(not self.is_used(name), problem)
        if self.may_be_used(name):
            warn(f"{problem} {outcome}")


class Converter:
    """Converts the columns of one file to a frame that is indexed by line."""

    def __init__(self, table: RawTable, roles: Roles) -> None:
        self.table, self.source, self.lines, self.roles = table, table.source, table.lines, roles
        self.marks: dict[str, str | None] = {}

    def convert(self) -> pd.DataFrame:
        """Takes the columns out of the table, so that each is freed once it is converted."""
        columns = {}
        for name in self.table.headers:
            columns[name] = self._normalised(name, self.table.columns.pop(0))
            if _is_text(columns[name].type):
                self.marks[name] = self.source.options.decimal or decimal_mark(columns[name])
        converted = {name: self._convert(name, columns.pop(name)) for name in list(columns)}
        frame = pd.DataFrame(converted, index=pd.Index(self.lines), copy=False)
        for header, codes in self.table.codes.items():
            if (found := match_column(header, frame.columns)) and frame[found].dtype == "category":
                frame[found] = with_codes(frame[found], codes)
        return frame

    def _normalised(self, name: str, column: pa.ChunkedArray) -> pa.ChunkedArray:
        """Trimmed text with nulls for what is missing. A factor keeps its order of levels,
        unless it is the time, the unit or a count."""
        if pa.types.is_dictionary(column.type) and name in self.roles.required:
            column = column.cast(column.type.value_type)
        if pa.types.is_decimal(column.type) or pa.types.is_null(column.type):
            return column.cast(pa.string()).cast(pa.float64())
        if pa.types.is_binary(column.type):  # Some Parquet writers store text so.
            cells = [cell and cell.decode(errors="replace") for cell in column.to_pylist()]
            column = pa.chunked_array([cells], pa.string())
        if pa.types.is_nested(column.type):
            cells = [None if cell is None else str(cell) for cell in column.to_pylist()]
            column = pa.chunked_array([cells], pa.string())
        if not _is_text(column.type):
            return column
        if self.source.separator is None:
            column = pc.utf8_trim_whitespace(column)
        words = [word for _, word in self._missing_in(name) if _as_code(word) is None]
        if name in self.roles.counts and (marks := [w for w in words if re.match(SMALL_COUNT, w)]):
            lines = self.lines[pc.is_in(column, pa.array(marks)).to_numpy()]
            if len(lines):
                self.source.remark(SUPPRESSED, name, lines)
        usual = MISSING_WORDS - self._unit_names(name, column)
        is_missing = pc.is_in(column, pa.array([*usual, *words]))
        return pc.if_else(is_missing, None, column) if pc.any(is_missing).as_py() else column

    def _missing_in(self, name: str) -> list[tuple[str, str]]:
        missing = by_column(self.source.options.missing)
        return [pair for pair in missing if simplified(pair[0]) in (ALL, simplified(name))]

    def _unit_names(self, name: str, column: pa.ChunkedArray) -> set[str]:
        """NA is Namibia among other two-letter codes, or if it has as many rows as other units."""
        words = {word for word in MISSING_WORDS if word.isalpha()}
        if name not in self.roles.units or not pc.any(pc.is_in(column, pa.array(words))).as_py():
            return set()
        sizes = {each["values"]: each["counts"] for each in pc.value_counts(column).to_pylist()}
        words &= sizes.keys()
        others = [label for label in sizes if label and label not in MISSING_WORDS]
        if all(NUMBER["."].match(label) for label in others):
            return set()
        if words == {"NA"} and all(re.fullmatch("[A-Z]{2}", label) for label in others):
            return words
        words = {word for word in words if sizes[word] >= 0.9 * min(map(sizes.__getitem__, others))}
        for word in words - {word for _, word in self._missing_in(name)}:
            remedy = f"If it means missing, pass --missing {name}={word}."
            warn(f"{self.source.at(name)}: {quoted(word)} was taken as a unit's name. {remedy}")
        return words

    def _convert(self, name: str, column: pa.ChunkedArray) -> Any:
        if _is_text(column.type):
            return self._from_text(name, column)
        if pa.types.is_boolean(column.type) and column.null_count:
            column = column.cast(pa.float64())
        if name in self.roles.units and pa.types.is_integer(column.type):
            return column.to_numpy()
        if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
            return self._without_codes(name, column.to_numpy().astype(float))
        return column.to_pandas(date_as_object=False).array

    def _from_text(self, name: str, text: pa.ChunkedArray) -> Any:
        is_unit = name in self.roles.units
        if self.source.options.date_format and self.roles.times == (name,):
            return _as_labels(text)
        # An area code such as 01001 or 2.10, or one too long for a float, is a name.
        if is_unit and pc.any(pc.match_substring_regex(text, r"^0\d|\.\d+0$|\d{16}")).as_py():
            return _as_labels(text)
        numbers = parse_numbers(text, "," if self.marks[name] == "," else ".")
        is_word = np.isnan(numbers) & text.is_valid().to_numpy()
        if not is_word.any():
            if self.marks[name] == EITHER:
                return self._from_ambiguous(name, text)
            return self._without_codes(name, numbers)
        is_mixed = not np.isnan(numbers).all()
        if name in self.roles.times:
            if is_mixed and is_word.mean() < 0.5:
                self._report(name, text, is_word, "is text among numbers. Correct it.")
        elif not is_unit and pc.all(pc.is_in(text, FLAGS)).as_py():
            flags = text.cast(pa.bool_())
            return (flags.cast(pa.float64()) if text.null_count else flags).to_numpy()
        elif (is_mixed and not is_unit) or name in self.roles.counts:
            other_mark = any(n.match(text[is_word.argmax()].as_py()) for n in NUMBER.values())
            remedy = f"pass {DECIMAL_REMEDY}" if other_mark else "pass it as missing= (--missing)"
            problem = "is text among numbers" if is_mixed else "is not a count"
            advice = f". Correct it, or {remedy}."
            if name in self.roles.counts and re.match(SMALL_COUNT, text[is_word.argmax()].as_py()):
                advice = f": {SUPPRESSED} To leave them out all the same, {remedy}."
            self._report(name, text, is_word, problem + advice)
        elif not is_unit and self.roles.is_used(name) and _all_carry_units(text):
            warn(
                f"{self.source.at(name)}: values such as {quoted(text[is_word.argmax()].as_py())} "
                "are text, so each is a category. If they are amounts, remove the unit."
            )
        return _as_labels(text)

    def _from_ambiguous(self, name: str, text: pa.ChunkedArray) -> Any:
        """Every mark in the column stands before three digits, so the other columns decide."""
        has_comma = pc.match_substring(text, ",").fill_null(False).to_numpy()
        has_point = pc.match_substring(text, ".").fill_null(False).to_numpy()
        shown = {mark for mark in self.marks.values() if mark in (".", ",")}
        is_settled = len(shown) == 1 and not (has_comma.any() and has_point.any())
        if has_comma.any() and not is_settled:
            problem = f"may have decimals or thousands. Pass {DECIMAL_REMEDY}."
            self._report(name, text, has_comma, problem)
            return _as_labels(text)
        decimal = shown.pop() if is_settled else "."
        numbers = parse_numbers(text, decimal)
        has_thousands = (has_comma if decimal == "." else has_point).any()
        is_doubtful = has_thousands or (not is_settled and self.source.separator == ";")
        if is_doubtful and self.roles.may_be_used(name):
            row = int((has_comma | has_point).argmax())
            warn(
                f"{self.source.at(name, [self.lines[row]])}: {quoted(text[row].as_py())} was read "
                f"as {numbers[row]:.12g}. If that is wrong, pass {DECIMAL_REMEDY}."
            )
        return self._without_codes(name, numbers)

    def _without_codes(self, name: str, numbers: np.ndarray) -> np.ndarray:
        general: dict[float, np.ndarray] = {}
        is_key = name in self.roles.times + self.roles.units  # Day 999 and area 99 are real.
        for column, word in self._missing_in(name):
            code = _as_code(word)
            # 98,99 may have a decimal comma, and a code for every column need not be in this one.
            is_unfound = code is None or (column != ALL and code not in numbers)
            if NUMBER_LIST.fullmatch(word) and is_unfound:
                remark = f"no value is {quoted(word)}. For several codes, repeat --missing."
                self.source.remark(remark, column or None)
            if code is not None and not (is_key and column == ALL):
                # A file in single precision, or a message, keeps only some digits of a long code.
                is_code = np.abs(numbers - code) <= abs(code) * (1e-5 if abs(code) > 1e9 else 6e-8)
                numbers[is_code] = np.nan
                general |= {code: is_code} if column == ALL and is_code.any() else {}
        if general and self.roles.may_be_used(name) and not np.isnan(numbers).all():
            self._doubt_codes(name, general, np.nanmin(numbers), np.nanmax(numbers))
        return numbers

    def _doubt_codes(self, name: str, codes: dict, low: float, high: float) -> None:
        """A code that was meant for another column may be an ordinary value of this one."""
        margin = (high - low) / 20
        for code, is_code in codes.items():
            if low - margin <= code <= high + margin and not code < 0 <= low:
                warn(
                    f"{self.source.at(name, self.lines[is_code])}: {code:g} was made missing, but "
                    f"is an ordinary value here ({low:g} to {high:g}). If the code is for one "
                    f"column only, name that: --missing COLUMN={code:g}."
                )

    def _report(self, name: str, text: pa.ChunkedArray, wrong: np.ndarray, problem: str) -> None:
        cell = quoted(text[int(wrong.argmax())].as_py())
        message = f"{self.source.at(name, self.lines[wrong])}: {cell} {problem}"
        self.roles.object_to(name, message, "The column stays text.")


def _as_code(text: str) -> float | None:
    is_number = re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", text)
    return float(text.replace(",", ".")) if is_number else None


def _all_carry_units(text: pa.ChunkedArray) -> bool:
    return pc.all(pc.match_substring_regex(text, r"^-?[\d.,]+ ?[%°\pL]\S*$")).as_py()


def _is_text(kind: pa.DataType) -> bool:
    return pa.types.is_string(kind) or pa.types.is_large_string(kind)


def _as_labels(text: pa.ChunkedArray) -> Any:
    if not pc.all(pc.string_is_ascii(text)).as_py():
        # An accent can be stored in two ways, which would split one place into two.
        coded = pc.dictionary_encode(text).combine_chunks()
        labels = [unicodedata.normalize("NFC", label) for label in coded.dictionary.to_pylist()]
        text = pa.array(labels, pa.string()).take(coded.indices)
    return text.to_pandas().array
