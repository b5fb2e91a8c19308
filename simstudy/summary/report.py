"""One self-contained page for a store."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from simstudy.errors import SimstudyError
from simstudy.study.files import staged
from simstudy.summary import page
from simstudy.summary.table import summarize
from simstudy.summary.terminal import readable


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
    path = Path(Path(folder) / "report.html" if output is None else output).expanduser()
    lead = lead or Lead("Simulation study")
    content = page.html(
        lead=lead,
        tables=[page.table(*t) for t in [*lead.tables, ("Results", readable(summarize(folder)))]],
        images=[page.image(*figure) for figure in lead.figures],
    )
    try:
        with staged(path.parent, content.encode()) as temporary:
            temporary.replace(path)
    except OSError as error:
        raise SimstudyError(f"Cannot write {path}: {error.strerror}. Choose another.") from None
    return path
