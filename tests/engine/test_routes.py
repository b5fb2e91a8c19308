"""By whatever route a user's code is reached, an edit to it starts new results."""

# ruff: noqa: E501

import importlib
import os
import subprocess
import sys

import pytest
from studies import rows

import simstudy
from simstudy.engine import filing
from simstudy.engine.code_record import CodeReader
from simstudy.engine.runner import run_requests
from simstudy.study.api import make_requests

HELPER = {"helper.py": "def k(): return VALUE"}
PACKAGE = {"pkg/__init__.py": "", "pkg/helper.py": "def k(): return VALUE"}
SETTINGS = {"helper.py": "from settings import K\ndef k(): return K", "settings.py": "K = VALUE"}
LAZY = {"helper.py": "def k():\n import settings\n return settings.K", "settings.py": "K = VALUE"}
HERE = "from pathlib import Path\nimport os\nHERE = Path(__file__).parent\n"

# What est.py holds, whose f() gives VALUE, and the other files.
ROUTES = {
    "a module": ("import helper\ndef f(): return helper.k()", HELPER),
    "a helper's helper": ("import helper\ndef f(): return helper.k()", SETTINGS),
    "a helper's own import": ("from helper import k\ndef f(): return k()", LAZY),
    "a package's attribute": ("import pkg.helper\ndef f(): return pkg.helper.k()", PACKAGE),
    "a star": ("from helper import *\ndef f(): return k()", SETTINGS),
    "an import within": ("def f():\n import helper\n return helper.k()", SETTINGS),
    "from within": ("def f():\n from pkg.helper import k as j\n return j()", PACKAGE),
    "a submodule within": ("def f():\n from pkg import helper\n return helper.k()", PACKAGE),
    "renamed within": ("def f():\n import pkg.helper as h\n return (lambda: h.k())()", PACKAGE),
    "a relative import": (
        "from pkg import g as f",
        PACKAGE | {"pkg/__init__.py": "def g():\n from .helper import k\n return k()"},
    ),
    "a lazy package": (
        "import pkg\ndef f(): return pkg.k()",
        PACKAGE
        | {
            "pkg/__init__.py": "def __getattr__(n):\n import pkg.helper as h\n return getattr(h, n)"
        },
    ),
    "getattr": ("import helper\ndef f(): return getattr(helper, 'k')()", SETTINGS),
    "getattr on a package": (
        "import pkg.helper\ndef f(): return getattr(pkg, 'helper').k()",
        PACKAGE,
    ),
    "importlib": ("import importlib\ndef f(): return importlib.import_module('helper').k()", LAZY),
    "a computed name": (
        "from importlib import import_module as get\ndef f(): return get('HELPER'.lower()).k()",
        SETTINGS,
    ),
    "__import__": ("def f(n='helper'): return __import__(f'pkg.{n}').helper.k()", PACKAGE),
    "sys.modules": ("import sys, helper\ndef f(): return sys.modules['helper'].k()", SETTINGS),
    "sys.path": (
        "import sys\ndef f():\n sys.path.append('lib')\n import far\n return far.K",
        {"lib/far.py": "K = VALUE"},
    ),
    "runpy": ("import runpy\ndef f(): return runpy.run_path('helper.py')['k']()", SETTINGS),
    "globals": ("def k1(): return VALUE\ndef f(): return globals()['k' + str(1)]()", {}),
    "eval": ("K = VALUE\ndef f(): return eval('K')", {}),
    "a registry filled by an import": (
        "import book\ndef g():\n import entry\ndef f(): return (book.K, g())[0]['k']",
        {"book.py": "K = {}", "entry.py": "import book\nbook.K['k'] = VALUE"},
    ),
    "a closure": ("def make(k): return lambda: k\nf = make(VALUE)", {}),
    "a default": ("def f(*, k=VALUE): return k", {}),
    "two lambdas on a line": ("f = [lambda: 1, lambda: 2][VALUE - 1]", {}),
    "a partial": ("import functools\nf = functools.partial(int, VALUE)", {}),
    "a decorator": (
        "import functools\ndef d(g):\n @functools.wraps(g)\n def w(): return g() * VALUE\n return w\n"
        "@d\ndef f(): return 1",
        {},
    ),
    "a cache": ("import functools, helper\n@functools.cache\ndef f(): return helper.k()", HELPER),
    "single dispatch": (
        "import functools\n@functools.singledispatch\ndef g(x): pass\n"
        "@g.register(int)\ndef _(x): return VALUE\ndef f(): return g(0)",
        {},
    ),
    "a context manager": (
        "import contextlib\n@contextlib.contextmanager\ndef g(): yield VALUE\n"
        "def f():\n with g() as k: return k",
        {},
    ),
    "numpy's vectorize": (
        "import numpy\ng = numpy.vectorize(lambda x: VALUE)\nf = lambda: g(0)",
        {},
    ),
    "a function's attribute": ("def f(): return f.k\nf.k = VALUE", {}),
    "a bound built-in": ("get = {0: VALUE}.get\ndef f(): return get(0)", {}),
    "a default factory": (
        "import collections\nD = collections.defaultdict(lambda: VALUE)\ndef f(): return D[0]",
        {},
    ),
    "a named tuple": (
        "import typing\nclass F(typing.NamedTuple):\n a: int\n def __call__(s): return VALUE\nf = F(0)",
        {},
    ),
    "a setter": (
        "class C:\n k = property(lambda s: s.j, lambda s, v: vars(s).update(j=VALUE))\n"
        "def f():\n c = C(); c.k = 0\n return c.k",
        {},
    ),
    "a subclass": (
        "class B: pass\nclass C(B): k = VALUE\ndef f(): return B.__subclasses__()[0].k",
        {},
    ),
    "a module held by an object": (
        "import helper\nclass F:\n def __call__(s): return s.m.k()\nf = F(); f.m = helper",
        SETTINGS,
    ),
    "a date": ("import pandas\nT = pandas.Timestamp(2020, 1, VALUE)\ndef f(): return T.day", {}),
    "an index": ("import pandas\nS = pandas.Series(0, [VALUE])\ndef f(): return S.index[0]", {}),
    "a query": (
        "import pandas\nK = VALUE\ndef f(): return len(pandas.DataFrame({'a': [1, 2]}).query('a <= @K'))",
        {},
    ),
    "a formula with no tilde": (
        "import patsy\ndef tf(x): return [VALUE]\ndef f(): return patsy.dmatrix('0+tf(x)', {'x': 0})[0, 0]",
        {},
    ),
    "a formula in a constant": (
        "import patsy, helper\nF = '0 + I([helper.k()])'\ndef f(): return patsy.dmatrix(F)[0, 0]",
        SETTINGS,
    ),
    "a lone name": ("import pandas\nK = VALUE\ndef f(): return pandas.eval('K')", {}),
    "a library's name": ("from this import k as f", {"this.py": "def k(): return VALUE"}),
    "a data file": ("def f(): return int(open('k.txt').read())", {"k.txt": "VALUE"}),
    "a file read on import": (
        "import helper\ndef f(): return helper.K",
        {"helper.py": "K = int(open('k' + '.txt').read())", "k.txt": "VALUE"},
    ),
    "a joined path": (
        HERE + "def f(): return int((HERE / 'data' / 'a' / 'k.txt').read_text())",
        {"data/a/k.txt": "VALUE"},
    ),
    "a formatted path": (
        "def f(n=3): return int(open(f'data/k{n}.txt').read())",
        {"data/k3.txt": "VALUE"},
    ),
    "a listed folder": (
        HERE + "def f(): return int(next((HERE / 'data').iterdir()).read_text())",
        {"data/k": "VALUE"},
    ),
}


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Write the files and import est.f, as a new process would."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(sys, "path", [])
    path = [str(tmp_path), *_PATH]

    def forget():
        for name in list(sys.modules):
            if name.partition(".")[0] in [
                "est",
                "helper",
                "pkg",
                "settings",
                "far",
                "book",
                "entry",
                "this",
            ]:
                del sys.modules[name]

    def loaded(text, files=(), value=1):
        forget()
        sys.path[:] = path
        for name, content in {"est.py": text, **dict(files)}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(content.replace("VALUE", str(value)) + "\n")
        importlib.invalidate_caches()
        return importlib.import_module("est").f

    yield loaded
    forget()


