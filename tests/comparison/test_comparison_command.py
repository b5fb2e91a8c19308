import base64
import io
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.cli import main
from simstudy.comparison import figures
from simstudy.comparison.candidates import candidates_for
from simstudy.comparison.fit_command import fit_options
from simstudy.comparison.series import Series
from simstudy.generators import File

QUICK = ["--replicates", "5", "--output", "out", "--format", "csv"]


@pytest.fixture
def command(capsys):
    def run(*arguments, code=0):
        returned, captured = main(list(arguments)), capsys.readouterr()
        assert returned == code, captured.err
        return captured

    return run


def printed_fit(text):
    return shlex.split(text[text.index("simstudy fit") :].split("\n\n")[0].replace("\\\n", ""))[1:]


def assert_reruns_and_fits(command, captured):
    assert "\n0 new fits" in "\n" + command("run", "scenario=out/scenario.yaml", "output=out").err
    fitted = command(*printed_fit(captured.err), "--format", "csv").out
    return pd.read_csv(io.StringIO(fitted))


def test_the_outputs_agree_and_markup_stays_text(command, make_series):
    data = make_series(60, "W").rename(columns={"x": "<b>", "y": "a_b & c%"})
    data.assign(notes=["1", "?"] * 30).to_csv("my data.csv", index=False)
    names = ["--exposure", "<b>", "--count", "a_b & c%"]
    captured = command("compare", "my data.csv", "--time", "date", *names, *QUICK)
    assert captured.out == Path("out/comparison.csv").read_text()
    table = pd.read_csv(io.StringIO(captured.out))
    assert table.method.is_unique and table.recommended.sum() == 1
    assert f"Use {table.method[0]}" in captured.err and "Warning" not in captured.err
    page = Path("out/report.html").read_text()
    assert "Which design for &lt;b&gt;?" in page and "of <b>" not in page
    assert assert_reruns_and_fits(command, captured).term[0] == "<b>"
    assert captured.err.startswith("Weekly series") and "Weekly series" in page
    order = [page.index(mark) for mark in ("Use ", "<img", "<table", "<pre><code>  simstudy fit")]
    assert order == sorted(order) and "units of" not in page
    picture = base64.b64decode(re.search('base64,(.*?)"', page)[1]).decode()
    for row in table.itertuples():
        risk = np.exp(row.per * (row.beta + row.worst_bias))
        shown, covered = re.search(
            f">{row.method}<.*?>([\\d.]+), covers (.*?)<", picture, re.S
        ).groups()
        assert float(shown) == pytest.approx(risk, abs=5e-4)
        assert re.search(f"<td>{row.method}</td>.*>{covered}<.*>{shown}<", page)


def test_the_picture_of_a_series_breaks_at_its_gaps(make_series, monkeypatch):
    drawn, draw = [], figures.series_and_baselines
    monkeypatch.setattr(
        figures, "series_and_baselines", lambda *a: drawn.append(draw(*a)) or drawn[0]
    )
    simstudy.compare(make_series(70, "W").drop(range(20, 30)), "date", "x", replicates=2)
    for panel in drawn[0].axes:
        for line in panel.lines:
            assert np.flatnonzero(np.isnan(line.get_ydata())).tolist() == list(range(20, 30))


