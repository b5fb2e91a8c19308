"""Run the examples of a page of the manual, and write what they print and draw into the page.

    python scripts/examples.py docs/tutorial.md [PAGE ...]

A page's `sh` and `python` blocks run in order, in an empty folder, and its Python blocks share
their names. A block that opens with `# file: NAME` is written to that file instead. `console` and
`py` blocks are not run.

A `text` fence under the line `<!-- output -->` is filled with what the block before it printed,
and with the value of a Python block's last line, as in a notebook. Under
`<!-- output with stderr -->` it holds warnings and progress too, and under
`<!-- output up to "Bias" -->` it ends before the line that starts so. If a block saves a picture
whose name the page shows, as in `![...](figures/curve.png)`, the picture is copied there.
"""

import ast
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BLOCK = re.compile(r"^```(sh|python|yaml)\n(.*?)^```", re.MULTILINE | re.DOTALL)
OUTPUT = re.compile(
    r'^(<!-- output( with stderr)?(?: up to "([^"]+)")? -->\n+```text\n)(.*?)^```',
    re.MULTILINE | re.DOTALL,
)
PICTURE = re.compile(r"!\[[^\]]*\]\(([^)]+)\)")
END_OF_BLOCK = "<end of block>\n"
OPENING = f"""\
import pathlib as _pathlib, subprocess as _subprocess, sys as _sys, warnings as _warnings
_warnings.formatwarning = lambda message, kind, *_: f"{{kind.__name__}}: {{message}}\\n"
def _show(value):
    if value is not None:
        print(repr(value))
def _end_block():
    for stream in _sys.stdout, _sys.stderr:
        print({END_OF_BLOCK!r}, end="", file=stream, flush=True)
"""


def _showing_last_value(code):
    last = ast.parse(code).body[-1]
    if not isinstance(last, ast.Expr) or last.col_offset:
        return code
    before = code.splitlines()[: last.lineno - 1]
    return "\n".join([*before, f"_show(({ast.get_source_segment(code, last)}))"])


def _as_python(language, code):
    if name := re.match(r"# file: (\S+)", code):
        return (
            f"_file = _pathlib.Path({name[1]!r})\n"
            "_file.parent.mkdir(parents=True, exist_ok=True)\n"
            f"_file.write_text({code!r}, 'utf-8')"
        )
    if language == "sh":
        return f"_subprocess.run(['bash', '-ec', {code!r}], check=True)"
    return _showing_last_value(code) if language == "python" else ""


def has_examples(page):
    return any(_as_python(*block) for block in BLOCK.findall(page.read_text("utf-8")))


def run(page, folder):
    """Run the page's blocks in `folder`, and return the finished process."""
    blocks = BLOCK.findall(page.read_text("utf-8"))
    program = OPENING + "".join(f"{_as_python(*block)}\n_end_block()\n" for block in blocks)
    (folder / "example.py").write_text(program, "utf-8")
    launcher = folder / "bin" / "simstudy"
    launcher.parent.mkdir()
    launcher.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m simstudy "$@"\n')
    launcher.chmod(0o755)
    folders = [launcher.parent, Path(sys.executable).parent, os.environ["PATH"]]
    settings = {"PATH": os.pathsep.join(map(str, folders)), "COLUMNS": "100", "NO_COLOR": "1"}
    return subprocess.run(
        [sys.executable, "example.py"],
        cwd=folder,
        env=os.environ | settings | {"PYTHONUTF8": "1", "MPLBACKEND": "agg"},
        capture_output=True,
        encoding="utf-8",
    )


def with_outputs(page, folder, process):
    """The page's text, with each output fence filled from `process`."""
    text = page.read_text("utf-8")
    stdout, stderr = process.stdout.split(END_OF_BLOCK), process.stderr.split(END_OF_BLOCK)

    def fill(fence):
        block = len(BLOCK.findall(text[: fence.start()])) - 1
        printed = (stderr[block] if fence[2] else "") + stdout[block]
        for place in folder.resolve(), folder, ROOT:
            printed = printed.replace(f"{place}{os.sep}", "").replace(str(place), ".")
        if fence[3]:
            printed = printed.partition(f"\n{fence[3]}")[0]
        lines = printed.strip("\n").splitlines()
        return fence[1] + "".join(f"{line.rstrip()}\n" for line in lines) + "```"

    return OUTPUT.sub(fill, text)


def update(page):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        process = run(page, folder)
        if process.returncode:
            block = process.stdout.count(END_OF_BLOCK) + 1
            sys.exit(f"{process.stderr.split(END_OF_BLOCK)[-1]}\nBlock {block} of {page} failed.")
        page.write_text(with_outputs(page, folder, process), "utf-8")
        for link in PICTURE.findall(page.read_text("utf-8")):
            picture = page.parent / link
            if (folder / picture.name).is_file():
                picture.parent.mkdir(exist_ok=True)
                shutil.copyfile(folder / picture.name, picture)


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    for argument in sys.argv[1:]:
        update(Path(argument))
