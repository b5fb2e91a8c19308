"""A program written against a release keeps working, and sees the same names and numbers."""

import json
import os
import re
import shlex
import sys
from functools import reduce
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest
from releases.surface import parameters
from studies import KEY

import simstudy

HERE = Path(__file__).parent
BLOCK = re.compile(r"^```(sh|python|yaml)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def find(path):
    module, _, names = path.partition(":")
    return reduce(getattr, names.split("."), import_module(module))


def has(path):
    owner, _, name = path.rpartition(".")
    try:
        # A dataclass's field is no attribute of the class.
        if ":" not in owner or name not in getattr(find(owner), "__dataclass_fields__", ()):
            find(path)
    except (ImportError, AttributeError):
        return False
    return True


def accepts(now, then):
    """Whether every call that suits the parameters `then` means the same with those of `now`."""
    by_position = [[name for name, kind, _ in each if "POSITIONAL" in kind] for each in (now, then)]
    defaults = {name: default for name, _, default in now}
    is_open = any(kind == "VAR_KEYWORD" for _, kind, _ in now)
    kept = (
        default in (None, defaults[name]) if name in defaults else is_open
        for name, _, default in then
    )
    added = defaults.keys() - {name for name, _, _ in then}
    optional = (default or "VAR" in kind for name, kind, default in now if name in added)
    return by_position[0][: len(by_position[1])] == by_position[1] and all(kept) and all(optional)


def test_a_changed_signature_is_noticed():
    a, b, c = (["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"], ["c"])
    assert accepts([a, b, [*c, "KEYWORD_ONLY", "2"]], [a, b])
    for changed in ([b, a], [a], [a, [*b[:2], "2"]], [a, b, [*c, "KEYWORD_ONLY", None]]):
        assert not accepts(changed, [a, b])


@pytest.mark.slow
def test_names_signatures_flags_and_keys_are_kept(release, today, tmp_path):
    then, now = (json.loads(v.python(HERE / "surface.py", cwd=tmp_path)) for v in (release, today))
    # The reference never listed `revisions`, a hook that only the store called.
    promised = [path for path in then["names"] if not path.endswith(".revisions")]
    assert [path for path in promised if not has(path)] == []
    signatures = {path: given for path in promised if (given := then["names"][path])}
    assert [p for p, given in signatures.items() if not accepts(parameters(find(p)), given)] == []
    assert then["commands"].keys() - now["commands"].keys() == set()
    assert set(then["keys"]) - set(now["keys"]) == set()


def test_an_old_import_leaves_report_a_function():
    from simstudy.report.study import Lead
    from simstudy.streams import Streams

    assert (Lead, Streams) == (simstudy.Lead, simstudy.generators.Streams)
    assert callable(simstudy.report)
    with pytest.raises(ImportError):
        from simstudy.streams import nothing  # noqa: F401


def as_script(page):
    """A page's blocks in order, by the rules that both releases' manuals follow."""
    steps = ["import pathlib as _pathlib, subprocess as _subprocess"]
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if name := re.match(r"# file: (\S+)", code):
            steps.append(f"_file = _pathlib.Path({name[1]!r})")
            steps.append("_file.parent.mkdir(parents=True, exist_ok=True)")
            steps.append(f"_file.write_text({code!r}, 'utf-8')")
        elif language == "sh":
            steps.append(f"_subprocess.run(['bash', '-ec', {code!r}], check=True)")
        elif language == "python":
            steps.append(code)
    return "\n".join(steps) if steps[1:] else None


@pytest.mark.slow
def test_the_examples_in_its_manual_run(release, today, tmp_path, monkeypatch):
    launcher = tmp_path / "simstudy"
    launcher.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m simstudy "$@"\n')
    launcher.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{Path(sys.executable).parent}:{os.environ['PATH']}")
    pages = [release.tree / "README.md", *sorted(release.tree.glob("docs/**/*.md"))]
    scripts = {page.stem: script for page in pages if (script := as_script(page))}
    assert len(scripts) > 5
    for name, script in scripts.items():
        (folder := tmp_path / name).mkdir()
        (folder / "example.py").write_text(script, "utf-8")
        today.python("example.py", cwd=folder)


@pytest.mark.slow
def test_the_names_in_its_output_are_kept(release, today, tmp_path):
    found = []
    for name, version in (("then", release), ("now", today)):
        (tmp_path / name).mkdir()
        found.append(json.loads(version.python(HERE / "output_names.py", cwd=tmp_path / name)))
    lost = {kind: set(names) - set(found[1][kind]) for kind, names in found[0].items()}
    assert {kind: names for kind, names in lost.items() if names} == {}


@pytest.mark.slow
def test_shipped_scenarios_give_its_rows_and_extend_its_store(release, today, tmp_path):
    names = sorted(path.stem for path in release.tree.glob("scenarios/scenario/*.yaml"))

    def run(version, output, replicates):
        each = f"simstudy.run(name, replicates={replicates}, output='{output}', n_jobs=1)"
        version.python("-c", f"import simstudy\nfor name in {names}: {each}", cwd=tmp_path)
        rows = pd.read_parquet(tmp_path / output / "estimates")
        assert not rows.duplicated(KEY).any()
        # Cells are matched by their parameters and true values, since their hashes may differ.
        rows["cell"] = rows["cell"].astype(str).str.rpartition("#")[0]
        return rows.astype(dict.fromkeys(KEY, str)).sort_values(KEY, ignore_index=True)

    then = run(release, "then", 2)
    stored = len(simstudy.summarize(tmp_path / "then"))
    assert stored == len(then) // 2
    now, extended = run(today, "now", 3), run(today, "then", 3)
    numbers = [*KEY, "true_value", "estimate", "std_error", "expected_score", "expected_bias"]
    # The two releases themselves differ in the seventh digit of some standard errors.
    rtol = 1e-6 if release.tree.name == "0.1.0" else 1e-8
    same = {"rtol": rtol, "atol": 1e-8, "check_dtype": False}
    first_two = now.query("replicate != '2'").reset_index(drop=True)
    pd.testing.assert_frame_equal(first_two[numbers], then[numbers], **same)
    pd.testing.assert_frame_equal(extended[numbers], now[numbers], **same)
    assert len(simstudy.summarize(tmp_path / "then")) == stored
