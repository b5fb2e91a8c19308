"""Run each page's `sh` and `python` blocks in order, in an empty folder.

A block that opens with `# file: NAME` is written to that file. `console` blocks are not run.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from studies import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(sh|python|yaml)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def as_script(page):
    """One Python program, so that the page's Python blocks share their names."""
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
    return "\n".join(steps) if len(steps) > 1 else None


@pytest.mark.parametrize("page", list(filter(as_script, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    (tmp_path / "bin").mkdir()
    launcher = tmp_path / "bin" / "simstudy"
    launcher.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m simstudy "$@"\n')
    launcher.chmod(0o755)
    (tmp_path / "example.py").write_text(as_script(page), "utf-8")
    folders = [launcher.parent, Path(sys.executable).parent, os.environ["PATH"]]
    environment = os.environ | {"PATH": os.pathsep.join(map(str, folders))}
    result = subprocess.run(
        [sys.executable, "example.py"],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
