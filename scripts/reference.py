"""What is public, and the reference's pages, which the site makes from docstrings and `--help`."""

import contextlib
import dataclasses
import functools
import inspect
import io
import os
import re
import types
from unittest.mock import patch

import simstudy
from simstudy.base.parts import Part
from simstudy.cli.parser import parse

MODULES = [name for name in simstudy.__all__ if inspect.ismodule(getattr(simstudy, name))]


def is_function(member):
    return inspect.isfunction(member) or inspect.ismethod(member)


def exported(module):
    """The functions and classes that a module offers, by their full names."""
    names = [name for name in module.__all__ if module is not simstudy or name not in MODULES]
    return {f"{module.__name__}.{name}": getattr(module, name) for name in names}


def results():
    """The classes that public functions and methods return, and that nobody need import."""
    modules = [simstudy, *(getattr(simstudy, name) for name in MODULES)]
    known = [each for module in modules for each in exported(module).values()]
    found, waiting = {}, list(exported(simstudy).values())
    for target in waiting:
        for function in filter(is_function, [target, *members(target).values()]):
            returned = inspect.signature(function).return_annotation
            kinds = returned.__args__ if isinstance(returned, types.UnionType) else [returned]
            for kind in filter(inspect.isclass, kinds):
                is_ours = kind.__module__.startswith("simstudy.") and "." not in kind.__qualname__
                if is_ours and kind not in known + waiting:
                    waiting.append(kind)
                    found[f"{kind.__module__}.{kind.__name__}"] = kind
    return found


def members(kind):
    """A class's public methods and properties.

    Those of a built-in generator, design or estimator are simstudy's to call, and its protocol
    describes them. Such a method counts only if it shows the user an example.
    """
    found = {}
    for base in reversed(kind.__mro__) if inspect.isclass(kind) else ():
        for name, member in vars(base).items() if base.__module__.startswith("simstudy") else ():
            is_property = isinstance(member, property | functools.cached_property)
            member = member if is_property else getattr(base, name, None)
            if name.startswith("_") or not (is_property or is_function(member)):
                continue
            if not issubclass(kind, Part) or ">>>" in (member.__doc__ or ""):
                found[name] = member
    return found


def _help(*words):
    with (
        contextlib.redirect_stdout(io.StringIO()) as text,
        contextlib.suppress(SystemExit),
        patch.dict(os.environ, COLUMNS="84", NO_COLOR="1"),
    ):
        parse([*words, "--help"])
    return text.getvalue()


def commands():
    """Each command's `--help`."""
    return {name: _help(name) for name in re.findall(r"^    (\w+)", _help(), re.MULTILINE)}


def _heading(text, line):
    return f"{text}\n{line * len(text)}\n\n"


def _arguments(kind):
    """How a class is called. Sphinx would show the `__new__` of a part, and private fields."""
    if not dataclasses.is_dataclass(kind):
        return ""
    _, *given = inspect.signature(kind.__init__).parameters.values()
    public = [p.replace(annotation=p.empty) for p in given if not p.name.startswith("_")]
    return str(inspect.Signature(public)).replace("<factory>", "...")


def _entry(name, target, is_result=False):
    module, _, short = name.rpartition(".")
    kind = "class" if inspect.isclass(target) else "function"
    call = "()" if is_result else _arguments(target)
    text = f".. currentmodule:: {module}\n\n.. auto{kind}:: {short}{call}\n"
    if listed := members(target):
        text += f"   :members: {', '.join(listed)}\n   :inherited-members:\n"
    # A class that two modules offer is indexed once.
    if module != "simstudy.designs" and short == "Calendar":
        text += "   :no-index:\n"
    return text + "\n"


def _overview(title, targets):
    """A Markdown table of pages, each with the first sentence of its docstring."""
    rows = [f"## {title}\n", "| Name | What it is for |", "| --- | --- |"]
    for name, (page, target) in targets.items():
        purpose = " ".join(inspect.cleandoc(target.__doc__ or "").split("\n\n")[0].split())
        rows.append(f"| [`{name}`](api/{page}.rst) | {purpose.replace('|', r'&#124;')} |")
    return "\n".join(rows) + "\n\n"


def pages():
    """The text to add to docs/reference.md, and the pages to put in docs/api, by file name."""
    written, functions, modules, returned = {}, {}, {}, {}
    for targets, listing in (exported(simstudy), functions), (results(), returned):
        for name, target in sorted(targets.items(), key=lambda item: inspect.isclass(item[1])):
            title = name if listing is functions else target.__name__
            # `fit` and `Fit` would be one file on macOS and Windows.
            page = target.__name__ + "-class" * inspect.isclass(target)
            written[f"{page}.rst"] = _heading(title, "=") + _entry(
                name, target, listing is returned
            )
            listing[title] = page, target
    for name in MODULES:
        module = getattr(simstudy, name)
        opening = f"{_heading(module.__name__, '=')}.. automodule:: {module.__name__}\n\n"
        entries = (_entry(*item) for item in exported(module).items())
        written[f"{name}.rst"] = opening + "".join(entries)
        modules[module.__name__] = name, module
    order = "\n".join(f"api/{name}" for name in written)
    written["commands.md"] = "# Commands\n\n" + "".join(
        f"## simstudy {name}\n\n```text\n{text}```\n\n" for name, text in commands().items()
    )
    index = (
        _overview("Functions and classes", functions)
        + _overview("Modules", modules)
        + _overview("What the functions return", returned)
        + f"```{{toctree}}\n:hidden:\n{order}\n```\n"
    )
    return index, written
