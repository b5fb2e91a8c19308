"""`simstudy reproduce` and `simstudy download`."""

from argparse import Namespace
from pathlib import Path

from simstudy.cli import say


def reproduce_command(arguments: Namespace) -> None:
    import pandas as pd

    from simstudy.base.text import render
    from simstudy.papers.download import download
    from simstudy.papers.page import tally
    from simstudy.papers.reproduce import check_arguments, reproduce

    papers, replicates, n_jobs = arguments.papers, arguments.replicates, arguments.n_jobs
    output = Path(arguments.output).expanduser()
    data = Path(arguments.data).expanduser() if arguments.data else None
    if arguments.download:
        check_arguments(papers, replicates, n_jobs)
        data = data or output / "runs" / "data"
        say(f"Getting the public data into {data} …")
        download(data)
    found, page = reproduce(papers, output, data, replicates, n_jobs, say)
    counts = {paper: tally(rows) for paper, rows in found.groupby("paper", sort=False)}
    if len(counts) > 1:
        counts["all"] = tally(found)
    print(render(pd.concat(counts, names=["paper"]).reset_index(), "table"))
    if data is None:
        print("These results use synthetic stand-ins for the papers' data. For the public data:")
        print("  simstudy reproduce --download")
    if replicates:
        print("Verdicts allow for Monte Carlo error, so fewer replicates settle less.")
    print(f"Verdicts and reasons: {output / 'verdicts.csv'}")
    print(f"Every table and figure, with what each verdict and kind means:\n{page}")


def download_command(arguments: Namespace) -> None:
    from simstudy.papers.download import download

    for path in download(Path(arguments.folder).expanduser()):
        print(path)
