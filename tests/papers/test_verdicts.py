"""The verdict rules, and the command that gathers the verdicts."""

import math
import sys
from types import SimpleNamespace

import pandas as pd
import pytest
from matplotlib.figure import Figure

from simstudy.papers import verdicts
from simstudy.papers.reproduce import PAPERS
from simstudy.papers.verdicts import Plausible, claim, figure, no_difference
from simstudy.papers.workspace import Workspace

RANGE = Plausible(0.2, 0.6, "alignments")


@pytest.mark.parametrize(
    ("published", "ours", "options", "expected"),
    [
        ("0.50", 0.51, {}, "reproduced"),
        ("0.50", 0.511, {}, "differs"),
        ("0.500", 0.51, {}, "differs"),
        ("-0.50", 0.5, {}, "differs"),
        # The errors add in quadrature: 3 × 0.05, and 0.01 for the last digit.
        ("0.50", 0.659, {"mcse": 0.03, "published_mcse": 0.04}, "reproduced"),
        ("0.50", 0.661, {"mcse": 0.03, "published_mcse": 0.04}, "differs"),
        ("0.50", 0.3, {"plausible": RANGE}, "consistent"),
        ("0.70", 0.3, {"plausible": RANGE}, "differs"),
        ("0.50", 0.9, {"plausible": RANGE}, "differs"),
        ("0.50", math.nan, {"plausible": RANGE}, "differs"),
        ("0.50", 0.5, {"mcse": math.nan}, "differs"),
    ],
)
def test_a_figure(published, ours, options, expected):
    assert figure("item", published, ours, "public", **options).verdict == expected


@pytest.mark.parametrize(
    ("ours", "options", "expected"),
    [
        (0.31, {"above": 0, "mcse": 0.1}, "reproduced"),
        (0.29, {"above": 0, "mcse": 0.1}, "differs"),
        (0.0, {"above": 0}, "differs"),
        (2.0, {"above": 0, "below": 1}, "differs"),
        (0.3, {"above": 0.5, "plausible": RANGE}, "consistent"),
        (0.3, {"above": 0.7, "plausible": RANGE}, "differs"),
        (0.0, {"above": 0.5, "plausible": RANGE}, "differs"),
        (math.nan, {"below": 1}, "differs"),
    ],
)
def test_a_claim(ours, options, expected):
    assert claim("item", "statement", ours, "public", **options).verdict == expected


@pytest.mark.parametrize(
    ("ours", "expected"), [(-0.39, "reproduced"), (-0.41, "differs"), (math.nan, "differs")]
)
def test_no_difference(ours, expected):
    assert no_difference("item", "none", ours, "public", mcse=0.1, within=0.1).verdict == expected


def test_notes_give_the_reason_only_when_it_applies():
    def note(ours):
        return figure("item", "0.50", ours, "public", plausible=RANGE, if_not="Why.").note

    assert note(0.5) == ""
    assert note(0.3) == "Range over alignments: 0.2 to 0.6."
    assert note(0.9) == "Range over alignments: 0.2 to 0.6. Why."
    unsettled = claim("item", "statement", 0.1, "public", above=0, mcse=0.1, if_not="Why.")
    assert unsettled.note == "Holds if above 0. Not settled beyond Monte Carlo error. Why."


def test_tables_and_figures_say_what_their_inputs_were(tmp_path):
    workspace, drawing = Workspace(tmp_path, tmp_path / "runs"), Figure(figsize=(2, 1))
    workspace.table("t", pd.DataFrame({"a": [1]}), "Caption.", workspace.inputs)
    workspace.figure("f", drawing, workspace.inputs)
    for suffix in ("md", "csv", "tex"):
        assert "stand-in" in (tmp_path / f"t.{suffix}").read_text()
    assert "stand-in" in drawing.get_supxlabel()
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")


@pytest.fixture
def workspaces(monkeypatch):
    """Replace each paper by one with three verdicts, and collect what each is given."""
    given = []

    def reproduce(workspace):
        given.append(workspace)
        return [
            figure("near", "1.0", 1.05, workspace.inputs),
            figure("far, with a comma", "1.0", 1.0 + len(given), workspace.inputs),
            verdicts.unavailable("private", "2.0", workspace.inputs, "Not public."),
        ]

    for paper in PAPERS:
        name = f"simstudy.papers.{paper.replace('-', '_')}"
        monkeypatch.setitem(sys.modules, name, SimpleNamespace(reproduce=reproduce))
    return given


def test_the_command_runs_every_paper_and_tallies(cli, workspaces, tmp_path):
    code, out, _ = cli("reproduce", "--output", "out", "--replicates", 7)
    found = pd.read_csv(tmp_path / "out" / "verdicts.csv")
    assert code == 0
    assert " ".join(found.columns) == "paper item published ours mcse inputs verdict note"
    assert list(found["paper"].unique()) == list(PAPERS)
    assert set(found["inputs"]) == {"stand-in"}
    assert {workspace.replicates for workspace in workspaces} == {7}
    assert ["tobias", "1", "0", "1", "1"] in [line.split() for line in out.splitlines()]
    assert "simstudy download" in out


def test_a_rerun_replaces_only_its_own_papers_verdicts(cli, workspaces, tmp_path):
    for paper in ("tobias", "whitaker", "tobias"):
        cli("reproduce", paper, "--output", "out")
    found = pd.read_csv(tmp_path / "out" / "verdicts.csv").query("verdict == 'differs'")
    assert found[["paper", "ours"]].to_numpy().tolist() == [["whitaker", 3], ["tobias", 4]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["whittaker"], "Did you mean 'whitaker'?"),
        (["tobias", "--data", "."], "simstudy download"),
        (["--replicates", 1], "2 or more"),
    ],
)
def test_bad_arguments_stop_the_command_before_any_work(cli, workspaces, arguments, message):
    code, _, err = cli("reproduce", *arguments, "--output", "out")
    assert (code, workspaces) == (2, [])
    assert message in err