_PATH = list(sys.path)


def described(function):
    return CodeReader().record(function).code


def draw(rng):
    return rng.integers(2**40)


def run_rarely(function, replicates=12):
    """Only replicate 3 calls the function, and no sample holds it. Returns its estimates."""
    stream = simstudy.Scenario.from_functions("s", draw, {"m": lambda data: 0}, 0)
    rare = simstudy.rebuild(stream, 3).data

    def method(data):
        return {"estimate": 0, "std_error": 1, "seen": function() if data == rare else 0}

    study = simstudy.Scenario.from_functions("s", draw, {"m": method}, 0)
    requests = make_requests(
        study, (), None, {"output": "out", "replicates": replicates, "n_jobs": 1}
    )
    run_requests(requests)
    stored = rows("out").query("replicate == 3").set_index("fingerprint")["extras"]
    return dict(stored[requests[0].cell.method_fingerprints["m"]])["seen"]


@pytest.fixture
def slow(monkeypatch):
    """As in a study that is too long to compute again."""
    monkeypatch.setattr(filing, "EDITED_SECONDS", 0)
    monkeypatch.setattr(filing, "NEARBY_SECONDS", 0)


# No function names what these edit. Its file is recorded, so a quick study is rechecked whole.
UNNAMED = (
    *("a query", "a lone name", "a formula in a constant"),
    *("sys.modules", "a registry filled by an import", "a subclass"),
)


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
@pytest.mark.parametrize("route", ROUTES)
def test_an_edit_that_no_sample_can_see_starts_new_results(route, load, request):
    if route not in UNNAMED:
        request.getfixturevalue("slow")
    assert [run_rarely(load(*ROUTES[route], value)) for value in (1, 2)] == [1, 2]


