"""The site's reference, from the docstrings, signatures and command-line help."""

import contextlib
import dataclasses
import functools
import inspect
import io
import os
import re
from unittest.mock import patch

import simstudy
from simstudy.cli.parser import parse

MODULES = ("generators", "designs", "estimators", "plots", "contracts")
OPENING = """\
# Reference

Every command, public name and argument. `scripts/reference.py` writes this page from the source.
"""


def public_names():
    """(section, name, object). A class that a public function returns is public too."""
    own = [name for name in simstudy.__all__ if name not in MODULES]
    found = [("simstudy", name, getattr(simstudy, name)) for name in own]
    for name in MODULES:
        module = getattr(simstudy, name)
        found += [(module.__name__, each, getattr(module, each)) for each in module.__all__]
    callables = [each for section, _, each in found if section == "simstudy"]
    for each in callables:
        for function in [each, *(member for _, member in members(each))]:
            kind = _returned(function)
            if kind and kind not in callables and kind not in [item for *_, item in found]:
                callables.append(kind)
                found.append(("Results", kind.__name__, kind))
    return found


def _returned(function):
    kind = inspect.signature(function).return_annotation if inspect.isfunction(function) else None
    is_ours = inspect.isclass(kind) and kind.__module__.startswith("simstudy.")
    return kind if is_ours and "." not in kind.__qualname__ else None


def members(kind):
    """A class's own methods and properties that say what they are."""
    for name, member in vars(kind).items() if inspect.isclass(kind) else ():
        is_property = isinstance(member, property | functools.cached_property)
        member = member if is_property else getattr(kind, name, None)
        is_public = not name.startswith("_") and name != "revisions"
        if is_public and (is_property or inspect.isroutine(member)) and member.__doc__:
            yield name, member


def arguments(target):
    if not callable(target) or getattr(target, "_is_protocol", False):
        return []
    try:
        parameters = inspect.signature(target).parameters.values()
    except ValueError:  # an exception
        return []
    return [p for p in parameters if p.name != "self" and not p.name.startswith("_")]


def description(target):
    text = inspect.cleandoc(target.__doc__ or "")
    is_generated = inspect.isclass(target) and text.startswith(f"{target.__name__}(")
    return "" if is_generated else text


def _default(target, parameter):
    if repr(parameter.default) != "<factory>":
        return getattr(parameter.default, "__name__", None) or repr(parameter.default)
    return repr(
        next(f for f in dataclasses.fields(target) if f.name == parameter.name).default_factory()
    )


def _signature(name, target):
    written, is_starred = [], False
    for parameter in arguments(target):
        if parameter.kind == parameter.KEYWORD_ONLY and not is_starred:
            written.append("*")
        is_starred |= parameter.kind in (parameter.KEYWORD_ONLY, parameter.VAR_POSITIONAL)
        text = str(parameter.replace(default=parameter.empty))
        text = re.sub(r"\b(?:[a-z_]+\.)+(?=[A-Za-z])|'", "", text)
        has_default = parameter.default is not parameter.empty
        written.append(f"{text} = {_default(target, parameter)}" if has_default else text)
    line = f"{name}({', '.join(written)})"
    return line if len(line) <= 76 else f"{name}(\n" + "".join(f"    {w},\n" for w in written) + ")"


def _entry(section, name, target):
    parts = [f"### {name}"]
    if section == "Results":
        fields = ", ".join(f"`{parameter.name}`" for parameter in arguments(target))
        parts += [description(target), f"Attributes: {fields}." if fields else ""]
    else:
        parts += [f"```py\n{_signature(name, target)}\n```"] * bool(arguments(target))
        parts.append(description(target))
    for each, member in members(target):
        names = [str(p.replace(annotation=p.empty)) for p in arguments(member)]
        call = f"({', '.join(names)})" if inspect.isroutine(member) and callable(member) else ""
        parts.append(f"**`.{each}{call}`** {description(member)}")
    return "\n\n".join(filter(None, parts))


def _help(*words):
    with (
        contextlib.redirect_stdout(io.StringIO()) as text,
        contextlib.suppress(SystemExit),
        patch.dict(os.environ, COLUMNS="88", NO_COLOR="1"),
    ):
        parse([*words, "--help"])
    return text.getvalue()


def page():
    parts, section = [OPENING.rstrip()], None
    for home, name, target in public_names():
        if home != section:
            section = home
            module = getattr(simstudy, home.removeprefix("simstudy."), None)
            parts += [f"## {home}", description(module) if module else ""]
        parts.append(_entry(home, name, target))
    parts.append("## Commands")
    for command in re.findall(r"^    (\w+)", _help(), re.MULTILINE):
        parts += [f"### simstudy {command}", f"```text\n{_help(command)}```"]
    return "\n\n".join(filter(None, parts)) + "\n"
