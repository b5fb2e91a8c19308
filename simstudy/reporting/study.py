"""One self-contained page for a store."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import simstudy
from simstudy.base.files import staged
from simstudy.errors import SimstudyError, require
from simstudy.reporting import page
from simstudy.reporting.sections import Section
from simstudy.store.folder import Store
from simstudy.summary.formatting import SUPERSEDED, with_old_marked
from simstudy.summary.source import summarize
from simstudy.summary.wording import MEASURE_WORDS


@dataclass(frozen=True)
class Lead:
    """What a report shows first. All of it is plain text, and none is read as HTML.

    `title` heads the page. Then come `paragraphs`, `tables` as (caption, DataFrame) pairs, and
    `figures` as (caption, Figure) pairs.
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
    """Write a study's set-up, results and plots as one web page, and return its path.

    `folder` is the study's store. `output` is the page, by default `folder/report.html`. `lead`
    puts your own title, text, tables and figures first.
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
    summary, store = summarize(folder), Store(folder)
    summarised = set(summary["cell"])
    cells = [cell for cell in store.cells() if cell.plan.cell in summarised]
    with _writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with staged(path.parent, b""):  # to fail before the drawing, not after it
            pass
    sections = [
        Section(name, store, [cell for cell in cells if cell.plan.scenario == name], rows)
        for name, rows in with_old_marked(summary).groupby("scenario", sort=False)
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
    with _writing(path), staged(path.parent, content.encode(errors="replace")) as temporary:
        temporary.replace(path)
    return path


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SimstudyError(
            f"Cannot write {path}: {error.strerror or error}. Choose another place with --output."
        ) from None
