"""The columns that `fit` and `compare` are told of, as in --time year,week."""

import warnings
from contextlib import suppress
from typing import Any

from simstudy.data.names import as_names, simplified
from simstudy.data.options import ReadOptions
from simstudy.data.reading.formats import load
from simstudy.errors import SimstudyError, SimstudyWarning, require


def with_columns(file: str, options: dict[str, Any]) -> dict[str, Any]:
    """The options, with a list wherever one names several columns."""

    def split(text: str | None, *files: str | None) -> Any:
        """Commas part the names, unless the whole is a header, as "City, state" may be."""
        if not text or "," not in text:
            return text and text.strip()
        names = [name.strip() for name in text.split(",")]
        for each in filter(None, files):
            sheet = options["sheet"] if each == file else None
            # The reading that follows will say whatever is wrong with the file.
            quietly = warnings.catch_warnings(action="ignore", category=SimstudyWarning)
            with suppress(SimstudyError), quietly:
                reading = ReadOptions(sheet=sheet, encoding=options["encoding"])
                if simplified(text) in map(simplified, load(each, reading, (text, *names)).headers):
                    return text.strip()
        return names

    problem = "Name the time column, as in --time date; or, for matched rows, give --sets id."
    require(options["time"] or options["sets"], problem)
    cases, counts = options["cases"], options["counts"]
    return options | {
        "time": list(as_names(split(options["time"], file))),
        "sets": split(options["sets"], file),
        "unit": [name for text in options["unit"] for name in as_names(split(text, file, counts))],
        "case_time": split(options["case_time"], cases, counts),
        "count_time": split(options["count_time"], cases, counts),
    }
