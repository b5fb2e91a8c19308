"""The files named within a command, such as `Rscript fit.R 20`, and within the scripts it runs."""

import os
import re
from collections.abc import Collection, Iterable
from contextlib import suppress

_SCRIPTS = (
    *(".r", ".rmd", ".qmd", ".sh", ".bash", ".zsh", ".bat", ".cmd", ".ps1", ".do", ".ado", ".sas"),
    *(".jl", ".m", ".pl", ".js", ".sql", ".stan", ".c", ".cpp", ".h", ".hpp", "makefile"),
    *(".json", ".yaml", ".yml", ".toml", ".ini", ".cfg"),  # settings name files as scripts do
)
_LARGEST_SCRIPT = 1_000_000
_DEPTH = 3  # of folders that are named one by one
_UNREAD = re.compile(r"^\s*#(?!include).*|(?:^|(?<=[\s\d&]))>>? *[^\s;|&'\"()]+", re.MULTILINE)
_WORDS = (r"[^\s'\"`(),;|&<>=]+", r"(?<=')[^'\n]+(?=')", r'(?<=")[^"\n]+(?=")')
_COMPUTED_FOLDER = re.compile(r"^(?:.*(?:\$\w+|[}%]s?))?[/\\]")


def files_within(texts: Iterable[str], folders: Collection[str]) -> set[str]:
    """The files that any word of the texts names, starting from any of the folders."""
    words = {word for text in texts for word in _words(text)}
    found, seen, latest = set[str](), set(folders), set(folders)
    for _ in range(_DEPTH):
        paths = {path for folder in latest for path in _paths(folder, words)}
        found.update(path for path in paths if os.path.isfile(path) and not _is_the_systems(path))
        latest = {p for p in paths - seen if os.path.isdir(p) and p != os.path.dirname(p)}
        seen |= latest
    return found


def named_by_scripts(paths: Iterable[str], folders: Collection[str]) -> set[str]:
    """The files that those of the paths which are scripts name in their turn."""
    found = set()
    for path in paths:
        if text := _script_text(path):
            found |= files_within([text], {*folders, os.path.dirname(path)})
    return found


def _words(text: str) -> set[str]:
    """Without comments, and without a file to which output is sent."""
    text = _UNREAD.sub("", text)
    words = {word for pattern in _WORDS for word in re.findall(pattern, text)}
    words |= {f"{name.replace('.', '/')}.py" for name in re.findall(r"-m +([\w.]+)", text)}
    words |= {_COMPUTED_FOLDER.sub("", word) for word in words if "/" in word or "\\" in word}
    return {os.path.expanduser(word) for word in words if word and "\0" not in word}


def _paths(folder: str, words: set[str]) -> set[str]:
    """One listing spares asking the file system about every word."""
    entries = {".", ".."}
    with suppress(OSError):
        entries.update(map(str.lower, os.listdir(folder)))
    likely = (w for w in words if w.lower() in entries or "/" in w or "\\" in w)
    return {os.path.normpath(os.path.join(folder, word)) for word in likely}


def _is_the_systems(path: str) -> bool:
    """Such as /usr/bin/Rscript, which differs from node to node."""
    is_program = os.path.basename(os.path.dirname(path)) == "bin" and not _script_ending(path)
    is_installed = is_program and not path.startswith(os.path.join(os.getcwd(), ""))
    return is_installed or path.startswith(("/proc/", "/sys/")) or not os.access(path, os.R_OK)


def _script_ending(path: str) -> bool:
    return path.lower().endswith(_SCRIPTS)


def _script_text(path: str) -> str:
    with open(path, "rb") as file:
        start = file.read(2)
        is_script = _script_ending(path) or (start == b"#!" and not path.endswith(".py"))
        return (start + file.read(_LARGEST_SCRIPT)).decode(errors="replace") if is_script else ""
