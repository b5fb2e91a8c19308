"""Write files that appear whole or not at all, and survive a crash once they have appeared."""

import contextlib
import errno
import hashlib
import os
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from simstudy.errors import SimstudyError

_ATTEMPTS = 100


@contextlib.contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "Free some space" if is_full else "Choose a folder that you can write to"
        raise SimstudyError(
            f"Cannot write to {folder}: {error.strerror or error}. {remedy}, and run the same "
            "command again; what was already stored is intact."
        ) from None


@contextlib.contextmanager
def staged(folder: Path, content: Any) -> Iterator[Path]:
    """A temporary file in `folder`, with its content on the disk."""
    path = folder / f".{uuid.uuid4().hex}.tmp"
    try:
        with path.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        yield path
    finally:
        path.unlink(missing_ok=True)


def checksum(path: str | Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def replace_whole(path: Path, content: Any) -> None:
    with staged(path.parent, content) as temporary:
        temporary.replace(path)


def write_whole(path: Path, content: bytes) -> None:
    """An earlier file is replaced only by a whole one."""
    with writing_to(path.parent):
        path.parent.mkdir(parents=True, exist_ok=True)
        replace_whole(path, content)


def publish(temporary: Path, path: Path) -> bool:
    """Give the content this name unless it is taken. Of any rivals exactly one succeeds."""
    try:
        is_ours = _link(temporary, path)
    except OSError:
        # BeeGFS and AFS link only within a folder; FAT and many network drives not at all.
        with staged(path.parent, temporary.read_bytes()) as beside:
            try:
                is_ours = _link(beside, path)
            except OSError:
                is_ours = _claim_by_folder(beside, path)
    if is_ours:
        _sync_folder(path.parent)
    return is_ours


def _link(temporary: Path, path: Path) -> bool:
    try:
        os.link(temporary, path)
    except FileExistsError:
        # NFS may report this for a link that it did make, if its first reply was lost.
        return temporary.samefile(path)
    return True


def _claim_by_folder(temporary: Path, path: Path) -> bool:
    """Renaming a file may overwrite another, but no folder can replace one that holds a file.

    So the file goes into a folder, which is renamed to the claim on `path`. Whoever finds a claim
    moves its file into place, and a writer that is killed holds nobody up.
    """
    claim, own = path.with_name(f".{path.name}.claim"), temporary.with_suffix(".folder")
    own.mkdir()
    try:
        temporary.rename(own / temporary.name)
        for attempts_left in reversed(range(_ATTEMPTS)):
            if path.exists():
                return False
            try:
                own.rename(claim)
                break
            except OSError:
                if not attempts_left:
                    raise
                _honour(claim, path)
        _honour(claim, path)
        try:
            (claim / temporary.name).unlink()  # it is still there only if the name was taken
        except FileNotFoundError:
            return True
        _honour(claim, path)
        return False
    finally:
        shutil.rmtree(own, ignore_errors=True)


def _honour(claim: Path, path: Path) -> None:
    with contextlib.suppress(FileNotFoundError, FileExistsError):
        # The listing comes first: a claim made after `path` appeared must never be honoured.
        for name in os.listdir(claim):
            if not name.startswith("._") and not path.exists():  # macOS adds those on exFAT
                (claim / name).rename(path)
    with contextlib.suppress(OSError):
        claim.rmdir()


def _sync_folder(folder: Path) -> None:
    with contextlib.suppress(OSError):  # not every system can
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
