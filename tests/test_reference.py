"""Every public name has a NumPy-style docstring, with its parameters and an example."""

import dataclasses
import inspect
import re

import pytest
import reference
from studies import ROOT

import simstudy

MODULES = [simstudy, *(getattr(simstudy, name) for name in reference.MODULES)]
EXPORTED = {name: each for module in MODULES for name, each in reference.exported(module).items()}
RESULTS = reference.results()


def docstring(target):
    """Its own, and not one that a dataclass makes up."""
    text = inspect.cleandoc(target.__doc__ or "")
    return "" if inspect.isclass(target) and text.startswith(f"{target.__name__}(") else text


def section(text, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n-+\n|\Z)", text, re.MULTILINE | re.DOTALL)
    return found[1] if found else ""


def explained(text, *titles):
    """The names that these sections list, as in `a, *b : int`."""
    lines = "".join(section(text, title) for title in titles)
    heads = re.findall(r"^(\S[^:\n]*?)(?: :.*)?\n +\S", lines, re.MULTILINE)
    return {name.strip("*\\ ") for head in heads for name in head.split(",")}


def parameters(target):
    if inspect.isclass(target):
        if getattr(target, "_is_protocol", False) or issubclass(target, BaseException | str):
            return {}
        target = target.__init__ if dataclasses.is_dataclass(target) else target
    found = inspect.signature(target).parameters
    return {name: each for name, each in found.items() if name != "self" and name[0] != "_"}


def faults(target, is_result=False, is_shown_by_class=False):
    text = docstring(target)
    if not text:
        return ["no docstring"]
    if not (inspect.isclass(target) or reference.is_function(target)):  # a property
        return []
    titles = ["Parameters", "Other Parameters"]
    wanted, listed = parameters(target), explained(text, *titles)
    is_open = any(each.kind == each.VAR_KEYWORD for each in wanted.values())
    found = [] if is_open else [f"no such parameter: {name}" for name in listed - set(wanted)]
    if is_result:  # nobody makes one, so it lists only what is worth reading
        return found
    if inspect.isclass(target):
        listed |= explained(text, "Attributes")
    elif inspect.signature(target).return_annotation is not None and not section(text, "Returns"):
        found.append("no Returns")
    found += [f"{name} is not explained" for name in wanted if name not in listed]
    if ">>>" not in section(text, "Examples") and not is_shown_by_class:
        found.append("no example")
    return found


@pytest.mark.parametrize("name", EXPORTED | RESULTS)
def test_a_public_name_is_explained(name):
    target = (EXPORTED | RESULTS)[name]
    found = faults(target, is_result=name in RESULTS)
    for member_name, member in reference.members(target).items():
        is_shown = f".{member_name}(" in section(docstring(target), "Examples")
        found += [f".{member_name}: {fault}" for fault in faults(member, False, is_shown)]
    assert not found, "; ".join(found)


def test_the_check_notices_what_a_docstring_lacks():
    def add(a, b) -> int:
        """Add.

        Parameters
        ----------
        a, c : int
            Numbers.
        """

    assert faults(add) == ["no such parameter: c", "no Returns", "b is not explained", "no example"]


def test_the_reference_has_every_name_and_command():
    index, pages = reference.pages()
    assert [name for name in simstudy.__all__ if f"`simstudy.{name}`" not in index] == []
    assert {"Fit-class.rst", "fit.rst", "designs.rst"} <= set(pages)
    assert len({name.lower() for name in pages}) == len(pages)
    assert "## simstudy run" in pages["commands.md"]


def test_the_version_is_the_same_everywhere():
    version = simstudy.__version__
    assert f'\nversion = "{version}"' in (ROOT / "pyproject.toml").read_text("utf-8")
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"\n## {version}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")
