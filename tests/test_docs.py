"""The manual's examples run, and its links lead somewhere."""

import importlib.util
import re
import sys

import pytest
from site_build import LOOK_UP, READ_THROUGH
from studies import ROOT

spec = importlib.util.spec_from_file_location("page_examples", ROOT / "scripts" / "examples.py")
examples = importlib.util.module_from_spec(spec)
spec.loader.exec_module(examples)

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
GUIDES = [page for part in READ_THROUGH.values() for page in part]


def name(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


@pytest.mark.skipif(sys.platform == "win32", reason="the examples use a POSIX shell")
@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(examples.has_examples, PAGES)), ids=name)
def test_examples_run(page, tmp_path):
    process = examples.run(page, tmp_path)
    assert process.returncode == 0, process.stderr


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_site_lists_every_page():
    assert {page.stem for page in ROOT.glob("docs/*.md")} <= {*GUIDES, *LOOK_UP}


def test_the_pages_that_are_read_through_stay_short():
    """Code, tables and output count too. Details belong in docs/reference/."""
    pages = [ROOT / "README.md", *(ROOT / "docs" / f"{page}.md" for page in GUIDES)]
    words = [word for page in pages for word in page.read_text("utf-8").split()]
    assert sum(any(map(str.isalnum, word)) for word in words) < 20_000


@pytest.mark.skipif(sys.platform == "win32", reason="the examples use a POSIX shell")
def test_outputs_and_figures_are_filled_in(tmp_path):
    def page(first, second):
        return (
            "```python\nimport os\nprint(os.path.abspath('out'))\n1 + 1\n```\n"
            f"<!-- output -->\n```text\n{first}```\n"
            "```sh\necho one; echo two; echo warned >&2; echo drawn > a.png\n```\n"
            f'<!-- output with stderr up to "two" -->\n```text\n{second}```\n![](figures/a.png)\n'
        )

    path = tmp_path / "page.md"
    path.write_text(page("stale\n", ""), "utf-8")
    examples.update(path)
    assert path.read_text("utf-8") == page("out\n2\n", "warned\none\n")
    assert (tmp_path / "figures" / "a.png").read_text("utf-8") == "drawn\n"