@pytest.mark.usefixtures("no_report")
@pytest.mark.slow
class TestWithoutTheReport:
    @pytest.mark.parametrize("name", ["=1+1", "${oc.env:HOME}", "???", 'it\'s "é": #1 (m)'])
    def test_odd_names_survive_the_scenario_and_the_shell(self, command, make_series, name):
        make_series(60, "W").rename(columns={"x": name}).to_csv("${a} b.csv", index=False)
        options = ["--lag", "1", "--relative-risk", "1.0001", "--per", "10", "--seed", "7"]
        captured = command(
            "compare",
            "${a} b.csv",
            "--time",
            "date",
            "--exposure",
            name,
            "--count",
            "y",
            *options,
            *QUICK,
        )
        beta = pd.read_csv(io.StringIO(captured.out)).beta[0]
        assert beta == pytest.approx(np.log(1.0001) / 10)
        fitted = assert_reruns_and_fits(command, captured)
        assert fitted.term[0] == f"lag({name}, 1)" and fitted.per[0] == 10
        assert set(simstudy.summarize("out").seed) == {7}

    @pytest.mark.parametrize("counts", [["--count", "ns"], []])
    def test_columns_may_have_the_names_of_functions_and_fields(self, command, make_series, counts):
        two = pd.concat(make_series(60, "W", seed=seed).assign(u=seed) for seed in (1, 2))
        two["z"] = np.random.default_rng(3).normal(size=120)
        tables = []
        for x, y, unit, z in [("x", "y", "u", "z"), ("C", "ns", "I", "pi")]:
            data = two.rename(columns={"x": x, "y": y, "u": unit, "z": z})
            data.assign(**{"period": 7} if x == "C" else {}).to_csv("data.csv", index=False)
            names = ["--exposure", x, "--unit", unit, "--adjust", z, *(counts and ["--count", y])]
            out = command("compare", "data.csv", "--time", "date", *names, *QUICK).out
            tables.append(pd.read_csv(io.StringIO(out)).set_index("method").worst_bias.sort_index())
        pd.testing.assert_series_equal(*tables)

    @pytest.mark.filterwarnings("ignore:.*taken as zero")
    @pytest.mark.parametrize("is_file", [False, True])
    def test_counts_are_joined_from_a_second_table(self, make_series, is_file):
        data = make_series(60, "W", rate=2)
        data[["date", "x"]].to_csv("air.csv", index=False)
        air = "air.csv" if is_file else data[["date", "x"]]
        apart = {"counts": data.query("y > 0")[["date", "y"]], "replicates": 2}
        whole = simstudy.compare(data, "date", "x", "y", replicates=2, output="whole")
        with pytest.raises(simstudy.SimstudyError, match="absent"):
            simstudy.compare(air, "date", "x", "y", **apart)
        joined = simstudy.compare(air, "date", "x", "y", absent="zero", **apart)
        pd.testing.assert_series_equal(joined.by_baseline.bias, whole.by_baseline.bias)
        assert str(joined).startswith("Weekly series, 2010-01-03 to 2011-02-20")

    def test_a_stated_frequency_overrides_the_dates(self, command, make_series):
        make_series(60, "W").to_csv("data.csv", index=False)
        names = ["--exposure", "x", "--count", "y", "--frequency", "day"]
        captured = command("compare", "data.csv", "--time", "date", *names, *QUICK)
        assert "Daily series" in captured.err and "--frequency day" in captured.err
        assert np.isfinite(assert_reruns_and_fits(command, captured).estimate[0])

    def test_a_line_list_and_reading_flags_carry_through(self, command, make_series):
        data = make_series(90, rate=3)
        data.loc[5, "x"] = -999
        data[["date", "x"]].to_csv("air.csv", index=False)
        data.date.repeat(data.y).to_frame("onset").to_csv("list.csv", index=False)
        reading = ["--cases", "list.csv", "--case-time", "onset", "--missing=-999"]
        captured = command(
            "compare", "air.csv", "--time", "date", "--exposure", "x", *reading, *QUICK
        )
        assert f"There are {data.y.drop(5).sum()} events" in " ".join(captured.err.split())
        assert np.isfinite(assert_reruns_and_fits(command, captured).estimate[0])

    def test_a_line_list_is_joined_to_a_frame_and_progress_is_told(self, make_series):
        data, said = make_series(90, rate=3), []
        data.date.repeat(data.y).to_frame("onset").to_csv("list.csv", index=False)
        listed = {"cases": "list.csv", "case_time": "onset", "progress": said.append}
        joined = simstudy.compare(data[["date", "x"]], "date", "x", replicates=2, **listed)
        whole = simstudy.compare(data, "date", "x", "y", replicates=2, output="whole")
        pd.testing.assert_series_equal(joined.by_baseline.bias, whole.by_baseline.bias)
        assert said[0] == joined.understood and said[1].startswith("Simulating")

    def test_another_comparison_sets_the_first_aside(self, make_series):
        data, options = make_series(60, "W"), {"output": "out", "beta": 0.1}
        Path("out/runs/another study").mkdir(parents=True)
        simstudy.compare(data, "date", "x", "y", replicates=5, **options)
        with pytest.warns(simstudy.SimstudyWarning, match="earlier"):
            simstudy.compare(data, "date", "x", "y", replicates=3, **options | {"beta": 0.2})
        now, before = simstudy.summarize("out"), simstudy.summarize("out/earlier/1")
        assert (set(now.beta), set(now.n)) == ({0, 0.2}, {3})
        assert Path("out/runs/another study").exists()
        assert (set(before.beta), set(before.n)) == ({0, 0.1}, {5})

    def test_a_monthly_series_leaves_out_monthly_strata(self, make_series):
        result = simstudy.compare(make_series(60, "MS"), "date", "x", replicates=3, beta=0)
        assert list(result.left_out) == ["time_stratified", "time_series_flexible"]
        assert result.table.power.equals(result.table.type_i_error)
        assert "COUNT ~ x" in result.fit_command

    def test_methods_aliased_with_the_exposure_are_left_out(self, make_series):
        data = make_series(200).assign(x=lambda frame: frame.date.dt.month % 2)
        result = simstudy.compare(data, "date", "x", "y", replicates=3)
        assert "aliased" in result.left_out["time_stratified"]
        assert "time_stratified" not in set(result.table.method)


