"""A result as people read it."""

import html
import textwrap
from dataclasses import dataclass

import pandas as pd

from simstudy.base.text import printable, render


@dataclass(frozen=True)
class Summary:
    """Prints as text in a terminal, and as a table in a notebook."""

    heading: list[str]
    table: pd.DataFrame
    notes: list[str]

    def __repr__(self) -> str:
        def wrapped(lines: list[str]) -> str:
            return "\n".join(textwrap.fill(printable(x), 80, subsequent_indent="  ") for x in lines)

        parts = [wrapped(self.heading), render(self.table, "table").rstrip(), wrapped(self.notes)]
        return "\n\n".join(filter(None, parts))

    def _repr_html_(self) -> str:
        def paragraph(lines: list[str]) -> str:
            return "<p>" + "<br>".join(map(html.escape, lines)) + "</p>"

        table = self.table.to_html(index=False, na_rep="", float_format="{:.4g}".format)
        return paragraph(self.heading) + table + paragraph(self.notes)
