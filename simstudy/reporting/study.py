"""One self-contained page for a store."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

import simstudy
from simstudy.base.files import write_whole
from simstudy.errors import require
from simstudy.reporting import page
from simstudy.reporting.sections import Section
from simstudy.store.folder import Store
from simstudy.summary.columns import SUPERSEDED
from simstudy.summary.formatting import for_showing
from simstudy.summary.measures import Criteria
from simstudy.summary.table import stored_source
from simstudy.summary.wording import MEASURE_TITLES

TEMPLATE = "reporting/templates/report.html.jinja"


@dataclass(frozen=True)
class Lead:
    """Your own opening for a report. All of it is plain text, and none is read as HTML.

    Parameters
    ----------
    title : str
        The page's heading.
    paragraphs : list of str
        Text to follow it.
    tables : list of (str, DataFrame)
        Each table, after its caption.
    figures : list of (str, Figure)
        Each figure, after its caption.

    Examples
    --------
    >>> import simstudy
    >>> lead = simstudy.Lead("RSV and temperature", ["Plain strata are biased."])
    >>> lead.title
    'RSV and temperature'
    """

    title: str
    paragraphs: Sequence[str] = ()
    tables: Sequence[tuple[str, pd.DataFrame]] = ()
    figures: Sequence[tuple[str, Figure]] = ()


def report(
    folder: str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    lead: Lead | None = None,
) -> Path:
    """Write a study as one web page: its results, a methods paragraph, its set-up and its plots.

    Parameters
    ----------
    folder : path
        The run's output folder.
    output : path, optional
        The page, whose name ends in .html. By default it is `report.html` in that folder.
    lead : Lead, optional
        Your own title, text, tables and figures, to put first.

    Returns
    -------
    Path
        The page.

    Examples
    --------
    >>> import simstudy
    >>> _ = simstudy.run("rsv", replicates=10, beta=0, output="out")
    >>> simstudy.report("out").name
    'report.html'
    """
    path = Path(Path(folder, "report.html") if output is None else output).expanduser()
    tables = [page.table(*table) for table in lead.tables] if lead else []
    images = [page.image(*figure) for figure in lead.figures] if lead else []
    return write_report(folder, path, lead=lead, lead_tables=tables, lead_images=images)


def write_report(
    folder: str | os.PathLike[str], path: Path, template: str = TEMPLATE, **content: Any
) -> Path:
    """Another template may extend the report's, with a title and an opening of its own."""
    # This also keeps a slip of the hand from replacing the user's data or the store's own files.
    require(
        path.suffix.lower() in (".html", ".htm"),
        f"The report is a web page, and {path} is not. Give a file name that ends in .html.",
    )
    store = Store(folder)
    source = stored_source(store, Criteria(seconds=True))
    cells, scenarios = store.cells(), for_showing(source.summary).groupby("scenario", sort=False)
    content["sections"] = [Section(store, cells, source, rows) for _, rows in scenarios]
    content |= {"has_superseded": SUPERSEDED in source.summary, "measure_titles": MEASURE_TITLES}
    text = page.html(template, version=simstudy.__version__, **content)
    write_whole(path, text.encode(errors="replace"))
    return path
