"""`simstudy reproduce` and `simstudy download`."""

from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.base.text import render
from simstudy.cli import say
from simstudy.papers.download import download as fetch


def reproduce_command(
    papers: list[str], data: str | None, download: bool, output: str, **size: Any
) -> None:
    from simstudy.papers.page import tally
    from simstudy.papers.reproduce import check_arguments, reproduce

    replicates, n_jobs = size["replicates"], size["n_jobs"]
    folder, public = Path(output).expanduser(), Path(data).expanduser() if data else None
    if download:
        check_arguments(papers, replicates, n_jobs)
        public = public or folder / "runs" / "data"
        say(f"Getting the public data into {public} …")
        fetch(public)
    found, page = reproduce(papers, folder, public, replicates, n_jobs, say)
    counts = {paper: tally(rows) for paper, rows in found.groupby("paper", sort=False)}
    if len(counts) > 1:
        counts["all"] = tally(found)
    print(render(pd.concat(counts, names=["paper"]).reset_index(), "table"))
    if public is None:
        print("These results use synthetic stand-ins for the papers' data. For the public data:")
        print("  simstudy reproduce --download")
    if replicates:
        print("Verdicts allow for Monte Carlo error, so fewer replicates settle less.")
    print(f"Verdicts and reasons: {folder / 'verdicts.csv'}")
    print(f"Every table and figure, with what each verdict and kind means:\n{page}")


def download_command(folder: str) -> None:
    print(*fetch(Path(folder).expanduser()), sep="\n")
