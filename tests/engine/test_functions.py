"""Studies made of plain functions."""

import sys

import duckdb
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from studies import assert_same_rows, command, rows, small_scenario

import simstudy
from simstudy import Method, Scenario, SimstudyError, SimstudyWarning

SHARED = np.random.default_rng(3)


def generate(rng, n, effect):
    return rng.normal(effect, 1, n)


def t_test(data):
    return {"estimate": data.mean(), "std_error": data.std(ddof=1) / len(data) ** 0.5, "df": 3}


def study(methods=None, generate=generate, truth="effect", **grid):
    grid = grid or {"n": [4], "effect": [1.0]}
    return Scenario.from_functions("one", generate, methods or {"t": t_test}, truth, grid)


def summary_of(scenario, folder, replicates=20):
    return simstudy.run(scenario, output=folder, replicates=replicates).set_index("method")


def test_coverage_and_power_agree_with_theory(tmp_path):
    def normal(data):
        return t_test(data) | {"df": None}

    def own(data):
        half = stats.t.ppf(0.9, 3) * t_test(data)["std_error"]
        return t_test(data) | {"lower": data.mean() - half, "upper": data.mean() + half}

    def own_p(data):
        return t_test(data) | {"p_value": 0.01}

    found = summary_of(study({"t": t_test, "z": normal, "own": own, "p": own_p}), tmp_path, 3000)
    critical = {"t": stats.t.ppf(0.975, 3), "z": stats.norm.ppf(0.975), "own": stats.t.ppf(0.9, 3)}
    for name, value in critical.items():
        row, power = found.loc[name], stats.nct.sf(value, 3, 2) + stats.nct.cdf(-value, 3, 2)
        assert abs(row["coverage"] - (1 - 2 * stats.t.sf(value, 3))) < 3.5 * row["coverage_mcse"]
        assert abs(row["power"] - power) < 3.5 * row["power_mcse"]
    assert (found["power"]["p"], found["coverage"]["p"]) == (1, found["coverage"]["t"])


def resampled(data, rng, n):
    if data[0] > 2:
        raise ValueError("too large")
    draws = rng.choice(data, n)
    chosen = {"largest": draws.max()} if data[0] > 1 else {}
    return {"estimate": draws.mean(), "std_error": 1, **chosen, "is_positive": draws[0] > 0}


def test_rows_are_the_same_under_any_split(tmp_path):
    scenario = study({"t": t_test, "resampled": resampled}, n=[3, 5], effect=[1])
    simstudy.run(scenario, output=tmp_path / "whole", replicates=41)
    split = {"output": tmp_path / "split", "replicates": 41}
    simstudy.run(scenario, **split | {"replicates": 7}, methods="resampled")
    for shard in (2, 0):
        simstudy.run(scenario, **split, shards=3, shard=shard)
    simstudy.run(scenario, **split, n_jobs=2)
    assert_same_rows(tmp_path / "whole", tmp_path / "split")


def test_failures_are_rows_and_extras_are_averaged(tmp_path):
    scenario = study({"resampled": resampled})
    (found,) = summary_of(scenario, tmp_path, 60).to_dict("records")
    rebuilt = [simstudy.rebuild(scenario, i, cell={"n": 4}) for i in range(60)]
    returned = [one.fit("resampled") for one in rebuilt if one.data[0] <= 2]
    assert found["failures"] == f"{60 - len(returned)} × error: ValueError: too large"
    assert found["mean"] == pytest.approx(np.mean([each["estimate"] for each in returned]))
    largest = [each["largest"] for each in returned if "largest" in each]
    assert found["mean_largest"] == pytest.approx(np.mean(largest))
    assert found["mean_largest_mcse"] == pytest.approx(stats.sem(largest))
    query = f"select avg(extras['largest']) from '{tmp_path}/estimates/*.parquet'"
    assert duckdb.sql(query).fetchall()[0][0] == pytest.approx(np.mean(largest))


