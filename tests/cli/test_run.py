import io
import json

import pandas as pd
import pytest
import yaml
from studies import assert_same_rows, command, rows

import simstudy
from simstudy import designs

MINE = """\
# Café: my own study
description: Naïve – and small
replicates: 6
grid: {total: [50, 80]}
generator:
  _target_: simstudy.generators.Composed
  exposures: {_target_: simstudy.generators.MovingAverage, timeline: {periods: 90}}
  effect: {pm: 0.5}
  events: {_target_: simstudy.generators.FixedTotal, total: "${scenario.grid.total}"}
methods:
  "=1+1": {design: symmetric}
  "<b>a_b & c%": {design: time_stratified}
"""


def table(text):
    return pd.read_csv(io.StringIO(text))


def test_rsv_on_the_public_data_gives_table_1(cli, public_data):
    code, out, _ = cli("run", "scenario=rsv", f"data={public_data}", "--format", "csv")
    summary = table(out).set_index(["method", "beta"])
    assert code == 0 and set(summary["inputs"]) == {"public"} and set(summary["n"]) == {1000}
    # Calculated independently in R and NumPy.
    for beta, mean in {0: -0.3055, 0.05: -0.2567, -0.05: -0.3543}.items():
        ts, tss = summary.loc["TS", beta], summary.loc["TSS", beta]
        assert beta + ts.expected_bias == pytest.approx(mean, abs=1e-4)
        assert ts["mean"] == pytest.approx(mean, abs=4 * ts.mean_mcse)
        assert ts.model_se == pytest.approx(0.023, abs=5e-4)
        assert abs(tss.bias) < 4 * tss.bias_mcse


def test_a_sweep_gives_one_summary_and_no_stray_folders(cli, tmp_path):
    sweep = ["scenario=king_county", "design=time_stratified,symmetric", "-m", "beta=0,0.4"]
    code, out, _ = cli("run", *sweep, "replicates=5", "output=my résultats")
    assert code == 0 and "stand-in" in out and max(map(len, out.splitlines())) <= 80
    assert [path.name for path in tmp_path.iterdir()] == ["my résultats"]
    summary = table(cli("summarize", "my résultats", "--format", "csv")[1])
    assert list(summary.method) == ["time_stratified", "symmetric"] * 2
    assert list(summary.beta) == [0, 0, 0.4, 0.4]
    assert list(summary.relative_bias.isna()) == [True, True, False, False]


def test_swept_settings_name_the_method(cli):
    sweep = ["-m", "scenario=king_county", "design=symmetric", "design.offsets=[7],[7,14]"]
    summary = table(cli("run", *sweep, "replicates=3", "--format=csv")[1])
    assert list(summary.method) == ["symmetric(offsets=[7])", "symmetric(offsets=[7,14])"]


def test_python_and_the_command_agree(cli):
    cli("run", "scenario=king_county", "design=symmetric", "beta=0.4", "replicates=4", "output=a")
    simstudy.run("king_county", design="symmetric", beta=0.4, replicates=4, output="b")
    assert_same_rows("a", "b")
    simstudy.run(
        "king_county", design=designs.Symmetric([7, 14]), beta=0.4, replicates=4, output="c"
    )
    assert list(rows("c").estimate) == list(rows("a").estimate)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("scenario=rvs", "Did you mean 'rsv'"),
        ("scenaro=rsv", "Did you mean 'scenario'"),
        ("", "Name a scenario"),
        ("rsv", "key=value"),
        ("scenario=rsv replicats=5", "Did you mean 'replicates'"),
        ("scenario=rsv +replicats=5", "Did you mean 'replicates'"),
        ("scenario=rsv desing=symmetric", "Did you mean 'design'"),
        ("scenario=rsv design.offsets=[7]", "first name one: design=NAME"),
        ("scenario=rsv scenario.generator.basline.rate=2", "'scenario.generator.baseline'"),
        ("scenario=rsv design=symetric", "Did you mean 'symmetric'"),
        ("scenario=rsv design=[blocks,symmetric]", "Unknown design"),  # Hydra would merge the two
        ("scenario=rsv design=symmetric design.ofsets=[1]", "Did you mean 'design.offsets'"),
        ("scenario=rsv design=symmetric +design.ofsets=[1]", "Did you mean 'offsets'"),
        ("scenario=rsv design=symmetric design.offsets=[0]", "1 or more"),
        ("scenario=rsv design=symmetric design.offsets=[900]", "no case a referent"),
        ("scenario=rsv scenario.generator._target_=simstudy.generators.Compose", "'Composed'"),
        ("scenario=rsv scenario.generator._target_=absent.Class", "Cannot find the module"),
        ("scenario=rsv scenario.generator.baseline.amplitude=high", "generator"),
        ("scenario=rsv methods=TSX", "Did you mean 'TS"),
        ("scenario=rsv replicates=0", "replicates must be a whole number"),
        ("scenario=rsv replicates=1.5", "replicates must be a whole number"),
        ("scenario=rsv replicates=[1", "Cannot read"),
        ("scenario=rsv seed=-1", "seed must be"),
        ("scenario=rsv n_jobs=0", "n_jobs must be"),
        ("scenario=rsv beta=abc", "beta must be a number"),
        ("scenario=rsv beta=nan", "beta must be a number"),
        ("scenario=king_county beta=1e6", "overflow"),
        ("scenario=rsv beta=0,1", "Add -m"),
        ("scenario=rsv data=nowhere", "simstudy download"),
        ("scenario=rsv data=.", "simstudy download"),
        ("scenario=rsv shards=2 shard=2", "count from 0"),
        ("scenario=rsv shards=2 shard=auto", "no array index"),
        ("scenario=rsv shards=1000000000 shard=0", "Too many shards"),
        ("scenario=rsv shards=2 target_mcse=0.1", "cannot be split"),
        ("scenario=rsv hydra/launcher=submitit_slurm", "needs -m"),
        ("-m scenario=rsv hydra/launcher=nothing", "launcher"),
        ("scenario=rsv --mulitrun", "Did you mean '--multirun'"),
        ("scenario=legionnaires_random_exposures beta=0.1", "events here are fixed"),
        ("-m scenario=rsv design=blocks,symmetric estimator=negative_binomial", "do not overlap"),
        ("scenario=king_county scenario.generator.exposures.timeline.periods=2000000", "Too many"),
        (
            "scenario=individual_exposures scenario.generator.exposures.timeline.units=999999",
            "Too many",
        ),
    ],
)
def test_a_mistake_is_refused_before_any_work(cli, tmp_path, arguments, message):
    code, out, err = cli("run", *arguments.split())
    assert (code, out) == (2, "")
    assert message in err and len(err) < 700
    assert not list(tmp_path.iterdir())