@pytest.mark.parametrize(("frequency", "n"), [("day", 730), ("week", 156), ("month", 60)])
def test_every_method_of_a_numbered_series_can_be_fitted(command, make_series, frequency, n):
    make_series(n, beta=0.2, rate=500).assign(week=range(n)).to_csv("data.csv", index=False)
    series = Series(File("data.csv", "week", frequency=frequency), "x", "y", "")
    for candidate in candidates_for(series)[0].values():
        arguments = shlex.split(" ".join(fit_options(series, candidate, {})))[1:]
        fitted = pd.read_csv(io.StringIO(command(*arguments, "--format", "csv").out))
        assert fitted.estimate[0] == pytest.approx(0.2, abs=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--exposure", "xx"], "Did you mean 'x'"),
        (["--exposure", "level"], "never varies"),
        (["--exposure", "city"], "must be numbers"),
        (["--exposure", "trend", "--count", "y"], "fixed by the calendar"),
        (["--count", "y", "--adjust", "log(y + 1)"], "cannot explain themselves"),
        (["--counts", "data.csv"], "Name the column of counts"),
        (["--beta", "50"], "far too large"),
        (["--beta", "1", "--relative-risk", "2"], "not both"),
        (["--per", "10"], "relative risk"),
        (["--lag", "55"], "longer series"),
        (["--frequency", "month"], "are weeks"),
        (["--peak-month", "13"], "from 1 to 12"),
        (["--count", "y", "--season-ratio", "2"], "learnt from the counts"),
        (["--output", "."], "already holds report.html"),
    ],
)
def test_bad_input_is_refused_and_nothing_written(command, make_series, options, message):
    make_series(60, "W").assign(level=1, city="a", trend=range(60)).to_csv("data.csv", index=False)
    Path("report.html").write_text("mine")
    captured = command("compare", "data.csv", "--time", "date", "--exposure", "x", *options, code=2)
    assert message in captured.err
    assert not Path("results").exists() and Path("report.html").read_text() == "mine"
