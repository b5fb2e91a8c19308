"""Tell a file's format from its first bytes, since suffixes often mislead."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from simstudy.data.options import ReadOptions
from simstudy.data.reading import spreadsheets, typed_files
from simstudy.data.reading.delimited import read_delimited
from simstudy.data.reading.r_files import read_r
from simstudy.data.reading.table import RawTable
from simstudy.data.reading.unpacking import ZIP, unpacked
from simstudy.data.source import Source
from simstudy.errors import SimstudyError, require

Data: TypeAlias = str | os.PathLike[str] | pd.DataFrame

R_MARKS = rb"RD[XAB][23]\r?\n|X\n\x00\x00\x00|B\n[\x02\x03]\x00|A\r?\n[23]\r?\n\d{6}"
# The first bytes of each format, what to call it, and its reader if it has one.
FORMATS: dict[bytes, tuple[str, Callable[[bytes, Source], RawTable] | None]] = {
    ZIP: ("an Excel workbook", spreadsheets.read_xlsx),
    rb"\xd0\xcf\x11\xe0": ("an Excel workbook", spreadsheets.read_xls),
    rb"PAR1[^ -~]": ("a Parquet file", typed_files.read_parquet),
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00": ("a Stata file", typed_files.read_stata),
    R_MARKS: ("an R data file", read_r),
    rb"\$FL[23]": ("an SPSS file", typed_files.read_sas_or_spss),
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*": ("a SAS file", typed_files.read_sas_or_spss),
    rb"%PDF": ("a PDF document", None),
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|table|\?xml)": ("a web page or XML", None),
    rb"version https://git-lfs": ("a Git LFS pointer", None),
    rb"": ("a text file", read_delimited),
}


def load(
    data: Data, options: ReadOptions, expected_names: tuple[str, ...], frame_name: str = "The data"
) -> RawTable:
    """`expected_names` help to find the header and the sheet."""
    if isinstance(data, pd.DataFrame):
        named = [name for name in data.index.names if name and name not in data]
        frame = data.reset_index(named) if named else data
        return typed_files.from_frame(frame, Source(frame_name, options))
    require(isinstance(data, str | os.PathLike), "The data must be a DataFrame or a file.")
    name, kind = os.fspath(data), "a compressed file"
    try:
        content = unpacked(_read_bytes(name), name)
        require(content and not content.isspace(), f"{name} is empty.")
        kind, reader = next(found for mark, found in FORMATS.items() if re.match(mark, content))
        if reader is None:
            raise SimstudyError(f"{name} is {kind}. Save the data as CSV.")
        return reader(content, Source(name, options, expected_names))
    except (SimstudyError, MemoryError, Warning):
        raise
    except Exception as error:  # Each library has its own errors for a damaged file.
        raise SimstudyError(
            f"{name} looks like {kind} but cannot be read ({str(error) or type(error).__name__}). "
            "It may be cut short or locked: save it again, or as CSV."
        ) from error


def _read_bytes(name: str) -> bytes:
    path = Path(os.path.expanduser(name))
    try:
        require(not path.is_dir(), f"{name} is a folder. Name a data file inside it.")
        return path.read_bytes()
    except FileNotFoundError:
        raise SimstudyError(f"There is no file {name}. Check its name and folder.") from None
    except OSError as error:
        raise SimstudyError(f"Cannot open {name}: {error.strerror}.") from error
