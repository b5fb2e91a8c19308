import base64
from dataclasses import dataclass
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from markupsafe import Markup

import simstudy
from simstudy import Method, Scenario, SimstudyError, designs, estimators, generators
from simstudy.cli import main
from simstudy.reporting import sections, settings
from simstudy.reporting.figures.style import new_figure
from simstudy.reporting.study import Lead

ODD = "<b> a_b & c% $x$ =1+1"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.texts = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(" ".join(self.texts).split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)

    def figure_texts(self):
        """Each figure's text, with no white space, since long names are wrapped."""
        sources = [a.partition(",")[2] for a in self.addresses if a.startswith("data:")]
        trees = [ElementTree.fromstring(base64.b64decode(source)) for source in sources]
        return ["".join("".join(tree.itertext()).split()) for tree in trees]


@dataclass(frozen=True)
class Failing:
    reason: str

    def fit(self, batch):
        shape = len(batch), len(batch.names)
        return estimators.Estimates(np.zeros(shape), np.ones((*shape, shape[1])), self.reason)


def generator(column="x", beta=0.2, rate=10):
    series = pd.DataFrame({"day": range(40), column: np.random.default_rng(1).normal(size=40)})
    source = generators.Table(series, time="day")
    term = column if column.isidentifier() else f"`{column}`"
    return generators.Composed(source, {term: beta}, generators.Constant(rate))


def run(folder, name="plain", methods=None, **keys):
    scenario = Scenario(name, generator(), methods or {"blocks": Method(designs.Blocks(5))})
    return simstudy.run(scenario, output=folder, n_jobs=1, **keys)


@pytest.fixture
def failed(tmp_path):
    """Quick to report, as it has nothing to plot."""
    run(
        tmp_path, methods={"broken": Method(designs.Blocks(5), Failing("separation"))}, replicates=3
    )
    return tmp_path


def test_the_command_writes_the_whole_study_on_one_offline_page(tmp_path, capsys):
    simstudy.run("rsv", replicates=20, beta=[0, 0.05], output=tmp_path, n_jobs=1)
    assert not main(["report", str(tmp_path)])
    assert capsys.readouterr().out.strip() == str(tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    parts = ["Aims", "Data generation", "Estimand", "Methods", "Performance measures"]
    assert [text for text in page.texts if text in parts] == parts
    for words in ("sharp winter peak", "stand-in", "peak_week: 2", "by cell: 0, 0.05"):
        assert words in page.text
    assert "frequency: day" not in page.text  # the series is weekly
    assert "No fit failed" in page.text and "incomplete" not in page.text
    assert all(address.startswith(("data:", "#")) for address in page.addresses)
    assert not page.tags & {"script", "link"}
    assert len(page.figure_texts()) == 7
    rows = pd.read_parquet(tmp_path / "estimates").query("method == 'TS' and true_value == 0")
    row = page.text.partition(" 0 TS ")[2].replace("−", "-").split()
    assert float(row[0]) == pytest.approx(rows["estimate"].mean(), abs=6e-4)
    assert float(row[1].strip("()")) == pytest.approx(rows["estimate"].sem(), abs=6e-4)


@pytest.mark.filterwarnings("error")
def test_names_stay_text_in_the_page_and_the_figures(tmp_path):
    methods = {
        f"_m{ODD}": Method(designs.Blocks(5)),
        "気温": Method(designs.Blocks(5), Failing(f"status{ODD}")),
    }
    scenario = Scenario(
        f"s{ODD}",
        lambda **point: generator(f"t{ODD}"),
        methods,
        {f"p{ODD}": [f"v{ODD}", "$\\frac$"]},
        description=f"d{ODD}",
    )
    simstudy.run(scenario, replicates=5, output=tmp_path, n_jobs=1)
    table = pd.DataFrame({f"column{ODD}": [f"value{ODD}"]})
    lead = Lead(f"title{ODD}", [Markup(f"advice{ODD}")], [(f"caption{ODD}", table)])
    path = simstudy.report(tmp_path, lead=lead)
    page = Page(path)
    for start in ("_m", "5 × status", "s", "t", "p", "v", "d"):
        assert f" {start}{ODD}" in page.text.replace("`", "")
    for start in ("title", "advice", "caption", "column", "value"):
        assert page.text.index(start + ODD) < page.text.index("Aims")
    assert "<b> a_b" not in path.read_text(encoding="utf-8")
    for text in page.figure_texts():
        for start in "stmpv":
            assert start + ODD.replace(" ", "") in text
        assert "気温" in text and "10failedfitsleftout" in text


@pytest.mark.filterwarnings("error")
def test_one_replicate_of_one_method(tmp_path):
    run(tmp_path, replicates=1)
    page = Page(simstudy.report(tmp_path))
    assert "1 cell, 1 method and 1 term" in page.text
    assert len(page.figure_texts()) == 6
    assert "nan" not in page.text.split()


def test_failures_are_counted_and_explained(failed):
    page = Page(simstudy.report(failed))
    assert "broken x 3 of 3 3 × separation" in page.text
    assert "The likelihood has no maximum" in page.text
    assert "no estimates to plot" in page.text


def test_an_incomplete_store_of_several_scenarios(failed):
    run(failed, "unfinished", replicates=1, beta=[0, 0.1], shards=2, shard=0)
    page = Page(simstudy.report(failed))
    assert "The study is incomplete" in page.text
    assert "Scenario: plain" in page.text and "Scenario: unfinished" in page.text
    assert "Done Missing beta=0.1 blocks 0 1" in page.text
    assert all("studyincomplete" in text for text in page.figure_texts())
    assert "notyetrun" in page.figure_texts()[1]


def test_a_shortened_table_says_so(failed, monkeypatch):
    run(failed, methods={"other": Method(designs.Blocks(5), Failing("no"))}, replicates=3)
    monkeypatch.setattr(sections, "MOST_ROWS", 1)
    assert "the first 1 of 2 rows" in Page(simstudy.report(failed)).text


def test_a_lead_figure_comes_first_and_the_page_is_reproducible(failed, tmp_path):
    figure, axes = new_figure(height=1)
    axes[0, 0].set(title="Mine", xticks=[], yticks=[])
    lead = Lead("Advice", figures=[("My caption", figure)])
    path = simstudy.report(failed, tmp_path / "new" / "page.html", lead=lead)
    assert "Mine" in Page(path).figure_texts()[0]
    assert path.read_bytes() == simstudy.report(failed, lead=lead).read_bytes()


def test_a_bad_output_is_explained_and_harms_nothing(failed):
    (failed / "folder.html").mkdir()
    before = sorted(failed.iterdir())
    for output in ("folder.html", "store.json/page.html"):
        with pytest.raises(SimstudyError, match="Cannot write"):
            simstudy.report(failed, failed / output)
    with pytest.raises(SimstudyError, match=r"ends in \.html"):
        simstudy.report(failed, failed / "store.json")
    assert sorted(failed.iterdir()) == before


def test_a_folder_that_is_no_store(tmp_path):
    with pytest.raises(SimstudyError, match="holds no simstudy results"):
        simstudy.report(tmp_path)


def test_a_default_that_one_cell_changes_is_given_by_value():
    stored = [{"_target_": "Overdispersed"}, {"_target_": "Overdispersed", "dispersion": 2}]
    assert settings.inline(settings.merged(stored)) == "Overdispersed (dispersion: by cell: 1, 2)"
