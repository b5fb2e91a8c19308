"""Record the files that the user's code reads: those that it opens, runs or names."""

import functools
import os
import re
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from simstudy.base.files import checksum
from simstudy.engine.ownership import is_own_file, is_the_script
from simstudy.engine.syntax_trees import file_digest

_LARGEST_SCRIPT = 1_000_000
_WORD = re.compile(r"""(?<=")[^"\n]+(?=")|(?<=')[^'\n]+(?=')|[^\s'"`(),;|&<>=]+""")
_COMMANDS = {"subprocess.Popen": 1, "os.system": 0, "os.posix_spawn": 1}  # the argument's place
_EVENTS = {"open", "sqlite3.connect", "ctypes.dlopen", "exec", *_COMMANDS}

Touched = set[tuple[str, str]]  # "read", "write" or "run", and a path
_watching: list[Touched] = []


@contextmanager
def watched(touched: Touched) -> Iterator[None]:
    _listen()
    _watching.append(touched)
    try:
        yield
    finally:
        _watching.pop()


@functools.cache
def _listen() -> None:
    sys.addaudithook(_hear)


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _EVENTS or not _watching:
        return
    use, paths = "read", []
    if event == "open" and not str(arguments[0]).endswith(".py"):  # as a warning does, to quote it
        use = "write" if arguments[2] & (os.O_WRONLY | os.O_RDWR) else "read"
        paths = [arguments[0]]
    elif event in ("sqlite3.connect", "ctypes.dlopen"):
        paths = [arguments[0]]
    elif event == "exec" and getattr(arguments[0], "co_name", "") == "<module>":
        paths = [arguments[0].co_filename]
    elif event in _COMMANDS:
        command = arguments[_COMMANDS[event]]
        parts = [command] if isinstance(command, str | bytes | os.PathLike) else command
        texts = [os.fsdecode(part) for part in parts]
        use, paths = "run", [*texts, *_WORD.findall(" ".join(texts))]
    for path in paths:
        if isinstance(path, str | bytes | os.PathLike):
            _watching[-1].add((use, os.path.abspath(os.fsdecode(path))))


class FileReader:
    """It reads each file once, so make a new one for each run."""

    def __init__(self) -> None:
        self._started = time.time()
        self.checksum = functools.cache(_checksum)
        self.as_it_is = functools.cache(functools.partial(_checksum, by_meaning=False))
        self._named = functools.cache(_named)

    def inputs(self, touched: Touched, texts: Iterable[str], home: str) -> dict[str, str]:
        """Checksums by path. A file that is written during the run is no input."""
        paths = {path for _, path in touched}.union(*(self._named(text, home) for text in texts))
        scripts = [path for use, path in touched if use == "run"]
        for script in scripts:  # which may name others, as in source("helpers.R")
            for word in _words_in(script) if self._is_input(script) else ():
                scripts += (more := self._named(word, os.path.dirname(script)) - paths)
                paths |= more
        paths -= {path for use, path in touched if use == "write"}
        return {path: self.checksum(path) for path in sorted(filter(self._is_input, paths))}

    def extended(self, record: dict[str, Any], touched: Touched) -> dict[str, Any]:
        """With the files that later replicates read, and without those that they wrote."""
        if not touched:
            return record
        written = {path for use, path in touched if use == "write" and path in record["files"]}
        outputs = sorted(written.union(record.get("outputs", ())))
        files = self.inputs(touched, (), record["home"]) | record["files"]
        files = {path: own for path, own in files.items() if path not in outputs}
        return record | {"files": files} | ({"outputs": outputs} if outputs else {})

    def _is_input(self, path: str) -> bool:
        with suppress(OSError):
            is_written = self._started <= os.path.getmtime(path) <= time.time() + 2
            return is_own_file(path) and not is_written and not is_the_script(path)
        return False


def _checksum(path: str, by_meaning: bool = True) -> str:
    with suppress(OSError):
        return file_digest(path) if by_meaning and path.endswith(".py") else checksum(path)[:16]
    return ""


def _named(text: str, home: str) -> set[str]:
    """Arrow opens a folder of Parquet files unseen by Python, so a folder stands for those."""
    found = set()
    for folder in {os.getcwd(), home} if 2 < len(text) < 1000 and "\0" not in text else ():
        path = os.path.abspath(os.path.join(folder, os.path.expanduser(text)))
        if os.path.isfile(path):
            found.add(path)
        elif _is_data_folder(path, home):
            found.update(str(p) for at in ("", "*=*/") for p in Path(path).glob(f"{at}*.parquet"))
    return found


def _is_data_folder(path: str, home: str) -> bool:
    """Not one where results may be written: the project's own, or a store's."""
    is_project = any(Path(folder).is_relative_to(path) for folder in (home, os.getcwd()))
    return os.path.isdir(path) and not (is_project or os.path.exists(f"{path}/../store.json"))


def _words_in(script: str) -> set[str]:
    content = Path(script).read_bytes() if os.path.getsize(script) < _LARGEST_SCRIPT else b""
    text = "" if b"\0" in content else re.sub(r"(?m)^\s*#.*", "", content.decode(errors="replace"))
    return {word for word in _WORD.findall(text) if re.search(r"\.[A-Za-z]\w*$", word)}
