"""The file that a comparison's scenario reads."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.comparison.folder import require_free, save_series
from simstudy.comparison.settings import Settings
from simstudy.data.names import as_names, find_column, match_column
from simstudy.data.reading.study import SecondFile, read_study
from simstudy.errors import SimstudyError, require
from simstudy.formula.terms import variables
from simstudy.generators import Calendar, File

Names = str | Sequence[str] | None


def source_of(
    data: Any, time: Names, unit: Names, settings: Settings, folder: Path, **file: Any
) -> File:
    """`file` holds further arguments of `File`. A DataFrame is saved in the folder."""
    require_free(folder)
    require(
        not file["read"].get("sets"),
        "These rows are already matched, so there is no design to choose. Fit them with "
        "`simstudy fit --sets`, or compare designs on the whole series.",
    )
    times, units, used = list(as_names(time)), list(as_names(unit)), _columns_used(settings)
    require(times, "Name the time column, as in time='date'.")
    is_counted_from_cases = file.get("cases") and settings.count == "cases"
    counts = [] if is_counted_from_cases else list(as_names(settings.count))
    require(
        file.get("counts") is None or settings.count,
        "Name the column of counts in the second file, as in --count deaths.",
    )
    if isinstance(data, pd.DataFrame):
        joining = {name: file.pop(name) for name in ("absent", "count_time")}
        second = SecondFile(counts=file.pop("counts"), **joining)
        data = read_study(data, times, units, second, used, counts, file.pop("read"))
        file["absent"] = joining["absent"] if joining["absent"] == "missing" else None
        data = save_series(_needed(data, times, units, counts, used, settings.exposure), folder)
    elif isinstance(frame := file.get("counts"), pd.DataFrame):
        frame = frame.reset_index() if frame.index.name else frame
        names = [*(as_names(file["count_time"]) or times), *units, *counts, *used]
        found = dict.fromkeys(filter(None, (match_column(name, frame.columns) for name in names)))
        file["counts"] = save_series(frame[list(found)], folder)
    read = file.pop("read", {}) | ({"counts": counts} if counts else {})
    return File(data, times, units or None, columns=used, read=read, **file)


def _columns_used(settings: Settings) -> list[str]:
    """The exposure may be a column's name or a term, so both readings are listed."""
    names = [settings.exposure]
    if settings.exposure.endswith(")"):
        with suppress(SimstudyError, SyntaxError):
            names += variables(settings.exposure)
    names += variables(settings.adjust) if settings.adjust.strip() else []
    return list(dict.fromkeys(names))


def _needed(
    data: pd.DataFrame,
    times: list[str],
    units: list[str],
    counts: list[str],
    used: list[str],
    exposure: str,
) -> pd.DataFrame:
    """The columns in use, with the times as a file would have them."""
    calendar = Calendar.from_frame(data, times[0] if len(times) == 1 else times, units)
    frame = calendar.columns
    if len(times) == 1 and calendar.dates is not None:
        frame = frame.assign(**{find_column(times[0], frame.columns): calendar.dates})
    required = [*units, *times, *counts] + ([] if exposure.endswith(")") else [exposure])
    names = [find_column(name, frame.columns) for name in required]
    names += filter(None, (match_column(name, frame.columns) for name in used))
    return frame[list(dict.fromkeys(names))]
