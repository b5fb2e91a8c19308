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
from simstudy.report import page
from simstudy.report.sections import Section
from simstudy.store.folder import Store
from simstudy.summary.table import summarize
from simstudy.summary.wording import MEASURE_WORDS


@dataclass(frozen=True)
class Lead:
    """What a page shows first. All of it is plain text; tables and figures follow captions."""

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
    """Write the study's set-up, results and plots to `output`, by default `folder/report.html`."""
    path = Path(Path(folder, "report.html") if output is None else output).expanduser()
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
        for name, rows in summary.groupby("scenario", sort=False)
    ]
    names = sections[0].name if len(sections) == 1 else f"{len(sections)} scenarios"
    lead = lead or Lead(f"Simulation study: {names}")
    content = page.html(
        lead=lead,
        lead_tables=[page.table(*table) for table in lead.tables],
        lead_images=[page.image(*figure) for figure in lead.figures],
        sections=sections,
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
