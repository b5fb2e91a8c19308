"""Tell a file's format from its first bytes, since suffixes often mislead."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pandas as pd

from simstudy.data.options import ReadOptions
from simstudy.data.reading.delimited import read_delimited
from simstudy.data.reading.r_files import read_r
from simstudy.data.reading.spreadsheets import read_xls, read_xlsx
from simstudy.data.reading.table import Options, RawTable
from simstudy.data.reading.typed_files import (
    from_frame,
    read_parquet,
    read_sas,
    read_spss,
    read_stata,
)
from simstudy.data.reading.unpacking import ZIP, unpacked
from simstudy.errors import SimstudyError, require

Reader = Callable[[bytes, str, Options], RawTable]

FORMATS: dict[bytes, tuple[str, Reader]] = {
    ZIP: ("an Excel workbook", read_xlsx),
    rb"\xd0\xcf\x11\xe0": ("an Excel workbook", read_xls),
    rb"PAR1[^ -~]": ("a Parquet file", read_parquet),
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00": ("a Stata file", read_stata),
    rb"RD[XAB][23]\r?\n|X\n\x00\x00\x00|B\n[\x02\x03]\x00|A\r?\n[23]\r?\n\d{6}": (
        "an R data file",
        read_r,
    ),
    rb"\$FL[23]": ("an SPSS file", read_spss),
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*": ("a SAS file", read_sas),
}
UNSUPPORTED = {
    rb"%PDF": "a PDF document",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|table|\?xml)": "a web page or XML",
    rb"version https://git-lfs": "a Git LFS pointer",
}


def load(
    data: str | os.PathLike[str] | pd.DataFrame,
    read: ReadOptions,
    expected_names: tuple[str, ...],
    frame_name: str = "The data",
) -> RawTable:
    """`expected_names` help to find the header and the sheet."""
    if isinstance(data, pd.DataFrame):
        named = [name for name in data.index.names if name and name not in data]
        table = from_frame(frame_name, data.reset_index(named) if named else data)
    else:
        require(isinstance(data, str | os.PathLike), "The data must be a DataFrame or a file.")
        options = Options(expected_names, read.sheet, read.encoding, read.decimal, read.timezone)
        table = _load_file(os.fspath(data), options)
    table.source = replace(
        table.source, dayfirst=read.dayfirst, date_format=read.date_format, timezone=read.timezone
    )
    return table


def _load_file(name: str, options: Options) -> RawTable:
    content = _read_bytes(name)
    with _failing_as(name, "a compressed file"):
        content = unpacked(content, name)
    require(content and not content.isspace(), f"{name} is empty.")
    for signature, (kind, reader) in FORMATS.items():
        if re.match(signature, content):
            with _failing_as(name, kind):
                return reader(content, name, options)
    for signature, kind in UNSUPPORTED.items():
        require(not re.match(signature, content), f"{name} is {kind}. Save the data as CSV.")
    return read_delimited(content, name, options)


def _read_bytes(name: str) -> bytes:
    path = Path(os.path.expanduser(name))
    try:
        require(not path.is_dir(), f"{name} is a folder. Name a data file inside it.")
        return path.read_bytes()
    except FileNotFoundError:
        raise SimstudyError(f"There is no file {name}. Check its name and folder.") from None
    except OSError as error:
        raise SimstudyError(f"Cannot open {name}: {error.strerror}.") from error


@contextmanager
def _failing_as(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (SimstudyError, MemoryError, Warning):
        raise
    except Exception as error:  # Each library has its own errors for a damaged file.
        raise SimstudyError(
            f"{name} looks like {kind} but cannot be read ({str(error) or type(error).__name__}). "
            "It may be cut short or locked: save it again, or as CSV."
        ) from error
