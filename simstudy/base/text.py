"""Write tables so that users' text stays text, in every format."""

import json
import re
import unicodedata
from collections.abc import Collection, Sequence
from itertools import islice
from typing import Any

import pandas as pd

from simstudy.errors import require_choice

FORMATS = ("table", "csv", "json", "markdown", "latex")
_NUMBER_OR_BLANK = re.compile(r"[-−+<]?\.?\d|$")

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "−": "$-$",
    "±": r"$\pm$",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "×": r"$\times$",
    "µ": r"$\mu$",
    "∞": r"$\infty$",
    "≈": r"$\approx$",
    "≠": r"$\neq$",
    "√": r"$\surd$",
    **{chr(ord("₀") + digit): f"$_{digit}$" for digit in range(10)},
    **{
        letter: f"$\\{name.title() if letter.isupper() else name}$"
        for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
        for name in [unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")]
    },
}


def listed(items: Collection[Any], separator: str = ", ", most: int = 5) -> str:
    """The first few, as in "a, b, c, d, e and 3 more"."""
    shown = separator.join(str(item) for item in islice(items, most))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def counted(number: int, noun: str) -> str:
    """As in "1 row" and "1,200 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def printable(text: object) -> str:
    """On one line, and with no character that a terminal would obey."""
    return "".join(
        repr(character)[1:-1] if unicodedata.category(character) in ("Cc", "Cf") else character
        for character in str(text)
    )


def markdown_text(text: object) -> str:
    escaped = re.sub(r"([\\`*_\[\]|~$])", r"\\\1", printable(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def latex_text(text: object) -> str:
    return "".join(_LATEX.get(character, character) for character in printable(text))


def spreadsheet_text(value: Any) -> Any:
    """With a leading apostrophe if a spreadsheet would run it as a formula."""
    if not isinstance(value, str) or not value.lstrip().startswith(("=", "+", "-", "@")):
        return value
    return value if re.fullmatch(r"[-+]?\d+\.?\d*", value) else "'" + value


def number(value: Any, digits: int = 4) -> str:
    """A cell of a table for reading."""
    if pd.isna(value):
        return ""
    return f"{value:.{digits}g}" if isinstance(value, float) else printable(value)


def aligned(rows: Sequence[Sequence[str]], right: Sequence[bool]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.rjust(width) if is_right else cell.ljust(width)
            for cell, width, is_right in zip(row, widths, right, strict=True)
        ).rstrip()
        for row in rows
    ]


def render(frame: pd.DataFrame, format: str) -> str:
    """The frame without its index. CSV and JSON keep every digit; the others keep four."""
    require_choice("format", format, FORMATS)
    if format == "csv":
        safe = frame.rename(columns=spreadsheet_text)
        for name in safe.select_dtypes(exclude=["number", "bool"]):
            safe[name] = safe[name].astype(object).map(spreadsheet_text)
        # Only the characters that end a line are quoted, so it is written with both of them.
        quoted = safe.to_csv(index=False, lineterminator="\r\n").split('"')
        quoted[::2] = [outside.replace("\r\n", "\n") for outside in quoted[::2]]
        return '"'.join(quoted)
    if format == "json":
        finite = frame.replace([float("inf"), -float("inf")], None)
        records = finite.astype(object).where(finite.notna(), None).to_dict("records")
        return json.dumps(records, indent=1, default=str) + "\n"
    cells = [[number(value) for value in row] for row in frame.itertuples(index=False)]
    rows = [[printable(name) for name in frame.columns], *cells]
    right = [all(map(_NUMBER_OR_BLANK.match, column[1:])) for column in zip(*rows, strict=True)]
    if format == "table":
        lines = aligned(rows, right)
    elif format == "markdown":
        lines = ["| " + " | ".join(map(markdown_text, row)) + " |" for row in rows]
        lines.insert(1, "| " + " | ".join("---:" if r else "---" for r in right) + " |")
    else:
        head, *body = [" & ".join(map(latex_text, row)) + r" \\" for row in rows]
        columns = "".join("r" if is_right else "l" for is_right in right)
        lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", head, r"\hline", *body]
        lines += [r"\hline", r"\end{tabular}"]
    return "\n".join(lines) + "\n"
