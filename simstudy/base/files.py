"""Write files that appear whole or not at all, and survive a crash once they have appeared."""

import contextlib
import errno
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from simstudy.errors import SimstudyError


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


def publish(temporary: Path, path: Path) -> bool:
    """Give the file this name unless it is taken. Of any number of rivals exactly one succeeds."""
    try:
        os.link(temporary, path)
    except FileExistsError:
        # NFS may report this for a link that it did make, if its first reply was lost.
        return temporary.samefile(path)
    except OSError as error:
        if error.errno not in (errno.EPERM, errno.EOPNOTSUPP, errno.ENOSYS, errno.EINVAL):
            raise
        # With no hard links (FAT, some network drives) this is safe for one writer at a time.
        if path.exists():
            return False
        temporary.rename(path)
    _sync_folder(path.parent)
    return True


def _sync_folder(folder: Path) -> None:
    with contextlib.suppress(OSError):  # not every system can
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
