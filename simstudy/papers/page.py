"""The reproduction's page, as HTML and as Markdown. Its prose is in `templates/`."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup, escape

from simstudy.base.files import writing_to
from simstudy.base.text import markdown_text
from simstudy.generators.sources import PUBLIC, STAND_IN
from simstudy.papers import verdicts
from simstudy.papers.checks import HINDSIGHT, SEEN
from simstudy.papers.paper import Layout, Paper

# A file without this is the user's own, and is left alone.
MARK = "<!-- Written by simstudy reproduce. -->"
KINDS = {
    verdicts.NUMBER: "Published numbers, on the authors' data",
    verdicts.IDENTITY: "Identities and closed forms",
    verdicts.CLAIM: "Claims in words, judged by our rule",
    verdicts.SUBSTITUTE: "Checks on substitute inputs",
}
# What fails comes first.
_ORDER = (verdicts.DIFFERS, verdicts.INCONCLUSIVE, verdicts.CONSISTENT, verdicts.REPRODUCED)


def wording(paper: str) -> Any:
    """What the page says of a paper: its `question` and `answer`, its `figures` and so on."""
    return _template(paper).module


def tally(found: pd.DataFrame) -> pd.DataFrame:
    """Counts, with a row for each kind that occurs and a column for each verdict."""
    kinds = [kind for kind in KINDS if kind in set(found["kind"])]
    counts = pd.crosstab(found["kind"], found["verdict"])
    return counts.reindex(index=kinds, columns=verdicts.VERDICTS, fill_value=0)


def write_pages(papers: Mapping[str, Paper], found: pd.DataFrame, output: Path) -> Path:
    """`found` is verdicts.csv, as text. Returns the HTML page's path."""
    by_paper = found.groupby("paper", sort=False)
    content = {
        "mark": MARK,
        "counts": _counts(found),
        "hindsight": found["note"].str.contains(SEEN, regex=False).sum(),
        "papers": [_section(str(name), papers[str(name)], rows, output) for name, rows in by_paper],
    }
    for name in ("README.md", "index.html"):
        path = output / name
        template = _template(f"reproduction{path.suffix}")
        with writing_to(output):
            while path.exists() and MARK.encode() not in path.read_bytes():
                path = path.with_name(f"simstudy-{path.name}")
            path.write_text(template.render(content), encoding="utf-8")
    return path


def _template(name: str) -> jinja2.Template:
    is_html = name.endswith(".html")
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("simstudy.papers"),
        autoescape=is_html,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["text"] = _html if is_html else _markdown
    return environment.get_template(f"{name}.jinja")


def _pieces(text: str) -> list[str]:
    """Prose and `code` in turn, with true minus signs."""
    return re.sub(r"(?<![\w-])-(?=\d)", "−", text).split("`")


def _html(text: str) -> Markup:
    code = Markup("<code>{}</code>").format
    return Markup().join(code(p) if k % 2 else escape(p) for k, p in enumerate(_pieces(text)))


def _markdown(text: str) -> str:
    return "`".join(p if k % 2 else markdown_text(p) for k, p in enumerate(_pieces(text)))


def _counts(found: pd.DataFrame) -> dict[str, dict[str, int]]:
    return tally(found).rename(index=KINDS).to_dict("index")


def _section(name: str, paper: Paper, found: pd.DataFrame, output: Path) -> dict[str, Any]:
    rows: dict[str, Any] = {row["item"]: row for row in found.to_dict("records")}
    said, inputs = wording(name), PUBLIC if PUBLIC in set(found["inputs"]) else STAND_IN
    tables = [
        {"title": title, **said.tables[title], **_table(layout, rows)}
        for title, layout in paper.tables.items()
        if set(_items(layout)) <= set(rows)
    ]
    tabled = {item for table in tables for item in _items(paper.tables[table["title"]])}
    listed = [row for item, row in rows.items() if item not in tabled]
    groups = {v: [r for r in listed if r["verdict"] == v] for v in (*_ORDER, verdicts.UNAVAILABLE)}
    files = {f"{name}/{file}.png": caption for file, caption in said.figures.items()}
    return {
        "name": name,
        "paper": said,
        "finding": _finding(paper, found.set_index("item")),
        "numbers": _numbers(found),
        "inputs": said.inputs[inputs],
        "lacks_data": bool(paper.files) and inputs != PUBLIC,
        "replicates": found["replicates"].iloc[0],
        "counts": _counts(found),
        "tables": tables,
        "claims": {verdict: group for verdict, group in groups.items() if group},
        "figures": {file: caption for file, caption in files.items() if (output / file).is_file()},
    }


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


def _items(layout: Layout) -> list[str]:
    return [item for _, items in layout for item in items]


def _table(layout: Layout, rows: Mapping[str, dict[str, str]]) -> dict[str, Any]:
    """Each reason is a numbered note, which cells with the same reason share."""
    cells = [rows[item] for item in _items(layout)]
    return {
        "rows": [(labels, [rows[item] for item in items]) for labels, items in layout],
        "notes": list(dict.fromkeys(cell["reason"] for cell in cells if cell["reason"])),
        "hindsight": any(HINDSIGHT in cell["note"] for cell in cells),
        "controls": list(dict.fromkeys(cell["control"] for cell in cells if cell["control"])),
    }
