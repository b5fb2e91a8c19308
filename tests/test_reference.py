"""The generated reference is current, and explains every argument."""

import importlib.util
import re

from studies import ROOT

import simstudy

spec = importlib.util.spec_from_file_location("reference", ROOT / "scripts" / "reference.py")
reference = importlib.util.module_from_spec(spec)
spec.loader.exec_module(reference)


def test_every_public_name_explains_each_argument():
    lacking = {}
    for section, name, target in reference.public_names():
        module = getattr(simstudy, section.removeprefix("simstudy."), None)
        text = reference.description(target)
        shared = text + (module.__doc__ if module else "")
        names = [parameter.name for parameter in reference.arguments(target)]
        if unexplained := [n for n in names if not re.search(rf"`\**{n}\b", shared)] or not text:
            lacking[name] = unexplained
    assert lacking == {}


def test_the_page_is_current():
    """By its words, since each Python prints types and help in its own way."""

    def entries(page):
        prose = re.sub(r"```py\n.*?```", "", page.partition("## Commands")[0], flags=re.DOTALL)
        return prose, set(re.findall(r"--\w[\w-]+", page))

    written = reference.PAGE.read_text("utf-8")
    assert entries(written) == entries(reference.page()), "Run scripts/reference.py."


def test_the_site_lists_every_page():
    listed = set(re.findall(r"docs/\S+\.md", (ROOT / "mkdocs.yml").read_text("utf-8")))
    assert listed == {path.relative_to(ROOT).as_posix() for path in ROOT.glob("docs/**/*.md")}
