"""Reproduce the papers, and gather their verdicts."""

from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from simstudy.base.files import writing_to
from simstudy.engine.pool import in_workers
from simstudy.errors import require, require_choice, require_whole, warn
from simstudy.papers import braeye, lu_zeger, lumley_levy, tobias, whitaker
from simstudy.papers.checks import Study
from simstudy.papers.page import write_pages
from simstudy.papers.verdicts import Verdict
from simstudy.papers.workspace import Workspace

PAPERS = {
    "whitaker": whitaker.PAPER,
    "lu-zeger": lu_zeger.PAPER,
    "lumley-levy": lumley_levy.PAPER,
    "braeye": braeye.PAPER,
    "tobias": tobias.PAPER,
}
COLUMNS = ["paper", *Verdict._fields, "replicates"]


class Reproduction(NamedTuple):
    verdicts: pd.DataFrame  # on the papers of this run
    page: Path


class _Task(NamedTuple):
    paper: str
    study: type[Study]
    workspace: Workspace


def check_arguments(papers: Sequence[str], replicates: int | None, n_jobs: int | None) -> None:
    for paper in papers:
        require_choice("paper", paper, PAPERS)
    if replicates is not None:
        require_whole("--replicates", replicates, 2)
    if n_jobs not in (None, -1):
        require_whole("--n-jobs", n_jobs)


def reproduce(
    papers: Sequence[str],
    output: Path,
    data: Path | None = None,
    replicates: int | None = None,
    n_jobs: int | None = None,
    announce: Callable[[str], None] = lambda _: None,
) -> Reproduction:
    """These papers, or all. `verdicts.csv` and the page keep any earlier results on others."""
    check_arguments(papers, replicates, n_jobs)
    papers = [name for name in PAPERS if name in papers or not papers]
    for name in (name for paper in papers for name in PAPERS[paper].files):
        require(
            data is None or (data / name).is_file(),
            f"{data} lacks {name}. Get the public files with `simstudy download {data}`.",
        )
    with writing_to(output):
        output.mkdir(parents=True, exist_ok=True)
    tasks = [
        _Task(paper, study, Workspace(output / paper, output / "runs", data, replicates))
        for paper in papers
        for study in PAPERS[paper].studies
    ]
    tasks.sort(key=lambda task: -task.study.seconds)
    announce(f"Reproducing {', '.join(papers)} …")
    found: dict[tuple[str, type[Study]], list[Verdict]] = {}
    with closing(in_workers(_perform, tasks, n_jobs)) as finished:
        for task, verdicts in finished:
            found[task.paper, task.study] = verdicts
            announce(f"  {len(found)} of {len(tasks)}: {task.paper}, {_name(task.study)}")
    rows = [(p, *v, replicates) for p in papers for s in PAPERS[p].studies for v in found[p, s]]
    fresh = pd.DataFrame(rows, columns=COLUMNS)
    return Reproduction(fresh, write_pages(PAPERS, _merge(output / "verdicts.csv", fresh), output))


def _name(study: type[Study]) -> str:
    return study.__module__.rpartition(".")[2].replace("_", " ")


def _perform(task: _Task) -> tuple[_Task, list[Verdict]]:
    study = task.study(task.workspace)
    verdicts = [check.judge(study) for check in study.checks()]
    study.write()
    task.workspace.known.clear()
    return task, verdicts


def _merge(path: Path, fresh: pd.DataFrame) -> pd.DataFrame:
    """Write these verdicts beside the file's earlier ones on other papers. Returns all, as text."""
    # Six digits, so that the file is the same on machines whose last bits differ.
    numbers = (fresh[["ours", "mcse"]].round(10) + 0.0).map("{:.6g}".format).replace("nan", "")
    text = fresh.assign(**numbers).fillna("").astype(str)
    both = pd.concat([_earlier(path, set(PAPERS) - set(fresh["paper"])), text])
    both = pd.concat([both[both["paper"] == paper] for paper in PAPERS], ignore_index=True)
    with writing_to(path.parent):
        both.to_csv(path, index=False, lineterminator="\n")
    return both


def _earlier(path: Path, papers: set[str]) -> pd.DataFrame | None:
    if not (papers and path.exists()):
        return None
    try:
        rows = pd.read_csv(path, dtype=str, keep_default_na=False)[COLUMNS]
    except (ValueError, KeyError):
        kept = path.with_name("verdicts-earlier.csv")
        with writing_to(path.parent):
            path.replace(kept)
        warn(f"{path} had other columns, and is now {kept.name}. Run its other papers again.")
        return None
    return rows[rows["paper"].isin(papers)]