@pytest.mark.parametrize(
    "wrap, unwrap",
    [
        (lambda x: x, lambda data: data),
        (lambda x: {"inner": [x]}, lambda data: data["inner"][0]),
        (lambda x: (value for value in [x]), next),
    ],
    ids=["array", "nested", "cannot be copied"],
)
def test_a_method_that_changes_its_data_or_parameters_harms_no_other(tmp_path, wrap, unwrap):
    def wrapped(rng, shifts):
        shifts.append(5)
        return wrap(rng.normal(sum(shifts), 1, 4))

    def vandal(data, shifts):
        values = unwrap(data)
        result = t_test(values) | {"length": len(shifts)}
        values[:] = 0
        shifts.clear()
        return result

    found = summary_of(study({"a": vandal, "b": vandal}, wrapped, 6, shifts=[[1]]), tmp_path)
    assert found["mean"]["a"] == found["mean"]["b"] == pytest.approx(6, abs=0.5)
    assert list(found["mean_length"]) == [1, 1]


def test_several_estimands(tmp_path):
    def both(data):
        if data[0] < 0.5:
            raise ValueError("small")
        spread = {"estimate": data.var(ddof=1), "std_error": None}
        return {"variance": spread, "mean": t_test(data), "size": len(data)}

    def only_mean(data):
        return {"mean": both(data)["mean"]}

    truth = {"mean": "effect", "variance": lambda n: n / n}
    found = simstudy.run(
        study({"both": both, "one": only_mean}, truth=truth), output=tmp_path, replicates=30
    )
    assert list(found["term"]) == ["mean", "variance", "mean"]
    assert found["n_failed"].nunique() == 1 and found["n_failed"][0] > 0
    assert list(found["coverage"].isna()) == [False, True, False]
    assert list(found["mean_size"].fillna(0)) == [4, 4, 0]


@pytest.mark.parametrize(
    "returned, fault",
    [
        (None, "nothing"),
        ((1.0, 0.1), "type tuple"),
        ({"est": 1, "se": 1}, "no estimate"),
        ({"estimate": 1, "se": 1}, "no std_error"),
        ({"estimate": np.ones(2), "std_error": 1}, "2 entries"),
        ({"estimate": "1", "std_error": 1}, "type str"),
        ({"estimate": 1, "std_error": -1}, "negative"),
        ({"estimate": 1, "std_error": 1, "lower": 0}, "one end"),
        ({"estimate": 1, "lower": 2, "upper": 0}, "above the upper"),
        ({"estimate": 1, "p_value": 5}, "outside 0 to 1"),
        ({"estimate": 1, "std_error": 1, "status": False}, "the status False"),
        ({"slope": {"estimate": 1, "std_error": 1}}, "estimand 'slope'"),
    ],
)
def test_a_wrong_return_is_refused_at_the_start(tmp_path, returned, fault):
    with pytest.raises(SimstudyError, match=f'{fault}.*Return {{"estimate": 0.42, "std_error"'):
        summary_of(study({"bad": lambda data: returned}), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"truth": "efect"}, "Nothing uses|Did you mean 'effect'"),
        ({"truth": lambda: [1, 2]}, "must be a number"),
        ({"n": [4], "effect": [0], "sd": [1]}, "Nothing uses the grid's sd"),
        ({"n": [4]}, "effect"),
        ({"n": range(2000), "effect": range(1000)}, "Too many cells"),
        ({"methods": {"m": lambda data, alpha: 0}}, "Unknown parameter 'alpha'"),
        ({"methods": {"m": Method()}}, "counts on a calendar"),
        ({"generate": lambda n: np.random.normal(size=n)}, "global random generator"),
        ({"truth": lambda: np.random.default_rng().normal()}, "differs from call to call"),
        ({"generate": lambda n: None}, "returned nothing"),
    ],
)
def test_mistakes_are_refused(tmp_path, changes, message):
    with pytest.raises(SimstudyError, match=message):
        summary_of(study(**changes), tmp_path)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"generate": lambda n: np.random.default_rng(1).normal(size=n)}, "the same data"),
        ({"generate": lambda n: np.random.default_rng().normal(size=n)}, "different data"),
        ({"methods": {"m": lambda data: t_test(data) | {"pvalue": 0.1}}}, "not used as p_value"),
        ({"methods": {"m": lambda x: t_test(x + SHARED.normal())}}, "different results"),
        ({"generate": lambda rng, n, eff=0: rng.normal(eff, 1, n)}, "do not follow it"),
        ({"methods": {"m": lambda data: {"status": "no fit"}}}, r"first 10 replicates \(no fit"),
        ({"methods": {"m": lambda data: 1 / 0}}, "failed on each of its first"),
    ],
)
def test_traps_are_warned_of(tmp_path, changes, message):
    with pytest.warns(SimstudyWarning, match=message):
        summary_of(study(**changes), tmp_path)


