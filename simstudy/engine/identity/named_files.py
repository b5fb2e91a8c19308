"""The files that a user's code may reach by paths which it puts together as it runs."""

import os
import re
from collections.abc import Collection, Iterable
from contextlib import suppress

from simstudy.engine.identity import programs, sources
from simstudy.engine.identity.references import references

_READS = re.compile(r"read|load|open|glob|fromfile|fromtxt|dir$|^walk$", re.IGNORECASE)
_LISTS = {"glob", "iglob", "rglob", "listdir", "iterdir", "scandir", "walk"}
_ENDING = re.compile(r"(?:.*(?:[}*?\]/\\]|%\d*[sd]))?(.*\.[A-Za-z]\w{0,7})")
_DEPTH = 3  # of folders that are named one by one


def data_files(
    homes: Collection[str], words: Collection[str], names: Collection[str], texts: Collection[str]
) -> set[str]:
    """`homes` are the code's own folders, and `names` all that it calls.

    Each of its `words` may be a path or a part of one, and each of its `texts` a command.
    """
    usual, named = _folders(homes, words, names)
    folders = usual | named
    found, endings = programs.files_within(texts, folders), set()
    for word in words:
        paths = {os.path.normpath(os.path.join(folder, word)) for folder in folders}
        found |= (files := set(filter(os.path.isfile, paths)))
        if not files and (match := _ENDING.fullmatch(word)):
            endings.add(match[1])
    if any(map(_READS.search, names)):
        lists = not _LISTS.isdisjoint(names)
        for ending in endings:
            found |= _ending_with(ending, named, usual, () if lists else words)
        if lists and not endings:
            found.update(filter(os.path.isfile, _entries(named)))
    return {path for path in found if not sources.is_the_script(path)}


def importable_files(homes: Collection[str], words: Collection[str]) -> set[str]:
    """Every module beside the code, or in a folder or of a name that it mentions."""
    usual, named = _folders(homes, words, ())
    found = set()
    for path in _entries(named | (set(homes) or usual)):
        if path.endswith(".py") or os.path.isfile(os.path.join(path, "__init__.py")):
            found.update(sources.python_files(path))
    for top in {word.partition(".")[0] for word in words}:
        if top.isidentifier() and sources.owner_of_module(top) == "user":
            found.update(sources.files_of(top))
    return {path for path in found if not sources.is_the_script(path)}


def named_in(code_files: Iterable[str]) -> set[str]:
    """The data files of modules that count by their text."""
    found = set()
    for path in code_files:
        refers = references(sources.compiled(path)[1])
        words = [word for word in refers.constants if isinstance(word, str)]
        found |= data_files([os.path.dirname(path)], words, refers.names, words)
    return found


def _folders(
    homes: Collection[str], words: Collection[str], names: Collection[str]
) -> tuple[set[str], set[str]]:
    """Where a path usually starts, and the other folders that the words name."""
    usual = {os.getcwd(), *homes}
    above = {os.path.dirname(home) for home in homes} if "__file__" in names else set()
    steps = {step for word in words for step in (word, os.path.dirname(word), word.rstrip("."))}
    named, latest = set[str](), usual | above
    for _ in range(_DEPTH):
        paths = {os.path.normpath(os.path.join(f, step)) for f in latest for step in steps}
        latest = set(filter(_may_hold_inputs, paths - named - usual))
        latest = {path for path in latest if path != os.path.dirname(path)}  # "/" is only a joint
        named |= latest
    return usual | above, named


def _may_hold_inputs(path: str) -> bool:
    return os.path.isdir(path) and not os.path.exists(os.path.join(path, "store.json"))


def _ending_with(ending: str, named: set[str], usual: set[str], words: Collection[str]) -> set[str]:
    """Any such file in a named folder. Elsewhere, those that the words start, if there are any."""
    inside, beside = (
        {path for path in _entries(folders) if path.endswith(ending) and os.path.isfile(path)}
        for folders in (named, usual)
    )
    starts = tuple(filter(None, (re.split(r"[{%]", word)[0] for word in words if len(word) > 1)))
    likely = {path for path in beside if os.path.basename(path).startswith(starts)}
    return (inside | likely) or beside


def _entries(folders: Iterable[str]) -> list[str]:
    entries = []
    for folder in folders:
        with suppress(OSError):
            entries += [os.path.join(folder, n) for n in os.listdir(folder) if n[0] != "."]
    return entries
