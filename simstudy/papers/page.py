"""What the page says, from the verdicts and each paper's description."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.generators.sources import PUBLIC, STAND_IN
from simstudy.papers import page_files, verdicts
from simstudy.papers.checks import HINDSIGHT, SEEN
from simstudy.papers.paper import Paper, PaperLayout

KINDS = {
    verdicts.NUMBER: "Published numbers, on the authors' data",
    verdicts.IDENTITY: "Identities and closed forms",
    verdicts.CLAIM: "Claims in words, judged by our rule",
    verdicts.SUBSTITUTE: "Checks on substitute inputs",
}
MEANINGS = {
    verdicts.REPRODUCED: "We get the published value, or the claim holds.",
    verdicts.CONSISTENT: "Not a pass. It turns on something that the paper does not give, and "
    "holds for only some of the choices that we tried. One match among many can be chance.",
    verdicts.INCONCLUSIVE: "Monte Carlo error leaves it unsettled.",
    verdicts.DIFFERS: "We get something else, under every choice that we tried.",
    verdicts.UNAVAILABLE: "It needs data that are not public, or were not supplied.",
}
# What fails comes first.
_ORDER = (verdicts.DIFFERS, verdicts.INCONCLUSIVE, verdicts.CONSISTENT, verdicts.REPRODUCED)


def tally(found: pd.DataFrame) -> pd.DataFrame:
    """Counts, with a row for each kind that occurs and a column for each verdict."""
    kinds = [kind for kind in KINDS if kind in set(found["kind"])]
    counts = pd.crosstab(found["kind"], found["verdict"])
    return counts.reindex(index=kinds, columns=verdicts.VERDICTS, fill_value=0)


def write_pages(papers: Mapping[str, Paper], found: pd.DataFrame, output: Path) -> Path:
    """`found` is verdicts.csv, as text. Returns the HTML page's path."""
    by_paper = dict(list(found.groupby("paper", sort=False)))
    return page_files.write(
        output,
        counts=_counts(found),
        meanings=MEANINGS,
        hindsight=int(found["note"].str.contains(SEEN, regex=False).sum()),
        papers=[_section(name, papers[name], rows, output) for name, rows in by_paper.items()],
    )


def _counts(found: pd.DataFrame) -> dict[str, dict[str, int]]:
    return tally(found).rename(index=KINDS).to_dict("index")


def _section(name: str, paper: Paper, found: pd.DataFrame, output: Path) -> dict[str, Any]:
    rows = {row["item"]: _entry(row) for row in found.to_dict("records")}
    inputs = PUBLIC if PUBLIC in set(found["inputs"]) else STAND_IN
    tables = [_table(layout, rows) for layout in paper.tables if set(_items(layout)) <= set(rows)]
    tabled = {item for table in tables for item in table["items"]}
    listed = [row for item, row in rows.items() if item not in tabled]
    groups = {v: [r for r in listed if r["verdict"] == v] for v in (*_ORDER, verdicts.UNAVAILABLE)}
    files = {f"{name}/{file}.png": caption for file, caption in paper.figures.items()}
    return {
        "name": name,
        "paper": paper,
        "finding": _finding(paper, found.set_index("item")),
        "numbers": _numbers(found),
        "inputs": paper.inputs[inputs],
        "lacks_data": bool(paper.files) and inputs != PUBLIC,
        "replicates": found["replicates"].iloc[0],
        "counts": _counts(found),
        "tables": tables,
        "claims": {verdict: group for verdict, group in groups.items() if group},
        "figures": {file: caption for file, caption in files.items() if (output / file).is_file()},
    }


def _entry(row: Any) -> dict[str, str]:
    return row | {"method": row["note"].removeprefix(row["reason"]).strip()}


def _finding(paper: Paper, by_item: pd.DataFrame) -> str:
    """Whether the paper's answer is ours too."""
    rows = by_item[by_item.index.isin(paper.rests_on)]
    found = set(rows["verdict"])
    where = " on substitute inputs" * (verdicts.SUBSTITUTE in set(rows["kind"]))
    if found == {verdicts.REPRODUCED}:
        return paper.finding(by_item) if paper.finding else f"We find the same{where}."
    if verdicts.DIFFERS in found:
        return f"We do not find all of this{where}."
    if found <= {verdicts.REPRODUCED, verdicts.CONSISTENT}:
        return f"We find this{where}, though in part only for some plausible inputs."
    return "This run cannot settle that."


def _numbers(found: pd.DataFrame) -> str:
    """An answer can hold while the numbers behind it do not."""
    judged = found[(found["kind"] == verdicts.NUMBER) & (found["verdict"] != verdicts.UNAVAILABLE)]
    counts = judged["verdict"].value_counts()
    parts = [f"{verdict} {counts[verdict]}" for verdict in verdicts.VERDICTS if verdict in counts]
    return f"Verdicts on its numbers, from its own data: {', '.join(parts)}." if parts else ""


def _items(layout: PaperLayout) -> list[str]:
    return [item for _, items in layout.rows for item in items]


def _table(layout: PaperLayout, rows: Mapping[str, dict[str, str]]) -> dict[str, Any]:
    """Each reason is a numbered note, which cells with the same reason share."""
    cells = [rows[item] for item in _items(layout)]
    notes = list(dict.fromkeys(cell["reason"] for cell in cells if cell["reason"]))
    numbers = {reason: number for number, reason in enumerate(notes, 1)}
    judged = [cell for cell in cells if cell["verdict"] != verdicts.UNAVAILABLE]
    return layout._asdict() | {
        "items": _items(layout),
        "rows": [
            (labels, [rows[i] | {"number": numbers.get(rows[i]["reason"])} for i in items])
            for labels, items in layout.rows
        ],
        "notes": notes,
        "hindsight": sum(HINDSIGHT in cell["note"] for cell in cells),
        "controls": list(dict.fromkeys(cell["control"] for cell in judged)),
    }
