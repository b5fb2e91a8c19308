"""The reproduction's page, as HTML and as Markdown."""

import re
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

from simstudy.base.files import writing_to
from simstudy.base.text import markdown_text

# A file without this is the user's own, and is left alone.
MARK = "<!-- Written by simstudy reproduce. -->"


def write(folder: Path, **content: Any) -> Path:
    """Returns the HTML page's path."""
    _write(folder / "README.md", _render("md", content))
    return _write(folder / "index.html", _render("html", content))


def _render(suffix: str, content: dict[str, Any]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("simstudy.papers"),
        autoescape=suffix == "html",
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["text"] = _html if suffix == "html" else _markdown
    return environment.get_template(f"reproduction.{suffix}.jinja").render(content, mark=MARK)


def _pieces(text: str) -> list[str]:
    """Prose and `code` in turn, with true minus signs."""
    return re.sub(r"(?<![\w-])-(?=\d)", "−", text).split("`")


def _html(text: str) -> Markup:
    code = Markup("<code>{}</code>").format
    return Markup().join(code(p) if k % 2 else escape(p) for k, p in enumerate(_pieces(text)))


def _markdown(text: str) -> str:
    return "`".join(p if k % 2 else markdown_text(p) for k, p in enumerate(_pieces(text)))


def _write(path: Path, text: str) -> Path:
    with writing_to(path.parent):
        while path.exists() and MARK.encode() not in path.read_bytes():
            path = path.with_name(f"simstudy-{path.name}")
        path.write_text(text, encoding="utf-8")
    return path
