"""A table of results, to show or to save."""

import io
import os
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from simstudy.base.files import write_whole
from simstudy.base.text import render
from simstudy.errors import require, require_choice
from simstudy.summary import office, table_formats
from simstudy.summary.formatting import setting_text
from simstudy.summary.table_formats import TableText

_SUFFIXES = {".tex": "latex", ".html": "html", ".md": "markdown", ".txt": "table"}
_SUFFIXES |= {".csv": "csv", ".json": "json", ".docx": "word", ".xlsx": "excel"}


@dataclass(frozen=True, eq=False, repr=False)
class ResultTable:
    """The table that `simstudy.table` returns. Print it, or let a notebook show it.

    Attributes
    ----------
    frame : DataFrame
        The numbers, unrounded, and multiplied only by `scale`: a coverage of 95% is 0.95. It is
        indexed by the table's rows, and its columns are the measure and then the table's columns.
    mcse : DataFrame
        Their Monte Carlo standard errors, in the same shape.

    Examples
    --------
    >>> import pandas, simstudy
    >>> fits = pandas.DataFrame({"method": "t", "replicate": [1, 2], "p_value": [0.01, 0.3]})
    >>> found = simstudy.table(fits)
    >>> found.frame["power"].item()
    0.5
    >>> "toprule" in found.text("latex")
    True
    >>> found.save("table.md").name
    'table.md'
    """

    frame: pd.DataFrame
    mcse: pd.DataFrame
    _printed: TableText

    def text(self, format: str = "table") -> str:
        """Write the table as text.

        Parameters
        ----------
        format : str
            `"table"` for a terminal, `"latex"`, `"markdown"` or `"html"`. `"csv"` and `"json"`
            give the unrounded numbers, each with its error in a column of its own.

        Returns
        -------
        str
        """
        require_choice("format", format, [*table_formats.WRITERS, "csv", "json"])
        if format in table_formats.WRITERS:
            return table_formats.WRITERS[format](self._printed)
        return render(self._numbers(), format)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the table to a file, in the format that its name ends in.

        Parameters
        ----------
        path : path
            It ends in .tex, .docx, .html, .md, .txt, .xlsx, .csv or .json.

        Returns
        -------
        Path
        """
        path = Path(path).expanduser()
        format = _SUFFIXES.get(path.suffix.lower(), "")
        require(format, f"Cannot tell a format from {path}. End it in {', '.join(_SUFFIXES)}.")
        require(path.name != "store.json", "A store needs its store.json. Choose another name.")
        content = io.BytesIO()
        if format == "word":
            office.word(self._printed).save(content)
        elif format == "excel":
            office.excel(self._printed, self._numbers()).save(content)
        else:
            text = table_formats.html_page(self._printed) if format == "html" else self.text(format)
            content.write(text.encode(errors="replace"))
        write_whole(path, content.getvalue())
        return path

    def _numbers(self) -> pd.DataFrame:
        levels, flat = self.frame.columns.names, {}
        for place, key in enumerate(self.frame.columns.to_frame().itertuples(index=False)):
            parts = [(level, value) for level, value in zip(levels, key, strict=True) if level]
            name = " ".join(
                value if level in ("measure", "method") else f"{level}={setting_text(value)}"
                for level, value in parts
                if pd.notna(value)
            )
            flat[name or "value"] = self.frame.iloc[:, place]
            if self.mcse.iloc[:, place].notna().any():
                flat[f"{name or 'value'}_mcse"] = self.mcse.iloc[:, place]
        is_bare = self.frame.index.names == [None]
        return pd.DataFrame(flat).reset_index(drop=is_bare, allow_duplicates=True)

    def __repr__(self) -> str:
        return self.text().rstrip("\n")

    def _repr_html_(self) -> str:
        return self.text("html")


def first_rows(table: ResultTable, most: int) -> ResultTable:
    """It prints only so many rows, and says so."""
    text = table._printed
    if len(text.rows) > most:
        notes = [*text.notes, f"These are the first {most:,} of {len(text.rows):,} rows."]
        text = text._replace(rows=text.rows[:most], body=text.body[:most], notes=notes)
    return replace(table, _printed=text)
