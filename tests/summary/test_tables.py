"""From a sweep to a paper's table."""

import functools
import io
import shutil
import subprocess
import sys
import warnings
from unittest.mock import patch

import docx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from studies import rows

import simstudy
from simstudy import Sample, Scenario, SimstudyError, SimstudyWarning, plots
from simstudy.base.text import render
from simstudy.summary.terminal import format_summary

ODD = "=1+1 <b> a_b & 5% $x$ |α| [*"


def generate(rng, n, effect=0.0):
    return rng.normal(effect, 1, n)


def shrunk(data, share=0.0):
    return {"estimate": (1 - share) * data.mean(), "std_error": len(data) ** -0.5}


def run(folder, methods, generate=generate, truth=None, grid=None, replicates=40, **more):
    scenario = Scenario.from_functions("s", generate, methods, truth, grid or {"n": [9]}, **more)
    return simstudy.run(scenario, output=folder, replicates=replicates, n_jobs=1)


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swept")
    # Only a script's loop is a sweep. In a notebook, the second value would be an edit.
    with patch.object(sys.modules["__main__"], "__file__", __file__, create=True):
        for share in (0.1, 0.5):
            methods = {"plain": shrunk, "m": functools.partial(shrunk, share=share)}
            run(folder, methods, truth="effect", grid={"n": [40, 10], "effect": [0, 1]})
    return folder


def test_a_methods_argument_is_a_column_and_the_method_keeps_its_name(swept):
    found = simstudy.summarize(swept).query("`grid.n` == 10 and effect == 1")
    assert list(found["method"]) == ["plain", "m", "m"]
    assert list(found["share"].fillna(0)) == [0, 0.1, 0.5]
    assert list(found["mean"] / found["mean"].iloc[0]) == pytest.approx([1, 0.9, 0.5])


def test_one_sweep_of_a_generator_a_design_and_a_method(cli):
    sweeps = ["scenario.generator.events.total=100,200", "+scenario.analysis.lag=0,1"]
    sweeps += ["design=symmetric", "design.offsets=[7],[7,14]"]
    code, _, err = cli("run", "-m", "scenario=king_county", *sweeps, "replicates=3", "output=out")
    assert code == 0, err
    found = simstudy.summarize("out")
    assert (
        len(found.groupby(["generator.events.total", "design.offsets", "lag"])) == len(found) == 8
    )
    _, out, _ = cli(
        "table", "out", "--rows", "total,lag", "--columns", "offsets", "--format", "csv"
    )
    shown = pd.read_csv(io.StringIO(out)).set_index(["total", "lag"])["bias offsets=[7]"]
    assert list(shown.index) == [(100, 0), (100, 1), (200, 0), (200, 1)]
    wanted = found[found["design.offsets"] == "[7]"].sort_values(["generator.events.total", "lag"])
    assert list(shown) == pytest.approx(list(wanted["bias"]))


def test_a_setting_that_follows_the_grid_is_no_column(cli):
    code, out, _ = cli("run", "scenario=rsv", "replicates=2", "output=out", "--format", "csv")
    assert code == 0 and out.startswith("scenario,cell,method,term,beta,inputs,")


def test_the_frame_holds_the_numbers_where_they_were_asked_for(swept):
    arranged = ["bias", "coverage"], ["n", "effect"], ["method"]
    found = simstudy.table(swept, *arranged, scale={"bias": 100}, where={"share": 0.5})
    assert found.frame.index.names == ["n", "effect"]
    assert list(found.frame) == [(a, b) for a in ("bias", "coverage") for b in ("plain", "m")]
    fits = rows(swept).query("method == 'plain' and true_value == 1")
    errors = fits[fits["cell"].str.startswith("n=10")]["estimate"] - 1
    assert found.frame.loc[(10, 1), ("bias", "plain")] == pytest.approx(100 * errors.mean())
    assert found.mcse.loc[(10, 1), ("bias", "plain")] == pytest.approx(100 * errors.sem())
    covered = (errors.abs() < 1.96 / 10**0.5).mean()
    assert found.frame.loc[(10, 1), ("coverage", "plain")] == pytest.approx(covered)
    assert f"{100 * errors.mean():.1f} ({100 * errors.sem():.1f})" in str(found)


def test_no_setting_is_averaged_over(swept):
    frame = simstudy.table(swept, "bias", ["n"], ["method"]).frame
    assert frame.index.names == ["n", "effect"]
    assert frame.columns.names == ["measure", "method", "share"]
    assert sorted(frame.to_numpy().flat) == sorted(simstudy.summarize(swept)["bias"])


