import numpy as np
import pandas as pd
import pytest
from papers.paper_checks import break_estimators, by_item, offline, workspace

from simstudy.papers import whitaker
from simstudy.papers.whitaker import binary_series, large_sample, observed, series, simulation


@pytest.fixture(scope="module")
def stand_in(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whitaker")
    return folder, offline(whitaker.reproduce, workspace(folder))


@pytest.fixture(scope="module")
def public_rsv(public_data):
    return series.load_infections(public_data)[0]


def test_a_stand_in_run_judges_every_cell_and_labels_its_outputs(stand_in):
    folder, found = stand_in
    assert set(found["inputs"]) == {"stand-in"}
    assert len(found.filter(like="Table 1", axis=0)) == 12 * 3
    assert list(found.filter(like="Table 2", axis=0)["verdict"]) == ["unavailable"] * 12 * 6
    assert found.filter(like="Table 2 RSV", axis=0)["note"].str.contains("simstudy download").all()
    for name in ("table-1", "table-2"):
        assert list(pd.read_csv(folder / f"{name}.csv")["inputs"]) == ["stand-in"] * 12
    assert sorted(path.stem for path in folder.glob("*.png")) == ["figure-1", "figure-2"]


def test_errors_that_chose_the_salmonella_totals_are_never_called_reproduced(stand_in):
    errors = stand_in[1].filter(regex="Table 1 salmonella.* S[DE]$", axis=0)
    assert list(errors["verdict"]) == ["unavailable"] * 12


def test_the_binary_examples(stand_in):
    folder, found = stand_in
    assert set(found.filter(regex="^3.3|^overlap", axis=0)["verdict"]) == {"reproduced"}
    table = pd.read_csv(folder / "section-3-3.csv", dtype=str)
    scores = table[table["quantity"].str.contains("score")].set_index(["series", "design"])
    assert scores.loc[("01011", "SBI"), "ours"] == "-0.00812167"


def test_a_broken_estimator_differs(tmp_path, monkeypatch):
    break_estimators(monkeypatch, 2.0)
    place = workspace(tmp_path, replicates=2)
    found = by_item(simulation.reproduce(place, series.load_infections(None)))
    assert list(found.filter(regex="mean$|TSS unbiased", axis=0)["verdict"]) == ["differs"] * 14
    assert next(binary_series._weighted_likelihood("stand-in")).verdict == "differs"


@pytest.mark.parametrize("window", series.WINDOWS)
def test_windows_fill_the_year_and_shift_together(window):
    assert sum(series.WINDOWS[window]) == 52
    ends = [np.cumsum(series.design("TS", window, shift).length) for shift in (0, 3)]
    assert list(ends[1]) == [3, *(ends[0] + 3)]


# From an independent calculation on the expected counts.
def test_exact_ranges_on_the_public_temperatures(public_rsv):
    assert large_sample.time_stratified_bias(public_rsv) == pytest.approx(-0.3055, abs=5e-5)
    mean = large_sample.plausible_cells(public_rsv, 0.0, "TS", stand_ins=2)[0]
    assert (mean.low, mean.high) == pytest.approx((-0.41, -0.25), abs=5e-3)


# By R's glm and glm.nb, the second without week 50 of 1999.
def test_table_2_on_the_public_counts(public_data, public_rsv, tmp_path, monkeypatch):
    monkeypatch.setattr(observed, "shifts", lambda window: range(4 if window == "4" else 1))
    found = offline(observed.reproduce, workspace(tmp_path, public_data), public_rsv)
    for model, beta, verdict in [
        ("TSS Poisson", -0.1112794, "reproduced"),
        ("TS Poisson", -0.2013468, "differs"),
        ("TS negative binomial", -0.4794511, "consistent"),
    ]:
        row = found.loc[f"Table 2 RSV 4 weeks {model} estimate"]
        assert (row["ours"], row["verdict"]) == (pytest.approx(np.exp(beta)), verdict)