def test_estimands_that_vary_are_refused_though_each_block_holds_one_replicate(tmp_path):
    def unpicklable(rng):
        truth = {"low": 0} if rng.random() < 0.5 else {"high": 1}
        return simstudy.Sample((value for value in [1.0]), truth)

    scenario = Scenario.from_functions("s", unpicklable, {"m": lambda x: {"estimate": next(x)}})
    with pytest.raises(SimstudyError, match="estimands differ"):
        summary_of(scenario, tmp_path)


def test_an_exit_is_not_a_result(tmp_path):
    def leaves(data):
        return sys.exit(0) if data[0] > 2 else t_test(data)

    with pytest.raises(SimstudyError, match="not stored as a failed fit"):
        summary_of(study({"leaves": leaves}), tmp_path, 200)


def test_cells_that_differ_only_for_the_methods_share_their_data(tmp_path):
    def scaled(data, factor):
        return {"estimate": factor * data.mean(), "std_error": 1}

    scenario = study({"scaled": scaled}, n=[4], effect=[1], factor=[1, 2])
    first, second = summary_of(scenario, tmp_path)["mean"]
    assert second == pytest.approx(2 * first)


def test_target_mcse(tmp_path):
    found = simstudy.run(study(), output=tmp_path, replicates=20, target_mcse=0.02)
    assert 0.014 < found["bias_mcse"][0] < 0.02


def test_yaml_gives_the_rows_that_python_does(cli, tmp_path):
    (tmp_path / "shrinking.py").write_text(
        "def generate(rng, n, effect):\n    return rng.normal(effect, 1, n)\n"
        "def truth(effect):\n    return effect\n"
        "def mean(data, by=1):\n    return {'estimate': by * data.mean(), 'std_error': 1}\n"
    )
    (tmp_path / "one.yaml").write_text(
        "generate: shrinking.generate\ntruth: shrinking.truth\ngrid: {n: [4], effect: [1]}\n"
        "analysis: {analyse: shrinking.mean}\nmethods: {plain: {}, half: {by: 0.5}}\n"
    )
    code, out, err = cli("run", "-m", "scenario=one.yaml", "scenario.grid.n=4,9", "output=yaml")
    assert code == 0, err
    assert "\n9  plain" in out and "effect = 1" in " ".join(out.split())
    simstudy.run(study(), output="python")
    stored = rows("yaml")
    stored = stored[stored["cell"].str.startswith("n=4")].groupby("method")["estimate"].apply(list)
    assert stored["plain"] == list(rows("python")["estimate"])
    assert stored["half"] == [value / 2 for value in stored["plain"]]
    assert simstudy.report("yaml").exists()


def test_a_function_stands_beside_the_built_in_methods(tmp_path):
    def glm(data):
        from statsmodels.api import GLM, families

        x = np.c_[np.ones(len(data)), data["pm"]]
        fit = GLM(data["count"].to_numpy(), x, families.Poisson()).fit(tol=1e-12)
        data["pm"] = 0.0
        return pd.Series({"estimate": fit.params[1], "std_error": fit.bse[1]})

    methods = {"glm": Method(analyse=glm), "again": glm, "ours": Method("full_stratum")}
    simstudy.run(small_scenario(methods, redraw=True), output=tmp_path, replicates=8)
    found = rows(tmp_path).set_index(["method", "replicate"])
    assert set(found["term"]) == {"pm"} and set(found["true_value"]) == {0.5}
    for name in ("glm", "again"):
        for column in ("estimate", "std_error"):
            assert list(found[column][name]) == pytest.approx(list(found[column]["ours"]), rel=1e-3)


def test_a_function_is_judged_on_the_scenarios_contrasts(tmp_path):
    def guess(data):
        return {f"rise[{x}]": {"estimate": x, "std_error": 1} for x in (2, 4)}

    estimands = {"rise": simstudy.Contrast("pm", at=[2, 4], versus=1)}
    scenario = small_scenario({"guess": guess}, estimands=estimands)
    found = simstudy.run(scenario, output=tmp_path, replicates=3)
    assert list(found["bias"]) == pytest.approx([2 - 0.5, 4 - 1.5])


