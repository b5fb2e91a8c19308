"""The README and the docs say what results/ holds."""

import re

import pandas as pd
import pytest
from studies import ROOT

from simstudy.papers.checks import SEEN
from simstudy.papers.page import KINDS, tally, wording, write_pages
from simstudy.papers.reproduce import PAPERS

RESULTS = ROOT / "results"


@pytest.fixture(scope="module")
def kept():
    return pd.read_csv(RESULTS / "verdicts.csv", dtype=str, keep_default_na=False)


def table_rows(page):
    lines = (ROOT / page).read_text("utf-8").replace("−", "-").splitlines()
    return [[cell.strip() for cell in line.strip("|").split("|")] for line in lines if "|" in line]


def test_the_readme_has_the_counts_by_kind(kept):
    found = [row for row in table_rows("README.md") if row[0] in KINDS.values()]
    counts = tally(kept).rename(index=KINDS).astype(str)
    assert found == counts.reset_index().to_numpy().tolist()


def test_the_readme_has_table_1(kept):
    cells = kept.set_index("item")
    found = [row for row in table_rows("README.md") if row[1:2] in (["TS"], ["TSS"])]
    assert len(found) == 6
    for beta, model, *numbers in found:
        row = cells.loc[[f"Table 1 RSV beta={beta} {model} {c}" for c in ("mean", "SD", "mean SE")]]
        # The README sets a number that differs in bold.
        ours = row["shown"].where(row["verdict"] != "differs", "**" + row["shown"] + "**")
        assert numbers == [x for pair in zip(ours, row["published"], strict=True) for x in pair]


def test_the_results_are_from_the_public_data_at_full_size(kept):
    assert set(kept["replicates"]) == {""}
    with_files = {name for name, paper in PAPERS.items() if paper.files}
    assert set(kept.query("inputs == 'public'")["paper"]) == with_files


def test_the_pages_are_those_of_the_verdicts(kept, tmp_path):
    for name in PAPERS:
        (tmp_path / name).mkdir()
        for figure in wording(name).figures:
            assert (RESULTS / name / f"{figure}.png").is_file()
            (tmp_path / name / f"{figure}.png").touch()
    write_pages(PAPERS, kept, tmp_path)
    for name in ("README.md", "index.html"):
        assert (tmp_path / name).read_text("utf-8") == (RESULTS / name).read_text("utf-8")


def test_rules_that_were_changed_to_suit_a_result_say_so(kept):
    changed = kept[kept["item"].map(re.compile("trends left|Figure 2: [68] con").search).notna()]
    assert list(changed["note"].str.endswith(SEEN)) == [True] * 3


def test_the_headlines_have_the_numbers_of_the_verdicts(kept):
    page, rows = (RESULTS / "README.md").read_text("utf-8"), kept.set_index("item")
    real = list(rows["verdict"].filter(like="Table 2 RSV"))
    assert f"only {real.count('reproduced')} of its {len(real)} estimates" in page
    failed = kept.query("paper == 'lumley-levy' and verdict == 'differs'")["item"]
    assert f"{(~failed.str.startswith('Figure')).sum()} of its theoretical statements" in page
    percents = [
        f"{100 * (float(rows[column][f'Table 3 {city} stratified'].split()[0]) - 1):.1f}%"
        for column in ("published", "shown")
        for city in ("Valencia", "London")
    ]
    assert percents[:2] == percents[2:]
    assert wording("tobias").answer.startswith("By {} and {} ".format(*percents))


def test_each_consistent_verdict_shows_how_many_choices_agree(kept):
    html = (RESULTS / "index.html").read_text("utf-8")
    shown = re.findall(r'"verdict">consistent \((\d+ of \d+ choices[^)]*)\)', html)
    assert sorted(shown) == sorted(kept.query("verdict == 'consistent'")["choices"])