def test_the_measure_can_be_placed_and_values_ordered(swept):
    where = {"n": [40, 10], "effect": 1, "method": "plain"}
    found = simstudy.table(swept, ["mse", "n"], "measure", "n", where=where, labels={"n": "Size"})
    assert list(found.frame) == [40, 10] and list(found.frame.index) == ["mse", "n"]
    assert "Size = 40" in found.text("markdown") and "effect = 1" in found.text("markdown")


def test_whitakers_table_1(cli):
    cli("run", "-m", "scenario=rsv,salmonella", "replicates=5", "output=out")
    options = ["--rows", "scenario,beta,method", "--measures", "mean,empirical_se,model_se"]
    options += ["--where", "beta=0,0.05,-0.05", "--where", "method=TSS,TS", "--digits", "4"]
    _, out, _ = cli("table", "out", *options, "--label", "TSS=yes", "--label", "TS=no", "--no-mcse")
    body = [line.split() for line in out.splitlines() if " yes " in line or " no " in line]
    assert [row[:-3] for row in body[:3]] == [["rsv", "0", "yes"], ["no"], ["0.05", "yes"]]
    own = rows("out").query("scenario == 'salmonella' and method == 'TS' and true_value < 0")
    figures = own["estimate"].mean(), own["estimate"].std(), (own["std_error"] ** 2).mean() ** 0.5
    assert len(body) == 12 and body[-1] == ["no", *(f"{figure:.4f}" for figure in figures)]


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    summary = run(tmp_path_factory.mktemp("odd"), {ODD: shrunk, "b": shrunk}, grid={"n": [4, 9]})
    return simstudy.table(summary, rows=["method"], columns=["n"], caption=ODD, labels={"n": ODD})


