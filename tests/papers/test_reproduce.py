"""The command, and the page that it writes."""

import re
import socket
import warnings
from html import unescape
from types import SimpleNamespace

import pandas as pd
import pytest

from simstudy import SimstudyWarning
from simstudy.papers.checks import Check, Unavailable, wrong
from simstudy.papers.page import wording
from simstudy.papers.paper import Paper
from simstudy.papers.reproduce import PAPERS, reproduce
from simstudy.papers.study import Study
from simstudy.papers.verdicts import KINDS, Between, Printed


@pytest.fixture(
    scope="module",
    params=[["lu-zeger"], pytest.param(list(PAPERS), marks=pytest.mark.slow)],
    ids=["one paper", "all"],
)
def smallest_run(request, tmp_path_factory):
    """It may neither warn nor open a connection."""
    output = tmp_path_factory.mktemp("reproduction")
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        patch.setattr(socket.socket, "connect", lambda *_: pytest.fail("It opened a connection."))
        warnings.simplefilter("error", SimstudyWarning)
        return output, reproduce(request.param, output, replicates=2, n_jobs=1).verdicts


def _is_all(found):
    return set(found["paper"]) == set(PAPERS)


def test_two_replicates_on_stand_ins_give_every_verdict_with_its_reason(smallest_run):
    found = smallest_run[1]
    assert not found.duplicated(["paper", "item"]).any()
    assert set(found["inputs"]) == {"stand-in"}
    assert set(found["kind"]) == (set(KINDS) if _is_all(found) else {"identity", "substitute"})
    assert not found.query("verdict != 'reproduced'")["reason"].str.contains("^$|No reason").any()
    assert (found.query("verdict != 'unavailable'")["control"] != "").all()
    assert set(found.query("kind == 'identity'")["verdict"]) == {"reproduced"}
    assert set(found.query("kind == 'number'")["verdict"]) <= {"unavailable"}
    assert set(found[found["item"].str.startswith("coverage")]["verdict"]) == {"inconclusive"}


def test_the_pages_show_every_verdict_table_and_figure(smallest_run):
    output, found = smallest_run
    html, markdown = ((output / name).read_text("utf-8") for name in ("index.html", "README.md"))
    for verdict, count in found["verdict"].value_counts().items():
        assert len(re.findall(f'<(?:li class="|td class="cell ){verdict}"', html)) == count
        assert len(re.findall(rf"(?:<br>|\n- )\*\*{verdict}\*\*", markdown)) == count + 1
    for name in found["paper"].unique():
        paper, said = PAPERS[name], wording(name)
        assert set(paper.rests_on) <= set(found.query("paper == @name")["item"])
        for text in (said.question, said.answer, *paper.tables):
            assert text in unescape(html) and text in markdown
        drawn = {path.stem for path in (output / name).glob("*.png")}
        assert drawn == set(said.figures) - {"table-2", "estimates"}  # which need real counts
        assert all(f'src="{name}/{figure}.png"' in html for figure in drawn)
    assert "reproduce --download" in html
    assert "had 2 replicates" in html


def test_each_table_says_what_its_inputs_were(smallest_run):
    tables = [path for paper in PAPERS for path in (smallest_run[0] / paper).glob("*.csv")]
    assert len(tables) == 25 if _is_all(smallest_run[1]) else tables
    for path in tables:
        for suffix in (".csv", ".md", ".tex"):
            assert "stand-in" in path.with_suffix(suffix).read_text("utf-8")


class Small(Study):
    def checks(self):
        size, control = self.workspace.replicates or 2, wrong("nothing")
        yield Check("near", "-1.0", lambda s: -1.04, Printed("-1.0"), control, kind="number")
        yield Check("far", "A <b> | b", lambda s: size, Between(below=0), control, kind="claim")
        yield Unavailable("private", "2.0", "Not public.", "number")


