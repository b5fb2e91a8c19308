"""One self-contained page for a store."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import simstudy
from simstudy.errors import require
from simstudy.reporting import page
from simstudy.reporting.sections import Section
from simstudy.store.folder import Store
from simstudy.summary.columns import SUPERSEDED
from simstudy.summary.formatting import for_showing
from simstudy.summary.measures import Criteria
from simstudy.summary.result_table import write_whole
from simstudy.summary.source import StoredResults
from simstudy.summary.wording import MEASURE_WORDS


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
    if lead is None:
        return write_report(folder, path)
    blocks: list[page.Block] = [page.Paragraph([str(text)]) for text in lead.paragraphs]
    blocks += [page.table(*table) for table in lead.tables]
    blocks += [page.image(*figure) for figure in lead.figures]
    return write_report(folder, path, lead.title, blocks)


def write_report(
    folder: str | os.PathLike[str],
    path: Path,
    title: str | None = None,
    blocks: Sequence[page.Block] = (),
    is_appendix: bool = False,
) -> Path:
    """`blocks` come first. As an appendix to them, the study is folded away and has no plots."""
    # This also keeps a slip of the hand from replacing the user's data or the store's own files.
    require(
        path.suffix.lower() in (".html", ".htm"),
        f"The report is a web page, and {path} is not. Give a file name that ends in .html.",
    )
    # In this order, so that the store lists every summarised cell even while a run adds more.
    summary = StoredResults(Path(folder).expanduser()).summary(Criteria(seconds=True))
    store = Store(folder)
    summarised = set(summary["cell"])
    cells = [cell for cell in store.cells() if cell.plan.cell in summarised]
    sections = [
        Section(name, store, [cell for cell in cells if cell.plan.scenario == name], rows)
        for name, rows in for_showing(summary).groupby("scenario", sort=False)
    ]
    names = sections[0].name if len(sections) == 1 else f"{len(sections)} scenarios"
    content = page.html(
        title=f"Simulation study: {names}" if title is None else title,
        opening=blocks,
        is_appendix=is_appendix,
        sections=sections,
        has_superseded=SUPERSEDED in summary,
        measures=list(MEASURE_WORDS.values()),
        version=simstudy.__version__,
    )
    write_whole(path, content.encode(errors="replace"))
    return path