@pytest.mark.parametrize(
    "text",
    [
        "import helper\ndef f(): return helper.other()",
        "count = VALUE\ndef f(data): return data.count",
        "replicates = VALUE\ndef f():\n 'replicates: many'\n return {'replicates': 'too few replicates'}",
        "f, replicates = lambda: 0, VALUE",
        "import logging\nlog = logging.getLogger('a')\n"
        "logging.getLogger('bVALUE')\ndef f(): log.info('')",
        "import os\nfrom os import environ\nPID = VALUE\ndef f(): return environ.get('A')",
    ],
)
def test_other_lines_do_not_count(text, load, monkeypatch):
    found = []
    for value in (1, 2):
        monkeypatch.setenv("SHARD", str(value))
        found.append(described(load(text, {"helper.py": "K = VALUE\ndef other(): pass"}, value)))
    assert found[0] == found[1]


@pytest.mark.skipif(os.name != "posix", reason="it runs sh")
@pytest.mark.parametrize(
    "command, files",
    [
        ("sh fit.sh 20", {"fit.sh": "echo VALUE"}),
        ('sh "sh/my fit.sh"', {"sh/my fit.sh": "echo VALUE"}),
        ("sh fit.sh", {"fit.sh": '. "./h.sh"', "h.sh": "cat k.csv # fit.sh", "k.csv": "VALUE"}),
    ],
)
def test_a_program_counts_with_the_files_that_it_names(command, files, load, slow):
    text = (
        f"import subprocess\ndef f(): return int(subprocess.check_output({command!r}, shell=True))"
    )
    assert [run_rarely(load(text, files, value)) for value in (1, 2)] == [1, 2]


@pytest.mark.skipif(os.name != "posix", reason="it runs sh")
def test_a_programs_output_and_comments_name_no_input(load, slow):
    text = "import os\ndef f(): return os.system('sh fit.sh > log.txt')"
    for value in (1, 2):
        run_rarely(load(text, {"fit.sh": "# see notes.md\necho $$", "notes.md": "VALUE"}, value))
    assert len(rows("out")) == 12


def test_an_edit_counts_only_once_it_is_loaded(load, tmp_path):
    text = "def f(a=3): return a + 2"
    old = load(text)
    (tmp_path / "est.py").write_text(text.replace("+", "-"))
    stale = described(old)
    assert stale == described(old) != described(load(text.replace("+", "-")))