@pytest.fixture
def small_papers(monkeypatch):
    said = SimpleNamespace(
        authors="Small (2000)",
        title="",
        question="Is it?",
        answer="Yes.",
        terms="",
        inputs={"public": "Real.", "stand-in": "Made up."},
        figures={},
        tables={"Table 9": {"caption": "", "labels": ["Row"], "columns": ["A", "B"]}},
    )
    monkeypatch.setattr("simstudy.papers.page.wording", lambda _: said)
    for name, paper in PAPERS.items():
        small = Paper(
            rests_on=["far"],
            files=paper.files,
            studies=[Small],
            tables={"Table 9": [(["one"], ["near", "private"])]},
        )
        monkeypatch.setitem(PAPERS, name, small)


def test_the_command_tallies_by_kind_and_ends_with_the_page(cli, small_papers, tmp_path):
    code, out, _ = cli("reproduce", "--output", "out", "--replicates", 7)
    found, lines = pd.read_csv(tmp_path / "out" / "verdicts.csv"), out.splitlines()
    assert code == 0
    assert " ".join(found.columns[:9]) == "paper item published ours mcse inputs verdict note kind"
    assert list(found["paper"].unique()) == list(PAPERS)
    assert set(found.query("item == 'far'")["ours"]) == {7}
    rows = [" ".join(line.split()) for line in lines]
    assert {"tobias number 1 0 0 0 1", "all number 5 0 0 0 5", "all claim 0 0 0 5 0"} <= set(rows)
    html = (tmp_path / lines[-1]).read_text("utf-8")
    assert "<span>−1.0</span> <span>−1.0</span>" in html
    assert "A &lt;b&gt; | b" in html
    assert "We do not find all of this" in html
    assert r"A &lt;b&gt; \| b" in (tmp_path / "out" / "README.md").read_text("utf-8")


def test_a_rerun_replaces_only_its_own_paper(cli, small_papers, tmp_path):
    for replicates, paper in enumerate(("tobias", "whitaker", "tobias"), 2):
        cli("reproduce", paper, "--output", "out", "--replicates", replicates)
    found = pd.read_csv(tmp_path / "out" / "verdicts.csv").query("verdict == 'differs'")
    assert found[["paper", "ours"]].to_numpy().tolist() == [["whitaker", 3], ["tobias", 4]]
    html = (tmp_path / "out" / "index.html").read_text("utf-8")
    assert re.findall('<section id="(.*)">', html) == ["whitaker", "tobias"]


def test_verdicts_without_a_kind_are_set_aside(cli, small_papers, tmp_path):
    earlier = "paper,item,published,ours,mcse,inputs,verdict,note\nbraeye,a,1,1,0,public,differs,\n"
    (tmp_path / "verdicts.csv").write_text(earlier)
    code, _, err = cli("reproduce", "tobias", "--output", ".")
    assert (code, (tmp_path / "verdicts-earlier.csv").read_text()) == (0, earlier)
    assert "Run its other papers again" in err


def test_the_users_own_pages_are_left_alone(cli, small_papers, tmp_path):
    for name in ("README.md", "index.html"):
        (tmp_path / name).write_text("Mine")
    for _ in range(2):
        out = cli("reproduce", "tobias", "--output", ".")[1]
        assert out.splitlines()[-1] == "simstudy-index.html"
    assert {(tmp_path / name).read_text() for name in ("README.md", "index.html")} == {"Mine"}


def test_a_data_folder_needs_only_the_papers_own_files(cli, small_papers, tmp_path):
    for name in ("rsvdat.txt.gz", "meteoProvS.Rdata", "valencia.csv", "london.csv"):
        (tmp_path / name).touch()
    assert cli("reproduce", "--data", ".", "--output", "out")[0] == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["whittaker"], "Did you mean 'whitaker'?"),
        (["tobias", "--data", "."], "simstudy download"),
        (["--replicates", 1], "2 or more"),
        (["--n-jobs", 0], "--n-jobs"),
    ],
)
def test_bad_arguments_stop_the_command_before_any_work(cli, tmp_path, arguments, message):
    code, _, err = cli("reproduce", *arguments, "--output", "out")
    assert (code, (tmp_path / "out").exists()) == (2, False)
    assert message in err
