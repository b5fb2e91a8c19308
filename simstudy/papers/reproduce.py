"""Reproduce the papers, and gather their verdicts."""

import importlib
from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from simstudy.base.files import writing_to
from simstudy.base.text import render
from simstudy.errors import require, require_choice, require_whole
from simstudy.papers.verdicts import Verdict
from simstudy.papers.workspace import Workspace

# Each is a module with `reproduce(workspace) -> list[Verdict]`. With each, the files it reads.
PAPERS = {
    "whitaker": ("rsvdat.txt.gz",),
    "lu-zeger": ("valencia.csv",),
    "lumley-levy": (),
    "braeye": ("meteoProvS.Rdata",),
    "tobias": ("valencia.csv", "london.csv"),
}


def reproduce(
    papers: Sequence[str],
    output: Path,
    data: Path | None = None,
    replicates: int | None = None,
    n_jobs: int | None = None,
    announce: Callable[[str], None] = lambda _: None,
) -> pd.DataFrame:
    """The verdicts on these papers, or on all. `verdicts.csv` keeps any earlier ones on others."""
    papers = list(dict.fromkeys(papers or PAPERS))
    for paper in papers:
        require_choice("paper", paper, PAPERS)
        for name in PAPERS[paper]:
            require(
                data is None or (data / name).is_file(),
                f"{data} lacks {name}. Get the public files with `simstudy download {data}`.",
            )
    if replicates is not None:
        require_whole("--replicates", replicates, 2)
    frames = []
    for paper in papers:
        announce(paper)
        module = importlib.import_module(f"simstudy.papers.{paper.replace('-', '_')}")
        workspace = Workspace(output / paper, output / "runs", data, replicates, n_jobs)
        verdicts = pd.DataFrame(module.reproduce(workspace), columns=Verdict._fields)
        verdicts.insert(0, "paper", paper)
        frames.append(verdicts)
        _merge_into(output / "verdicts.csv", verdicts)
    return pd.concat(frames, ignore_index=True)


def _merge_into(path: Path, verdicts: pd.DataFrame) -> None:
    # Six digits, so that the file is the same on machines whose last bits differ.
    numbers = {n: verdicts[n].map("{:.6g}".format).astype(float) for n in ("ours", "mcse")}
    header, *lines = render(verdicts.assign(**numbers), "csv").splitlines()
    earlier = path.read_text(encoding="utf-8").splitlines()[1:] if path.exists() else []
    ordered = [
        line
        for paper in PAPERS
        for line in (lines if paper in set(verdicts["paper"]) else earlier)
        if line.startswith(f"{paper},")
    ]
    with writing_to(path.parent):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join([header, *ordered]) + "\n", encoding="utf-8")
