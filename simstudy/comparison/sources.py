"""The file that a comparison's scenario reads."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.comparison.folder import save_series
from simstudy.data.names import as_names, find_column
from simstudy.data.reading.study import CASES, SecondFile, read_study
from simstudy.errors import SimstudyError
from simstudy.formula.terms import variables
from simstudy.generators import Calendar, File


def columns_used(exposure: str, adjust: str) -> list[str]:
    """The exposure comes first. It may be a column's name or a term, so both are listed."""
    names = [exposure]
    if exposure.endswith(")"):
        with suppress(SimstudyError, SyntaxError):
            names += variables(exposure)
    names += variables(adjust) if adjust.strip() else []
    return list(dict.fromkeys(names))


def source_of(
    data: Any,
    time: str | Sequence[str],
    unit: str | Sequence[str] | None,
    used: list[str],
    count: str | None,
    second: SecondFile,
    read: dict[str, Any],
    folder: Path,
) -> File:
    """A DataFrame is saved in the folder, with just the columns in use."""
    times, units, counts = (list(as_names(names)) for names in (time, unit, count))
    to_read = [] if second.cases is not None and count == CASES else counts
    joining = vars(second)
    if isinstance(data, pd.DataFrame):
        data = read_study(data, times, units, second, used, to_read, read)
        calendar = Calendar.from_frame(data, times[0] if len(times) == 1 else times, units)
        frame = calendar.columns
        if len(times) == 1 and calendar.dates is not None:  # as a file would have them
            frame = frame.assign(**{find_column(times[0], frame.columns): calendar.dates})
        required = [*units, *times, *counts] + ([] if used[0].endswith(")") else used[:1])
        names = [find_column(name, frame.columns) for name in required]
        data, read = save_series(frame, names + used, folder), {}
        joining = {"absent": "missing"} if second.absent == "missing" else {}
    elif isinstance(second.counts, pd.DataFrame):
        frame = second.counts.reset_index() if second.counts.index.name else second.counts
        names = [*(as_names(second.count_time) or times), *units, *counts, *used]
        joining = joining | {"counts": save_series(frame, names, folder)}
    read = read | ({"counts": to_read} if to_read else {})
    return File(data, times, units or None, columns=used, read=read, **joining)
