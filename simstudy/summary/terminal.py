"""What `simstudy run` and `simstudy summarize` print, and what a notebook shows of a run."""

import pandas as pd

from simstudy.base.shell import quote
from simstudy.base.text import printable, render
from simstudy.summary.arranging import table
from simstudy.summary.columns import facts_in, measures_in, unpublished
from simstudy.summary.result_table import ResultTable, first_rows
from simstudy.summary.wording import MEASURE_TITLES

SCREEN_ROWS = 30  # of the table that ends a run


def format_summary(summary: pd.DataFrame, format: str, brief_for: str | None = None) -> str:
    """With `brief_for`, a store's folder, a terminal gets the one short table that ends a run."""
    if format in ("csv", "json"):
        return render(summary, format)
    if format != "table" or brief_for is None:
        scenarios = (rows for _, rows in summary.groupby("scenario", sort=False))
        return "\n".join(in_full(rows).text(format) for rows in scenarios)
    folder = printable(quote(brief_for))
    more = f"All measures: simstudy summarize {folder}\nWith plots:   simstudy report {folder}\n"
    whole = table(summary)
    text = first_rows(whole, SCREEN_ROWS).text()
    if text.count("\n") > 2 * SCREEN_ROWS:  # long names have split it into blocks
        text = first_rows(whole, SCREEN_ROWS // 2).text()
    return f"{text}\n{more}"


def in_full(summary: pd.DataFrame) -> ResultTable:
    """With every measure that these methods allow."""
    rows = unpublished(summary)
    facts = [name for name in ("seconds", "n", "n_failed") if name in facts_in(rows)]
    names = [*MEASURE_TITLES, *measures_in(rows), *facts]
    return table(rows, [name for name in names if rows[name].notna().any()])


def shown_as_table(summary: pd.DataFrame) -> pd.DataFrame:
    """It stays a plain DataFrame, and whatever is made from it is shown as one."""
    columns = list(summary)

    def html() -> str:
        if list(summary) != columns or summary.empty:
            return pd.DataFrame._repr_html_(summary)  # type: ignore[operator]
        return first_rows(table(summary), 2 * SCREEN_ROWS).text("html")

    object.__setattr__(summary, "_repr_html_", html)
    return summary