def test_cfg_job(cli, tmp_path):
    code, out, _ = cli("run", "scenario=rsv", "--cfg", "job", "design=symmetric")
    config = yaml.safe_load(out)
    assert code == 0 and config["design"]["offsets"] == [7, 14]
    assert config["scenario"]["generator"]["baseline"]["amplitude"] == 4
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore::simstudy.SimstudyWarning")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_users_scenario_as_windows_saves_it(cli, tmp_path, encoding):
    path = tmp_path / "my studies" / "scenario" / "mine.yaml"
    path.parent.mkdir(parents=True)
    path.write_text(MINE, encoding, newline="\r\n")
    assert cli("run", "--config-dir", "my studies", "scenario=mine", "output=out")[0] == 0
    assert "0 new fits" in cli("run", f"scenario={path}", "output=out")[2]
    assert "Café: my own study" in cli("list", "--config-dir", "my studies")[1]
    assert sorted(set(rows("out").n_events)) == [50, 80]


def test_a_scenario_may_extend_a_shipped_one_but_not_take_its_name(cli, tmp_path):
    (tmp_path / "scenario").mkdir()
    text = "defaults: [rsv, _self_]\ngenerator: {baseline: {amplitude: 0}}\n"
    (tmp_path / "scenario" / "flat.yaml").write_text(text)
    out = cli("run", "-cd", ".", "scenario=flat", "replicates=2", "methods=TS", "--format=json")[1]
    assert {row["scenario"] for row in json.loads(out)} == {"flat"}
    (tmp_path / "scenario" / "rsv.yaml").write_text(MINE, "utf-8")
    code, _, err = cli("run", "-cd", ".", "scenario=rsv")
    assert code == 2 and "name of a shipped file" in err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("methods:", "method:", "Did you mean 'methods'"),
        ("{design: symmetric}", "{desing: symmetric}", "Did you mean 'design'"),
        ("{pm: 0.5}", "{pn: 0.5}", "Did you mean 'pm'"),
        ("grid.total}", "grid.totl}", "'scenario.grid.totl' not found"),
        ('"${scenario.grid.total}"', "50", "Nothing uses the grid's total"),
        ("replicates: 6", "replicates: [6", "line"),
        ("{periods: 90}", "{period: 90}", "period"),
    ],
)
def test_a_mistake_in_a_scenario_file(cli, tmp_path, old, new, message):
    (tmp_path / "mine.yaml").write_text(MINE.replace(old, new), "utf-8")
    code, _, err = cli("run", "scenario=mine.yaml")
    assert code == 2 and message in err


def test_names_stay_text_in_every_format(cli, tmp_path):
    (tmp_path / "mine.yaml").write_text(MINE, "utf-8")
    assert "<b>a_b & c%" in cli("run", "scenario=mine.yaml", "output=out")[1]
    shown = {
        f: cli("summarize", "out", "--format", f)[1] for f in ("csv", "json", "markdown", "latex")
    }
    assert set(table(shown["csv"]).method) == {"'=1+1", "<b>a_b & c%"}
    assert {row["method"] for row in json.loads(shown["json"])} == {"=1+1", "<b>a_b & c%"}
    assert r"&lt;b&gt;a\_b &amp; c%" in shown["markdown"]
    assert r"\textless{}b\textgreater{}a\_b \& c\%" in shown["latex"]


@pytest.mark.parametrize("name", ["status", "summarize", "report"])
def test_a_folder_that_is_no_store(cli, name):
    code, _, err = cli(name, "nowhere")
    assert code == 2 and "holds no simstudy results" in err


def test_help_imports_no_heavy_library():
    result = command("--help", env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert result.returncode == 0 and "reproduce" in result.stdout
    assert "numpy" not in result.stderr and "hydra" not in result.stderr


def test_a_huge_sweep_is_refused_before_it_is_built(cli):
    code, _, err = cli("run", "-m", "scenario=rsv", "shard=range(1000000000)")
    assert code == 2 and "10,000 jobs" in err


def test_a_summary_says_that_some_results_are_superseded(cli, tmp_path):
    for text in (MINE, MINE.replace("{periods: 90}", "{periods: 80}")):
        (tmp_path / "mine.yaml").write_text(text, "utf-8")
        cli("run", "scenario=mine.yaml", "output=out")
        assert ("earlier settings" in cli("summarize", "out")[2]) == (text != MINE)
