"""Make a user's scenario files fit for Hydra, which reads only UTF-8 files in group folders."""

import hashlib
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from omegaconf import OmegaConf

from simstudy.base.files import write_whole
from simstudy.base.parts import flag_names
from simstudy.base.plain_yaml import PlainYaml
from simstudy.base.presets import SCENARIOS, options
from simstudy.errors import SimstudyError, require, warn

_MOST_LEVELS = 4
# It stands for a faulty file, which must stop only the commands that use it.
_UNREADABLE = b"# (This file has a fault, which running it will name.)\n]"


def is_yaml(name: str) -> bool:
    return name.lower().endswith((".yaml", ".yml"))


class UserScenarios:
    """`folder` is for Hydra to search: the user's own if it will do, and otherwise a tidy copy.

    `chosen` holds what the command asks for, such as scenario/rsv.
    """

    def __init__(
        self, folder: Path | None, files: Sequence[Path] = (), chosen: Iterable[str] = ()
    ) -> None:
        self._chosen = {Path(f"{name}.yaml") for name in chosen}
        self._sources = self._find(folder, files)
        self._faults: dict[Path, SimstudyError] = {}
        self.warnings: dict[Path, list[str]] = {}
        contents = {relative: self._tidied(relative) for relative in self._sources}
        is_fit = not self._faults and all(
            folder and path == folder / relative and contents[relative] == path.read_bytes()
            for relative, path in self._sources.items()
        )
        self.folder = folder.resolve() if folder and is_fit else _copy(contents)

    def options(self, group: str) -> dict[str, str]:
        """The user's presets and the shipped ones, each with its opening comment."""
        return (options(group, self.folder) if self.folder else {}) | options(group)

    def warn_of(self, used: Iterable[str]) -> None:
        """`used` are Hydra's names for the files that it read."""
        for name in used:
            for message in self.warnings.pop(Path(f"{name.removesuffix('.yaml')}.yaml"), ()):
                warn(message)

    def in_users_terms(self, message: str) -> str:
        """An error of Hydra's, about the user's files and not their copies."""
        for relative, path in self._sources.items():
            if (copy := str(Path(self.folder or "", relative))) in message:
                return str(self._faults.get(relative) or message.replace(copy, str(path)))
        for relative, path in self._sources.items():
            message = message.replace(f"'{relative.with_suffix('').as_posix()}'", str(path))
        return message

    def _find(self, folder: Path | None, files: Sequence[Path]) -> dict[Path, Path]:
        """Each file, by its place in the folder that Hydra will search."""
        in_folders = []
        if folder is not None:
            require(folder.is_dir(), f"There is no scenario folder {folder}. Check its path.")
            for path in _yaml_files(folder, _MOST_LEVELS):
                relative = path.relative_to(folder).with_suffix(".yaml")
                relative = relative if relative.parent.name else "scenario" / relative
                in_folders.append((relative, path))
        for path in files:
            require(path.is_file(), f"There is no scenario file {path}. Check its path.")
        named = [(Path("scenario", f"{path.stem}.yaml"), path) for path in files]
        # A file that the command names goes before a folder's file of the same name.
        sources: dict[Path, Path] = {}
        for relative, path in [*named, *(p for p in in_folders if p[0] not in dict(named))]:
            other, shipped = sources.get(relative), SCENARIOS / relative
            if other and other.read_bytes() != path.read_bytes():
                self._clash(relative, f"{other} and {path} have the same name. Rename one.")
            if shipped.exists() and shipped.read_bytes() != path.read_bytes():
                clash = f"{path} has the name of a shipped file, which Hydra would use. Rename it."
                self._clash(relative, clash)
            sources[relative] = path
        return sources

    def _clash(self, relative: Path, message: str) -> None:
        require(relative not in self._chosen, message)
        warn(message)

    def _tidied(self, relative: Path) -> bytes:
        path = self._sources[relative]
        try:
            plain = PlainYaml(_text_of(path), str(path), flag_names())
            _require_loadable(plain.text, path)
        except SimstudyError as fault:
            if relative in self._chosen:
                raise
            self._faults[relative] = fault
            return _UNREADABLE
        if plain.warnings:
            self.warnings[relative] = plain.warnings
        return plain.text.encode()


def _require_loadable(text: str, path: Path) -> None:
    """Hydra would report these faults without the file's name, or with no words at all."""
    try:
        OmegaConf.create(text)
    except Exception as error:
        key = getattr(error, "full_key", None)
        reason = str(error).strip().partition("\n")[0] or "the file must hold keys and values"
        raise SimstudyError(f"{path}: cannot read {key or 'a value'}: {reason}.") from None


def _yaml_files(folder: Path, levels: int) -> Iterator[Path]:
    for path in sorted(folder.glob("[!.]*")):
        if is_yaml(path.name) and path.is_file():
            yield path
        elif levels > 1 and path.is_dir():
            yield from _yaml_files(path, levels - 1)


def _text_of(path: Path) -> str:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise SimstudyError(f"Cannot read {path}: {error.strerror}.") from None
    if content.isascii() and b"\0" not in content:
        return content.decode()
    from simstudy.base.decoding import to_utf8

    return to_utf8(content, str(path), None).decode()


def _copy(contents: dict[Path, bytes]) -> Path | None:
    """In the user's cache, which a cluster's nodes share as they do not share /tmp."""
    if not contents:
        return None
    tag = hashlib.sha256(repr(sorted(contents.items())).encode()).hexdigest()[:16]
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = cache / "simstudy" / "scenarios" / tag
    for relative, content in contents.items():
        write_whole(folder / relative, content)
    return folder
