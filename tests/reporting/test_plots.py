import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
from simstudy import Method, Scenario, SimstudyError, designs, generators, plots

BETAS, RATES = [0.3, -0.2, 0, 0.1, 0.2, 0.4, 0.5], [5, 10, 20]
METHODS = {"short/all": Method(designs.Blocks(4)), "long/all": Method(designs.Blocks(20))}


def generator(beta, rate):
    noise = np.random.default_rng(1).normal(size=(2, 60))
    series = pd.DataFrame({"day": range(60), "x": noise[0], "z": noise[1]})
    source = generators.Table(series, time="day")
    return generators.Composed(source, {"x": beta, "z": 0}, generators.Constant(rate))


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("store")
    grid = {"beta": BETAS, "rate": RATES}
    simstudy.run(Scenario("grid", generator, METHODS, grid), replicates=50, output=folder, n_jobs=1)
    return folder


@pytest.fixture(scope="module")
def raw(store):
    """The stored rows for x, read without simstudy."""
    rows = pd.read_parquet(store / "estimates").query("term == 'x'")
    rate = rows["cell"].str.extract(r"rate=(\d+)")[0].astype(int)
    return rows.assign(rate=rate, error=rows["estimate"] - rows["true_value"])


def drawn(panel, gid):
    return [artist for artist in panel.get_children() if artist.get_gid() == gid]


def one_cell(raw, method):
    return raw[(raw["true_value"] == 0) & (raw["rate"] == 5) & (raw["method"] == method)]


NULL = {"beta": 0, "rate": 5}


def test_boxes_are_the_quartiles_and_the_bar_is_the_means_interval(store, raw):
    (panel,) = plots.boxplot(store, where=NULL).axes
    names = [tick.get_text() for tick in panel.get_yticklabels()]
    assert names == list(METHODS)
    for name, box, mean in zip(names, drawn(panel, "box"), drawn(panel, "mean"), strict=True):
        estimates = one_cell(raw, name)["estimate"]
        assert box.get_bbox().intervalx == pytest.approx(estimates.quantile([0.25, 0.75]).tolist())
        limits = stats.norm.interval(0.95, estimates.mean(), estimates.sem())
        assert mean.get_xdata()[::2] == pytest.approx(limits)


def test_lollipops_give_each_measure_with_its_interval(store, raw):
    bias, coverage = plots.lollipop(store, ["bias", "coverage"], where=NULL).axes
    for place, name in enumerate(METHODS):
        rows = one_cell(raw, name)
        assert drawn(bias, "value")[0].get_xdata()[place] == pytest.approx(rows["error"].mean())
        covered = (rows["error"].abs() <= stats.norm.ppf(0.975) * rows["std_error"]).sum()
        limits = stats.binomtest(covered, len(rows)).proportion_ci(method="wilson")
        ends = drawn(coverage, "mc")[0].get_segments()[place][:, 0]
        assert ends == pytest.approx(100 * np.array(limits))


def test_a_zip_changes_colour_at_the_coverage(store, raw):
    (panel,) = plots.zip_plot(store, method="short", where=NULL).axes
    rows = one_cell(raw, "short/all")
    half = stats.norm.ppf(0.975) * rows["std_error"]
    covers = rows["error"].abs() <= half
    assert 0 < covers.mean() < 1
    (blue,), (orange,) = (drawn(panel, name)[0].get_paths() for name in ("covers", "misses"))
    assert blue.vertices[:, 1].max() == pytest.approx(100 * covers.mean())
    assert orange.vertices[:, 1].min() == pytest.approx(100 * covers.mean())
    assert blue.vertices[:, 0].max() == pytest.approx((rows["estimate"] + half)[covers].max())


def test_rejection_rates_are_the_distribution_of_the_p_values(store, raw):
    (panel,) = plots.rejection_rate(store, method="long/all", where=NULL).axes
    rows = one_cell(raw, "long/all")
    p = 2 * stats.norm.sf((rows["estimate"] / rows["std_error"]).abs())
    levels, rates = drawn(panel, "value")[0].get_data()
    assert rates == pytest.approx([100 * np.mean(p < level / 100) for level in levels])
    assert panel.get_ylabel() == "Type I error (%)"


def test_heat_tiles_lie_under_their_labels(store, raw):
    bias = raw.pivot_table("error", ["method", "true_value"], "rate")
    for panel, name in zip(plots.heat(store).axes, METHODS, strict=False):
        assert panel.get_title("left") == name
        assert [tick.get_text() for tick in panel.get_xticklabels()] == ["5", "10", "20"]
        assert panel.collections[0].get_array().data == pytest.approx(bias.loc[name].to_numpy())
    panel = plots.heat(store, where={"rate": 10}).axes[0]
    assert panel.get_yticklabels()[0].get_text() == "beta=-0.2, rate=10"
    expected = bias[10].unstack("method")[list(METHODS)].to_numpy()
    assert panel.collections[0].get_array().data == pytest.approx(expected)


def test_nested_loops_run_through_the_settings_in_order(store, raw):
    panel, outer, inner = plots.nested_loop(store).axes
    bias = raw.groupby(["method", "true_value", "rate"])["error"].mean()
    for line, name in zip(drawn(panel, "value"), METHODS, strict=True):
        assert line.get_ydata()[::2] == pytest.approx(bias[name].to_numpy())
    assert list(outer.patches[0].get_data().values) == list(np.repeat(range(7), 3))
    assert list(inner.patches[0].get_data().values) == [0, 1, 2] * 7
    assert inner.get_title("left") == "rate: 5, 10, 20"


def test_a_thinned_plot_says_so_and_keeps_the_null(store):
    figure = plots.rejection_rate(store)
    assert "6 of 21 cells" in figure.get_suptitle()
    assert "Type I error (%)" in [panel.get_ylabel() for panel in figure.axes]


def test_chosen_cells_are_all_drawn(store):
    figure = plots.boxplot(store, term="z", where={"rate": 5})
    assert len(figure.axes) == len(BETAS)
    assert figure.get_suptitle() == "Estimates: z in grid"


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"scenario": "gird"}, "Did you mean 'grid'"),
        ({"term": "y"}, "Choices: x, z"),
        ({"method": "shrt/all"}, "Did you mean 'short/all'"),
        ({"measure": "bais"}, "Did you mean 'bias'"),
        ({"where": {"rates": 5}}, "Did you mean 'rate'"),
        ({"where": {"rate": 6}}, "Choices: 5, 10, 20"),
        ({"where": "rate=5"}, "settings and their values"),
    ],
)
def test_a_wrong_choice_names_the_right_ones(store, choice, message):
    with pytest.raises(SimstudyError, match=message):
        plots.lollipop(store, **choice)


def test_a_figure_belongs_to_no_window(store):
    assert plots.lollipop(store, where=NULL).canvas.manager is None
