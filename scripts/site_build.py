"""Build the manual with Sphinx: python scripts/site_build.py [FOLDER], by default into site/.

The pages are copied to a temporary folder in the repository's own layout, so that one relative
link works both here and where the repository is browsed. Any warning fails the build.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import reference

import simstudy

ROOT = Path(__file__).resolve().parent.parent

# The pages that a person reads through, and those in which they look things up.
READ_THROUGH = {
    "Start here": ["tutorial", "from-r"],
    "Guides: simulation studies": [
        "functions",
        "reports",
        "sample-size",
        "scenarios",
        "truths",
        "components",
        "store",
        "clusters",
    ],
    "Guides: your own data": [
        "files",
        "fitting",
        "formulas",
        "choosing-a-design",
        "heat",
        "estimands",
    ],
    "Explanation": ["methods", "reproduction", "speed"],
}
LOOK_UP = ["reference", "api/commands", "details", "glossary", "../CHANGELOG", "contributing"]

SETTINGS = {
    "project": "simstudy",
    "release": simstudy.__version__,
    "extensions": ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"],
    "default_role": "literal",
    "myst_heading_anchors": 4,
    "autodoc_typehints": "none",
    "autodoc_member_order": "bysource",
    "napoleon_use_ivar": True,
    "napoleon_use_rtype": False,
    "toc_object_entries_show_parents": "hide",
    "maximum_signature_line_length": 200,
    "smartquotes": False,
    "html_theme": "furo",
    "html_title": f"simstudy {simstudy.__version__}",
    "html_static_path": ["static"],
    "html_css_files": ["site.css"],
    "html_copy_source": False,
    "html_show_copyright": False,
    "suppress_warnings": ["misc.highlighting_failure"],
}


def _contents(pages, caption=None):
    options = f":caption: '{caption}'\n:hidden:" if caption else ":maxdepth: 1"
    return f"\n```{{toctree}}\n{options}\n" + "\n".join(pages) + "\n```\n"


def _append(page, text):
    with page.open("a", encoding="utf-8") as file:
        file.write(text)


def gather(source):
    """Write all that Sphinx reads into the folder `source`."""
    for folder in "docs", "results", "scenarios", "scripts":
        ignored = shutil.ignore_patterns("runs", "__pycache__")
        shutil.copytree(ROOT / folder, source / folder, ignore=ignored)
    for name in "LICENSE", "CHANGELOG.md", "CITATION.cff":
        shutil.copy(ROOT / name, source)
    docs = source / "docs"

    # The README is the home page.
    shutil.copy(ROOT / "README.md", source / "index.md")
    for page in source.rglob("*.md"):
        up = "../" * len(page.relative_to(source).parent.parts)
        text = page.read_text("utf-8").replace(f"]({up}README.md", f"]({up}index.md")
        page.write_text(text, "utf-8")
    for caption, pages in (READ_THROUGH | {"Reference": LOOK_UP}).items():
        paths = [os.path.normpath(f"docs/{page}") for page in pages]
        _append(source / "index.md", _contents(paths, caption))

    def below(folder):
        return [f"{folder}/{page.stem}" for page in sorted((docs / folder).glob("*.md"))]

    _append(docs / "reproduction.md", _contents([*below("papers"), "../results/README"], "Papers"))
    opening = "# Details by topic\n\nThe options, rules and rare cases that the guides leave out.\n"
    _append(docs / "details.md", opening + _contents(below("reference")))

    index, pages = reference.pages()
    _append(docs / "reference.md", "\nSee also [the commands](api/commands.md).\n\n" + index)
    (docs / "api").mkdir()
    for name, text in pages.items():
        (docs / "api" / name).write_text(text, "utf-8")

    (source / "static").mkdir()
    shutil.copy(ROOT / "scripts" / "site.css", source / "static")
    settings = "".join(f"{name} = {value!r}\n" for name, value in SETTINGS.items())
    (source / "conf.py").write_text(settings, "utf-8")


if __name__ == "__main__":
    site = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "site"
    with tempfile.TemporaryDirectory() as name:
        source = Path(name, "source")
        gather(source)
        options = ["--quiet", "--fail-on-warning", "--doctree-dir", Path(name, "cache")]
        status = subprocess.call([sys.executable, "-m", "sphinx", *options, source, site])
    print(site / "index.html")
    sys.exit(status)
