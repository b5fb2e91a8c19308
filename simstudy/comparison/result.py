"""The outcome of a comparison, and how it reads."""

import html
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from simstudy.base.text import aligned, printable
from simstudy.comparison.display_tables import panels
from simstudy.comparison.fit_command import PLACEHOLDER, wrapped_command
from simstudy.comparison.rule import RULE

WIDTH = 80


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    table: pd.DataFrame  # a row for each method, best first
    by_baseline: pd.DataFrame  # exact values for each method, baseline and effect
    recommendation: str
    cautions: Sequence[str]
    assumptions: Sequence[str]
    left_out: Mapping[str, str]  # the reason, by method
    output: Path
    _fit_options: list[str]
    _has_counts: bool

    @property
    def recommended(self) -> str | None:
        """None when no method is adequate."""
        return str(self.table["method"].iloc[0]) if self.table["recommended"].any() else None

    @property
    def fit_command(self) -> str:
        """For the recommended method or, failing that, the least bad."""
        return " ".join(self._fit_options)

    def __repr__(self) -> str:
        tables = [f"{_filled(caption)}\n{_lines(frame)}" for caption, frame in panels(self.table)]
        return "\n\n".join([self._conclusion(), *tables, self._small_print()])

    def _repr_html_(self) -> str:
        def paragraphs(texts: Sequence[str]) -> str:
            return "".join(f"<p>{html.escape(printable(text))}</p>" for text in texts)

        tables = [paragraphs([c]) + frame.to_html(index=False) for c, frame in panels(self.table)]
        command = f"<pre>{html.escape(self.fit_command)}</pre>"
        opening = paragraphs([*self._advice(), self._invitation()])
        return opening + command + "".join(tables) + paragraphs(self._notes())

    def _advice(self) -> list[str]:
        return [self.recommendation, *self.cautions]

    def _invitation(self) -> str:
        counts = "" if self._has_counts else f", once the file has counts to name as {PLACEHOLDER}"
        return f"To fit {self.table['method'].iloc[0]}{counts}:"

    def _conclusion(self) -> str:
        command = wrapped_command([printable(piece) for piece in self._fit_options], WIDTH)
        return "\n\n".join([*map(_filled, self._advice()), f"{self._invitation()}\n{command}"])

    def _notes(self) -> list[str]:
        failed = self.table[self.table["n_failed"] > 0]
        return [
            f"Rule: {RULE}",
            *self.assumptions,
            *(f"Left out {name}: {reason}." for name, reason in self.left_out.items()),
            *(f"{r.method} failed in {r.n_failed} replicate(s)." for r in failed.itertuples()),
        ]

    def _small_print(self) -> str:
        return "\n".join(_filled(f"- {note}", "  ") for note in self._notes())


def _filled(text: str, indent: str = "") -> str:
    return textwrap.fill(printable(text), WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _lines(frame: pd.DataFrame) -> str:
    is_right = [name not in ("method", "verdict") for name in frame]
    return "\n".join(aligned([list(frame.columns), *frame.to_numpy().tolist()], is_right))
