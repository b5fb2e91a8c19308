"""Results that were made elsewhere."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from studies import small_scenario

import simstudy
from simstudy import SimstudyError, SimstudyWarning, plots
from simstudy.summary.formatting import bracketed, entries, usual_scale
from simstudy.summary.measures import MEASURES
from simstudy.summary.terminal import format_summary


def table(replicates=50, sizes=(10, 40), terms=None):
    rng = np.random.default_rng(0)
    axes = {"n": sizes, "method": ["NA", "b"], "replicate": range(1, replicates + 1)}
    axes |= {"term": terms} if terms else {}
    frame = pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)
    return frame.assign(
        true_value=0.5,
        estimate=0.5 + rng.normal(size=len(frame)) / frame["n"] ** 0.5,
        std_error=frame["n"] ** -0.5,
        df=frame["n"] - 1,
        knots=rng.integers(1, 5, len(frame)),
    )


def test_measures_by_hand():
    frame = table()
    frame.loc[3, "estimate"] = frame.loc[4, "std_error"] = np.nan
    found = simstudy.summarize(frame.sample(frac=1, random_state=1)).set_index(["grid.n", "method"])
    for key, own in frame.dropna().groupby(["n", "method"]):
        covers = abs(own["estimate"] - 0.5) <= stats.t.ppf(0.975, own["df"]) * own["std_error"]
        expected = [len(own), 50 - len(own), own["estimate"].mean() - 0.5, covers.mean()]
        columns = ["n", "n_failed", "bias", "coverage", "mean_knots"]
        assert list(found.loc[key, columns]) == pytest.approx([*expected, own["knots"].mean()])


def test_a_table_of_tests_needs_no_truth():
    frame = table()[["n", "method", "replicate"]].assign(p_value=np.linspace(0, 0.08, 200))
    assert list(simstudy.summarize(frame)["power"]) == [1, 1, 0.5, 0]


def test_a_stores_rows_give_its_summary(tmp_path):
    stored = simstudy.run(small_scenario(grid={"beta": [0, 1]}), output=tmp_path, replicates=40)
    found = simstudy.summarize(pd.read_parquet(tmp_path / "estimates"), reference="strata")
    ours, theirs = (s.set_index(["cell", "method"]).sort_index() for s in (stored, found))
    pd.testing.assert_frame_equal(ours[list(MEASURES)], theirs[list(MEASURES)])


def test_settings_are_found_or_asked_for():
    frame = table()
    running = frame.assign(replicate=frame["replicate"] + 50 * (frame["n"] == 40))
    assert list(simstudy.summarize(running)["grid.n"]) == [10, 10, 40, 40]
    by_truth = frame.assign(true_value=frame["n"] / 10).drop(columns="n")
    assert list(simstudy.summarize(by_truth)["true_value"]) == [1, 1, 4, 4]
    mixed = frame.assign(replicate=2 * frame["replicate"] + (frame["n"] == 40))
    with pytest.warns(SimstudyWarning, match="differ in n are summarised together"):
        assert len(simstudy.summarize(mixed)) == 2
    assert len(simstudy.summarize(mixed, by="n")) == 4
    with pytest.raises(SimstudyError, match=r"repeats a method and replicate.*by="):
        simstudy.summarize(frame.drop(columns="n"))


def test_a_truth_that_differs_between_replicates():
    frame = table(sizes=[10])
    shift = frame["replicate"] / 7
    moved = frame.assign(true_value=0.5 + shift, estimate=frame["estimate"] + shift)
    for measure in ("bias", "coverage", "empirical_se"):
        ours, theirs = (list(simstudy.summarize(each)[measure]) for each in (moved, frame))
        assert ours == pytest.approx(theirs)


@pytest.mark.parametrize(
    "change, message",
    [
        (lambda t: t.rename(columns={"std_error": "se"}), "no column std_error.*'se'"),
        (lambda t: t.assign(lower=0), "no column upper"),
        (lambda t: t.assign(estimate="big"), "Row 1 .* text for its estimate"),
        (lambda t: t.assign(std_error=-1), "negative"),
        (lambda t: t.assign(true_value=np.inf), "infinite true_value"),
        (lambda t: t.iloc[:0], "no rows"),
    ],
)
def test_a_wrong_table_is_refused(change, message):
    with pytest.raises(SimstudyError, match=message):
        simstudy.summarize(change(table()))


@pytest.mark.parametrize(
    "options", [{"index": False}, {"na_rep": "NA"}, {"sep": ";", "decimal": ","}, {"sep": "\t"}]
)
def test_the_command_takes_a_file(cli, options):
    frame = table()
    frame.loc[3, "estimate"] = np.nan
    frame.rename(columns={"std_error": "std.error"}).to_csv("results.csv", **options)
    code, out, _ = cli("summarize", "results.csv")
    assert (code, out) == (0, format_summary(simstudy.summarize(frame), "table"))


@pytest.mark.parametrize("name", ["results.dta", "results.csv.gz", "results.xlsx", "results.rds"])
def test_results_are_read_from_any_data_file(tmp_path, name):
    frame, path = table().replace({"method": {"NA": "none"}}), tmp_path / name
    frame.loc[3, "estimate"] = np.nan
    if name.endswith("rds"):
        import rdata

        rdata.write_rds(path, frame.astype({"method": object}))
    else:
        writer = {".dta": frame.to_stata, ".gz": frame.to_csv, ".xlsx": frame.to_excel}[path.suffix]
        writer(path, **{"write_index" if path.suffix == ".dta" else "index": False})
    found, expected = simstudy.summarize(path), simstudy.summarize(frame)
    pd.testing.assert_frame_equal(*(s.drop(columns="cell") for s in (found, expected)), False)


@pytest.mark.parametrize("name", plots.__all__)
def test_every_plot_takes_a_table(name):
    frame = table(20, terms=["heat[1]", "heat[2.5]"])
    figure = getattr(plots, name)(frame, where={"n": [10, 40]})
    assert "heat" in figure.get_suptitle()


def test_a_curve_takes_a_row_for_each_method():
    frame = table(terms=[f"cold[{x}]" for x in range(-20, 30)])
    frame.loc[frame["term"] == "cold[-7]", "estimate"] += 3
    text = format_summary(simstudy.summarize(frame), "table", "out")
    assert text.count(" -7 ") == 4 and len(text.splitlines()) < 20


def test_the_table_that_ends_a_run_fits_a_screen():
    lines = format_summary(simstudy.summarize(table(5, range(2, 99))), "table", "a b").splitlines()
    assert len(lines) <= 60 and max(map(len, lines)) <= 80
    assert "These are the first 30 of 194 rows." in lines
    assert "All measures: simstudy summarize 'a b'" in lines


@pytest.mark.parametrize(
    "measure, value, mcse, text",
    [
        ("bias", -0.30551, 0.00071, "-0.3055 (0.0007)"),
        ("model_se", 0.0229, 1e-6, "0.022900 (0.000001)"),
        ("model_se", 0.229, 1e-6, "0.22900 (<0.00001)"),
        ("expected_bias", 0.25, 1e-18, "0.25 (constant)"),
        ("coverage", 0.0, 0.0, "0.0 (<0.5)"),
        ("relative_bias", 0.5, 1e-5, "50.0 (<0.1)"),
    ],
)
def test_no_error_prints_as_zero(measure, value, mcse, text):
    row = pd.DataFrame([{measure: value, f"{measure}_mcse": mcse, "n": 200}])
    assert bracketed(*entries(row, measure, usual_scale(measure))[0]) == text


def test_rows_that_one_method_lacks_are_warned_of():
    with pytest.warns(SimstudyWarning, match="method NA has no row for some"):
        simstudy.summarize(table().drop(index=[5, 9]))


def test_df_may_be_a_setting_of_the_data():
    frame = table().assign(df=2)
    with pytest.warns(SimstudyWarning, match="df is the same in every row"):
        simstudy.summarize(frame)
    found = simstudy.summarize(frame, by=["n", "df"])
    normal = simstudy.summarize(frame.drop(columns="df"))
    assert list(found["coverage"]) == list(normal["coverage"])


def test_a_terms_reference_is_the_first_method_that_has_it():
    frame = table(terms=["x", "z"]).query("method == 'b' or term == 'x'")
    found = simstudy.summarize(frame, by="n")
    assert set(zip(found["term"], found["reference"], strict=True)) == {("x", "NA"), ("z", "b")}