@pytest.mark.parametrize("namespace", [{}, {"__name__": "__main__"}])
@pytest.mark.parametrize(
    "cell",
    [
        "def k(): return VALUE\ndef f(): return k()",
        "class F:\n def __call__(self): return 1 if VALUE else 0\nf = F()",
        "f = lambda x: x in {'a', 'b', VALUE}",
    ],
)
def test_code_with_no_file(cell, namespace):
    found = []
    for blank_lines, value in enumerate((1, 0, 1)):
        exec("\n" * blank_lines + cell.replace("VALUE", str(value)), names := dict(namespace))
        found.append(described(names["f"]))
    assert found[0] == found[2] != found[1]


def test_an_installed_package_is_judged_by_its_results(load):
    text = "def f(data):\n import far\n return {'estimate': far.K, 'std_error': 1}"
    for value in (1, 2):
        f = load(text, {"site-packages/far.py": "K = VALUE"}, value)
        sys.path.append(os.path.abspath("site-packages"))
        found = mean_of(f, "out", replicates=3)
    assert found == [(1, 3), (2, 3)]


def test_many_helpers_that_call_each_other(load):
    text = "\n".join(
        f"def f{i}(): return [{', '.join(f'f{j}' for j in range(25))}]" for i in range(25)
    )
    assert described(load(f"{text}\nf = f0")).keys() >= {"f0", "f24"}


def mean_of(function, output, **keys):
    scenario = simstudy.Scenario.from_functions(
        "s", lambda rng: rng.normal(), methods={"m": function}, truth=0
    )
    simstudy.run(scenario, output=output, **keys)
    summary = simstudy.summarize(output)
    return list(zip(summary["mean"], summary["n"], strict=True))


def test_a_cache_that_a_run_fills_is_no_edit(load, slow):
    f = load(
        "SEEN, TABLE = {}, None\ndef f(data):\n global TABLE\n TABLE = SEEN[data] = 1\n"
        " return {'estimate': 1, 'std_error': 1}"
    )
    for replicates in (2, 4, 6):
        assert mean_of(f, "out", replicates=replicates) == [(1, replicates)]


@pytest.mark.slow
def test_workers_never_run_other_code_than_was_fingerprinted(load):
    f = load(
        "import helper\ndef f(data): return {'estimate': helper.k(), 'std_error': 1}", SETTINGS
    )
    sys.modules["helper"].K = 5
    with pytest.warns(simstudy.SimstudyWarning, match="Running in one process"):
        assert mean_of(f, "out", replicates=4, n_jobs=2) == [(5, 4)]


SCRIPT = """
from pathlib import Path
import numpy as np
import simstudy, helper

replicates = {replicates}
NAMES = {{"b", "a", "c"}}

def generate(rng):
    return rng.normal(size=len(NAMES)), Path(__file__).parent.name

def analyse(data):
    return {{"estimate": helper.k(), "std_error": np.std(data[0])}}

simstudy.run(simstudy.Scenario.from_functions("s", generate, methods={{"m": lambda d: analyse(d)}}, truth=0), replicates={replicates}, output="out", n_jobs={n_jobs})
"""


@pytest.mark.slow
def test_a_script_is_extended_and_then_edited(tmp_path):
    (tmp_path / "helper.py").write_text(SETTINGS["helper.py"])
    for replicates, value, n_jobs in ((3, 1, 1), (6, 1, 2), (6, 20, 2)):
        (tmp_path / "settings.py").write_text(f"K = {value}")
        (tmp_path / "study.py").write_text(SCRIPT.format(replicates=replicates, n_jobs=n_jobs))
        result = subprocess.run(
            [sys.executable, "study.py"], cwd=tmp_path, capture_output=True, text=True, check=True
        )
        assert (f"{tmp_path / 'settings.py'} changed" in result.stderr) == (value == 20)
    assert rows(tmp_path / "out").groupby("method")["estimate"].agg(list).tolist() == [
        [1] * 6,
        [20] * 6,
    ]
