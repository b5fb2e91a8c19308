"""Undo compression, refusing a small file that would fill the memory."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from typing import IO, Any

from simstudy.base.limits import LIMITS
from simstudy.errors import SimstudyError, require

ZIP = b"PK\x03\x04"
COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
CHUNK = 1 << 22
MOST_LAYERS = 4  # An RDS file in a zip has two.


class Allowance:
    """How many bytes a file of this size may expand to, in all."""

    def __init__(self, name: str, size: int) -> None:
        in_proportion = size * LIMITS["times its size that a file may expand to beyond that"]
        most = max(LIMITS["bytes that any compressed file may expand to"], in_proportion)
        self.name, self.most, self.spent = name, min(most, LIMITS["decompressed bytes"]), 0

    def spend(self, size: int) -> None:
        self.spent += size
        require(
            self.spent <= self.most,
            f"{self.name} expands to more than {self.most / 1e6:,.0f} MB, the limit for a "
            "compressed file of its size. If the table is really so large, save it as plain CSV.",
        )

    def read(self, stream: IO[bytes]) -> bytes:
        chunks = []
        with stream:
            while chunk := stream.read(CHUNK):
                self.spend(len(chunk))
                chunks.append(chunk)
        return b"".join(chunks)


def unpacked(content: bytes, name: str) -> bytes:
    """The one file within. A workbook, which is an archive too, is only measured."""
    allowance = Allowance(name, len(content))
    for _ in range(MOST_LAYERS):
        opener = next((f for mark, f in COMPRESSIONS.items() if re.match(mark, content)), None)
        if opener:
            content = allowance.read(opener(io.BytesIO(content)))
        elif content.startswith(ZIP):
            archive = zipfile.ZipFile(io.BytesIO(content))
            members = [m for m in archive.namelist() if not re.search(r"^__MACOSX/|/$", m)]
            if "[Content_Types].xml" in members:
                # zipfile never yields more than the size that an entry declares.
                allowance.spend(sum(entry.file_size for entry in archive.infolist()))
                return content
            require(
                len(members) == 1,
                f"{name} is an archive of {len(members)} files, not a table or an Excel workbook. "
                "Unpack it, or save the data as CSV.",
            )
            content = allowance.read(archive.open(members[0]))
        else:
            return content
    raise SimstudyError(f"{name} is compressed several times over. Unpack it.")
