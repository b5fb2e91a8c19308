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
from simstudy.papers.page import write_pages
from simstudy.papers.study import Study, Workspace
from simstudy.papers.verdicts import Verdict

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
    studies = []
    for paper in papers:
        with writing_to(output):
            (output / paper).mkdir(parents=True, exist_ok=True)
        own_data = data if PAPERS[paper].files else None
        workspace = Workspace(output / paper, output / "runs", own_data, replicates)
        studies += [study(workspace) for study in PAPERS[paper].studies]
    announce(f"Reproducing {', '.join(papers)} …")
    found: dict[Study, list[Verdict]] = {}
    longest_first = sorted(studies, key=lambda study: -study.seconds)
    with closing(in_workers(_perform, longest_first, n_jobs)) as finished:
        for study, verdicts in finished:
            found[study] = verdicts
            part = study.__module__.rpartition(".")[2].replace("_", " ")
            announce(f"  {len(found)} of {len(studies)}: {study.workspace.folder.name}, {part}")
    rows = [(s.workspace.folder.name, *v, replicates) for s in studies for v in found[s]]
    fresh = pd.DataFrame(rows, columns=COLUMNS)
    return Reproduction(fresh, write_pages(PAPERS, _merge(output / "verdicts.csv", fresh), output))


def _perform(study: Study) -> tuple[Study, list[Verdict]]:
    verdicts = [check.judge(study) for check in study.checks()]
    study.write()
    study.workspace.known.clear()
    return study, verdicts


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