def test_a_change_to_a_file_that_the_grid_names_starts_a_new_cell(tmp_path):
    def from_file(rng, path):
        return rng.normal(np.loadtxt(path), 1, 4)

    for mean in ("0", "100"):
        (tmp_path / "mean.txt").write_text(mean)
        scenario = study(generate=from_file, truth=0, path=[str(tmp_path / "mean.txt")])
        assert summary_of(scenario, tmp_path / "out")["mean"]["t"] == pytest.approx(
            int(mean), abs=1
        )


@pytest.mark.parametrize("keys", [["p_value"], ["std_error"], ["lower", "upper"]])
def test_a_fit_that_lacks_what_the_others_give_is_a_failure(tmp_path, keys):
    def patchy(data):
        whole = t_test(data) | {"lower": -9, "upper": 9, "p_value": 0.5, "status": "OK"}
        return whole | dict.fromkeys(keys if data[0] > 2 else [])

    stored = summary_of(study({"patchy": patchy}), tmp_path, 40)
    lacking = rows(tmp_path)[keys[0]].isna().sum()
    for summary in (stored, simstudy.summarize(rows(tmp_path))):
        found = list(summary.iloc[0][["failures", "coverage", "power"]])
        assert lacking and found == [f"{lacking} × incomplete", 1, 0]


def test_a_grid_of_chosen_points_and_objects(tmp_path):
    def draw(rng, n, law):
        return law.rvs(n, random_state=rng)

    def truth(law, rng):
        return law.rvs(100_000, random_state=rng).mean()

    grid = pd.DataFrame({"n": [4, 9], "law": [stats.norm(3), stats.expon()]})
    scenario = Scenario.from_functions("laws", draw, {"t": t_test}, truth, grid)
    for shard in range(2):
        found = simstudy.run(scenario, output=tmp_path, replicates=6, shards=2, shard=shard)
    assert list(found["true_value"]) == pytest.approx([3, 1], abs=0.02)
    assert rows(tmp_path)["true_value"].nunique() == 2 and found["cell"].map(len).max() < 60


def test_an_edited_method_keeps_its_name_where_it_stands_alone(tmp_path):
    for factor in (1, 2):
        methods = {"m": lambda data, by=factor: t_test(by * data)}
        found = simstudy.run(study(methods, n=[3, 4], effect=[1]), output=tmp_path, replicates=3)
        assert list(found["method"]) == ["m", "m"]
    both = simstudy.summarize(tmp_path)
    assert list(both["method"].str.contains("#")) == [False, True] * 2
    assert list(both["mean"][1::2]) == list(found["mean"])


def test_a_scripts_formula_finds_its_names_and_follows_their_edits(tmp_path):
    source = """
import numpy as np, patsy
def scale(x): return {factor} * x
def generate(rng): return {{"x": rng.uniform(1, 2, 3)}}
def written(data):
    return {{"estimate": patsy.dmatrix("0 + scale(np.sign(x))", data)[0, 0], "std_error": 1}}
"""
    for factor, replicates in ((1, 2), (5, 4)):
        script = {"__name__": "__main__"}
        exec(source.format(factor=factor), script)
        scenario = Scenario.from_functions("s", script["generate"], {"m": script["written"]}, 0)
        assert list(summary_of(scenario, tmp_path, replicates)["mean"]) == [factor]


def test_an_edit_to_a_helper_that_only_the_grid_names_starts_afresh(tmp_path):
    (tmp_path / "s.yaml").write_text(
        "generate: named.generate\ntruth: 0\ngrid: {form: ['0 + scale(x / x)']}\n"
        "methods: {m: {analyse: named.fit}}\n"
    )
    for factor, replicates in ((1, 2), (22, 4)):
        (tmp_path / "named.py").write_text(
            f"import patsy\ndef scale(x): return {factor} * x\n"
            "def generate(rng): return {'x': rng.uniform(1, 2, 3)}\n"
            "def fit(data, form):\n"
            "    return {'estimate': patsy.dmatrix(form, data)[0, 0], 'std_error': 1}\n"
        )
        command("run", "scenario=s.yaml", f"replicates={replicates}", "output=out", cwd=tmp_path)
    assert sorted(simstudy.summarize(tmp_path / "out")["mean"]) == [1, 22]