def test_labels_stay_text(odd, tmp_path):
    document = docx.Document(odd.save(tmp_path / "t.docx"))
    assert document.paragraphs[0].text == document.tables[0].cell(2, 0).text == ODD
    book = openpyxl.load_workbook(odd.save(tmp_path / "t.xlsx"))
    for cell in (book["Table"]["A4"], book["Numbers"]["A2"]):
        assert (cell.value, cell.data_type) == (ODD, "s")
    assert book["Numbers"]["B2"].value == pytest.approx(odd.frame.iloc[0, 0])
    assert pd.read_csv(odd.save(tmp_path / "t.csv"))["method"][0] == f"'{ODD}"
    for name in ("t.html", "t.md"):
        text = odd.save(tmp_path / name).read_text(encoding="utf-8")
        assert "&lt;b&gt;" in text and "<b>" not in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(odd, tmp_path):
    odd.save(tmp_path / "t.tex")
    opening = r"\documentclass{article}\usepackage{booktabs}"
    (tmp_path / "m.tex").write_text(opening + r"\begin{document}\input{t}\end{document}")
    command = ["pdflatex", "-interaction=nonstopmode", "m.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("label", ["a\rb", "a\r\nb", 'a"\r', "a\nb"])
def test_a_line_break_in_a_label_stays_in_its_cell(label):
    text = render(pd.DataFrame({label: [label, "c"], "x": [1, 2]}), "csv")
    assert pd.read_csv(io.StringIO(text, newline=""))[label].tolist() == [label, "c"]
    assert text.endswith(",1\nc,2\n")


@pytest.mark.parametrize(
    "choice, message",
    [
        ({"measures": ["bais"]}, "Did you mean 'bias'"),
        ({"rows": ["efect"]}, "Did you mean 'effect'"),
        ({"rows": ["n"], "columns": ["grid.n"]}, "named twice"),
        ({"where": {"n": 11}}, "Choices: 10, 40"),
        ({"scale": {"mse": 100}}, "measure for scale"),
        ({"labels": {"plian": "x"}}, "plian"),
        ({"level": 95}, "a fraction"),
        ({"measures": {"mine": lambda fits: fits.estimate}}, "one number"),
        ({"measures": {"bias": len}}, "already has"),
    ],
)
def test_a_wrong_choice_is_refused(swept, choice, message):
    with pytest.raises(SimstudyError, match=message):
        simstudy.table(swept, **choice)


def test_lines(swept):
    summary = simstudy.summarize(swept).query("effect == 1")
    panel = plots.lines(swept, "power", x="n").axes[1]
    assert panel.get_title("left") == "effect=1"
    drawn = {line.get_label(): line.get_xydata() for line in panel.lines}
    expected = summary.query("share == 0.5")[["grid.n", "power"]].to_numpy() * [1, 100]
    assert drawn["m (share=0.5)"] == pytest.approx(expected)
    (panel,) = plots.lines(swept, "bias", x="share", where={"n": 10, "effect": 1}).axes
    drawn = {line.get_label(): list(line.get_ydata()) for line in panel.lines}
    plain, *others = summary.query("`grid.n` == 10")["bias"]
    assert drawn["plain"] == [plain, plain] and drawn["m"] == others


def test_a_notebook_shows_a_run_as_its_table(tmp_path):
    summary = run(tmp_path, {"a": shrunk}, truth=0)
    assert type(summary) is pd.DataFrame
    assert summary._repr_html_() == simstudy.table(tmp_path)._repr_html_()
    assert "bias_mcse" in summary[["bias_mcse"]]._repr_html_()


def test_a_test_and_numbers_alone_need_no_truth(tmp_path):
    def test(data):
        return {"p_value": abs(data[0]) % 1 / 5}

    def predictor(data):
        return {"error": data[0] ** 2, "model": "wide" if data[0] > 0 else "narrow"}

    methods = {"test": test, "predictor": predictor, "bare": lambda data: {"estimate": data[0]}}
    found = run(tmp_path, methods).set_index("method")
    first = rows(tmp_path).query("method == 'bare'")["estimate"]
    assert found["power"]["test"] == np.mean(first.abs() % 1 / 5 <= 0.05)
    assert found["mean_error"]["predictor"] == pytest.approx((first**2).mean())
    assert found["mean_error_mcse"]["predictor"] == pytest.approx((first**2).sem())
    assert found["mean_model=wide"]["predictor"] == (first > 0).mean()
    assert found["empirical_se"]["bare"] == pytest.approx(first.std())
    assert list(found["n"]) == [40] * 3
    assert found[["bias", "mse", "coverage", "median_bias"]].isna().all(axis=None)
    outside = simstudy.summarize(rows(tmp_path)).set_index("method").loc[found.index]
    for name in ("power", "mean_error", "mean_model=wide", "n"):
        assert list(outside[name]) == pytest.approx(list(found[name]), nan_ok=True)
    assert "Mean error" in simstudy.report(tmp_path).read_text(encoding="utf-8")


def test_a_truth_for_each_replicate(tmp_path):
    def own(rng, n):
        level = rng.normal(5, 3)
        return Sample(np.full(n, level + 0.1), truth=level)

    def stating(data):
        return shrunk(data) | {"true_value": data[0] - 1}

    found = run(tmp_path, {"sample": shrunk, "stating": stating}, own)
    assert list(found["bias"]) == pytest.approx([0.1, 1]) and list(found["coverage"]) == [1, 0]
    assert found["mean_mcse"][0] == pytest.approx(rows(tmp_path)["estimate"][:40].sem())


def test_truths_by_estimand_must_name_the_same_ones_each_time(tmp_path):
    def both(rng, n):
        x = rng.normal(size=n)
        return Sample(x, {"top": x.max(), "low": x.min()} if x[0] < 1 else {"top": 0})

    with pytest.raises(SimstudyError, match="other estimands"):
        run(tmp_path, {"m": lambda x: {"top": shrunk(x)}}, both)


def test_warnings_are_counted_and_time_is_reported(tmp_path):
    def grumbling(data):
        if data.mean() > 0:
            warnings.warn("did not converge", RuntimeWarning, stacklevel=1)
        return shrunk(data)

    with warnings.catch_warnings(record=True):
        warnings.simplefilter("default")
        found = run(tmp_path, {"m": grumbling})
    count = (rows(tmp_path)["estimate"] > 0).sum()
    assert (found["n_warned"][0], found["n"][0]) == (count, 40)
    shown = simstudy.table(tmp_path, ["seconds"])
    assert f"m, {count} of 40 (RuntimeWarning: did not converge)" in shown.text("markdown")
    assert 0 < shown.frame["seconds"].item() < 1


def test_the_null_can_be_stated(tmp_path):
    keys = {"truth": "effect", "grid": {"n": [9], "effect": [1]}}
    stated = run(tmp_path / "stated", {"ratio": shrunk}, null=1, **keys)
    assert stated["power"][0] == pytest.approx(1 - stated["coverage"][0])
    assert "Type I error" in simstudy.table(stated).text("html")
    assert run(tmp_path / "later", {"ratio": shrunk}, **keys)["power"][0] > 0.6
    assert simstudy.summarize(tmp_path / "later", null=1)["power"][0] == stated["power"][0]
    assert plots.rejection_rate(tmp_path / "later", null=1).axes[0].get_ylabel()[:6] == "Type I"


def test_a_parameter_keeps_its_name_unless_it_collides(tmp_path):
    def draw(rng, mean_diff, mean_size, width):
        return rng.normal(mean_diff, width, mean_size)

    grid = {"mean_diff": [1], "mean_size": [4], "width": [7]}
    found = run(tmp_path, {"m": lambda x: shrunk(x) | {"size": 3}}, draw, 1, grid).iloc[0]
    assert list(found[["mean_diff", "grid.mean_size", "mean_size", "width"]]) == [1, 4, 3, 7]
    assert simstudy.table(tmp_path, "width").frame["width"].item() == found["width_"]
    assert found["width_"] == pytest.approx(1.96, abs=1e-3)
    summary = simstudy.summarize(tmp_path)
    assert simstudy.table(summary, "width").frame["width"].item() == found["width_"]


def test_a_parameter_called_seconds_is_not_the_time_of_a_fit(tmp_path):
    summary = run(tmp_path, {"m": shrunk}, lambda rng, seconds: rng.random(3), 0, {"seconds": [60]})
    assert "Seconds" not in format_summary(summary, "markdown")
    timed = simstudy.summarize(tmp_path, seconds=True)
    assert simstudy.table(timed, "seconds").frame["seconds"].item() < 1


def test_a_level_does_not_reach_a_methods_own_interval(tmp_path):
    run(tmp_path, {"own": lambda x: {"lower": x.min(), "upper": x.max()}}, truth=0)
    with pytest.warns(SimstudyWarning, match="does not change the intervals"):
        assert simstudy.summarize(tmp_path, level=0.5)["coverage"][0] > 0.9


def test_the_note_says_which_intervals_a_level_does_not_reach(tmp_path):
    methods = {"wald": shrunk, "own": lambda x: shrunk(x) | {"lower": x.min(), "upper": x.max()}}
    run(tmp_path, methods, truth=0)
    with pytest.warns(SimstudyWarning):
        both, alone = (
            " ".join(str(simstudy.table(tmp_path, "coverage", level=0.9, where=where)).split())
            for where in (None, {"method": "own"})
        )
    assert "Nominal coverage is 90%. The intervals of own keep the level" in both
    assert "90%" not in alone


def test_the_note_gives_the_null_and_what_an_empty_column_needs(tmp_path):
    run(tmp_path, {"m": shrunk})
    found = simstudy.table(tmp_path, ["rejection_rate", "bias"], null=1)
    text = " ".join(str(found).split())
    assert list(found.frame) == ["power", "bias"]
    assert "against a null value of 1. Bias needs an estimate and a true value." in text


def test_a_computed_setting_is_rounded_and_can_still_be_chosen(tmp_path):
    effects = [np.log(1.0025), 0.002496880199, 0.12345678]
    run(tmp_path, {"m": shrunk}, truth="effect", grid={"n": [9], "effect": effects}, replicates=3)
    assert {"0.00249688", "0.12345678"} <= set(str(simstudy.table(tmp_path)).split())
    for wanted, meant in (("0.00249688", effects[:2]), (effects[0], effects[:1])):
        found = simstudy.table(tmp_path, "bias", ["effect"], where={"effect": wanted})
        assert list(found.frame.index) == meant


def test_a_minimum_has_power_only_against_a_null_that_the_user_names(tmp_path):
    exposures = simstudy.generators.MovingAverage(timeline=simstudy.generators.Timeline(200))
    counts = simstudy.generators.Composed(exposures, {"pm + I(pm**2)": [-2, 1]})
    methods = {"m": simstudy.Method(formula="pm + I(pm**2)")}
    estimands = {"low": simstudy.Minimum("pm"), "rise": simstudy.Contrast("pm", 1.2, 1)}
    scenario = Scenario("s", counts, methods, estimands=estimands)
    found = simstudy.run(scenario, replicates=4, output=tmp_path, n_jobs=1)
    assert list(found["power"].isna()) == [True, False]
    assert "power" not in simstudy.table(tmp_path, where={"term": "low"}).frame
    assert simstudy.summarize(tmp_path, null={"low": 100})["power"][0] == 1


def test_superseded_results_are_not_called_incomplete(swept):
    summary = simstudy.summarize(swept).assign(n_missing=5, complete=False)
    assert "INCOMPLETE" in str(simstudy.table(summary.assign(superseded="")))
    assert "INCOMPLETE" not in str(simstudy.table(summary.assign(superseded="its code")))
