"""`simstudy reproduce` and `simstudy download`."""

from argparse import Namespace
from pathlib import Path

from simstudy.cli import say


def reproduce_command(arguments: Namespace) -> None:
    import pandas as pd

    from simstudy.base.text import render
    from simstudy.papers import verdicts
    from simstudy.papers.reproduce import reproduce

    output = Path(arguments.output).expanduser()
    data = Path(arguments.data).expanduser() if arguments.data else None
    found = reproduce(
        arguments.papers,
        output,
        data,
        arguments.replicates,
        arguments.n_jobs,
        lambda paper: say(f"Reproducing {paper} …"),
    )
    kinds = [verdicts.REPRODUCED, verdicts.CONSISTENT, verdicts.DIFFERS, verdicts.UNAVAILABLE]
    tally = pd.crosstab(found["paper"], found["verdict"])
    tally = tally.reindex(index=found["paper"].unique(), columns=kinds, fill_value=0)
    print(render(tally.reset_index(), "table"))
    if data is None:
        print("These results use synthetic stand-ins for the papers' data. For the public data:")
        print("  simstudy download DIR && simstudy reproduce --data DIR")
    if arguments.replicates:
        print("Verdicts allow for Monte Carlo error, so fewer replicates settle less.")
    print(
        f"Verdicts and reasons: {output / 'verdicts.csv'}\nTables and figures: {output / 'PAPER'}"
    )


def download_command(arguments: Namespace) -> None:
    from simstudy.papers.download import download

    for path in download(Path(arguments.folder).expanduser()):
        print(path)
