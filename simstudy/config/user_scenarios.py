"""Make a user's scenario files fit for Hydra, which reads only UTF-8 files in group folders."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path

from simstudy.base.files import staged, writing_to
from simstudy.base.presets import SCENARIOS
from simstudy.errors import require, warn

SUFFIXES = (".yaml", ".yml")


def searchable(folders: Sequence[Path], files: Sequence[Path], chosen: set[str]) -> Path | None:
    """A folder for Hydra to search: the user's own if it will do, and otherwise a tidy copy.

    `chosen` holds what the command asks for, such as scenario/rsv.
    """
    sources: dict[Path, Path] = {}
    for folder in folders:
        require(folder.is_dir(), f"The scenario folder {folder} does not exist. Check its path.")
        for path in sorted([*folder.glob("*"), *folder.glob("*/*")]):
            relative = path.relative_to(folder).with_suffix(".yaml") if path.name else path
            if path.suffix in SUFFIXES and path.is_file() and not str(relative).startswith("."):
                sources[relative if len(relative.parts) > 1 else "scenario" / relative] = path
    for path in files:
        require(path.is_file(), f"There is no scenario file {path}. Check its path.")
        sources[Path("scenario", f"{path.stem}.yaml")] = path
    for relative, path in sources.items():
        shipped = SCENARIOS / relative
        if shipped.exists() and shipped.read_bytes() != path.read_bytes():
            clash = f"{path} has the name of a shipped file, which Hydra would use. Rename it."
            require(relative.with_suffix("").as_posix() not in chosen, clash)
            warn(clash)
    contents = {relative: _as_utf8(path) for relative, path in sources.items()}
    if not contents:
        return None
    if len(folders) == 1 and all(
        path == folders[0] / relative and contents[relative] == path.read_bytes()
        for relative, path in sources.items()
    ):
        return folders[0].resolve()
    return _copy(contents)


def _as_utf8(path: Path) -> bytes:
    content = path.read_bytes()
    if content.isascii() and b"\0" not in content:
        return content
    from simstudy.base.decoding import to_utf8

    return to_utf8(content, str(path), None)


def _copy(contents: dict[Path, bytes]) -> Path:
    """In the user's cache, which a cluster's nodes share as they do not share /tmp."""
    tag = hashlib.sha256(repr(sorted(contents.items())).encode()).hexdigest()[:16]
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = cache / "simstudy" / "scenarios" / tag
    with writing_to(folder):
        for relative, content in contents.items():
            (folder / relative).parent.mkdir(parents=True, exist_ok=True)
            with staged(folder, content) as temporary:
                temporary.replace(folder / relative)
    return folder
