"""Times of day and time zones: which day a stamp falls on."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from simstudy.data.axis.date_text import CLOCK
from simstudy.data.axis.dates import CENTURY_PIVOT, DATE_TYPE
from simstudy.data.source import Source
from simstudy.errors import SimstudyError

ONLY_DATES = "has a time of day. Only the dates are used."
ZONE_IGNORED = (
    "has a time of day and a zone, and its date was taken as written. An event near midnight may "
    "be on another day where it happened: name the zone whose days the series counts with "
    "--timezone (timezone=), as in America/Los_Angeles."
)
NO_OFFSET = (
    "has no offset from UTC, so it was taken as a time in {zone} already. If the times are in "
    "UTC, end each with Z (in pandas, use to_datetime with utc=True)."
)
Days = tuple[np.ndarray, np.ndarray | None]  # and the seconds into them, if there are any


class Stamps(NamedTuple):
    days: np.ndarray  # as written
    seconds: np.ndarray  # into that day
    offset: np.ndarray  # in seconds ahead of UTC; NaN where it is not written


def typed(column: pd.Series) -> Stamps:
    stamps = pd.DatetimeIndex(column)
    wall = stamps.tz_localize(None).to_numpy()
    days, second = wall.astype("datetime64[D]"), np.timedelta64(1, "s")
    offset = (wall - stamps.tz_convert(None).to_numpy()) / second if stamps.tz else np.nan
    return Stamps(days, (wall - days) / second, np.broadcast_to(offset, len(wall)))


def split_clocks(text: pd.Series) -> tuple[pd.Series, np.ndarray, np.ndarray]:
    """The dates without their times of day, and the `seconds` and `offset` of `Stamps`."""
    if not text.str.contains(":", regex=False).any():
        return text, np.zeros(len(text)), np.full(len(text), np.nan)
    cells = pa.array(text.str.normalize("NFKC"), pa.string())
    clock = pc.extract_regex(cells, CLOCK.pattern)
    hour, minute, second, half, zone = (part.fill_null("").to_pandas() for part in clock.flatten())
    hour, minute, second = (part.replace("", "0").astype(int) for part in (hour, minute, second))
    hour = hour.where(half == "", hour % 12 + 12 * (half.str.lower() == "p"))
    offset = zone.map(_offset).to_numpy(float)
    dates = pc.replace_substring_regex(cells, CLOCK.pattern, "").to_pandas().set_axis(text.index)
    return dates.rename(text.name), (3600 * hour + 60 * minute + second).to_numpy(), offset


@lru_cache
def _offset(zone: str) -> float:
    """Names such as CST and IST stand for several zones, so they give none."""
    if found := re.fullmatch(r"([-+])(\d\d):?(\d\d)?", zone):
        return int(f"{found[1]}1") * (3600 * int(found[2]) + 60 * int(found[3] or 0))
    return 0 if zone in ("Z", "UTC", "GMT") else np.nan


def formatted(text: pd.Series, source: Source) -> Stamps | None:
    """By the stated format. None for ISO dates that it does not fit, as a second file may have."""
    form = source.options.date_format or ""
    cells = text.str.removesuffix(".0")
    if re.fullmatch(r"(%[YymdjHMS])+", form):  # A column of numbers has lost its leading zeros.
        cells = cells.str.zfill(width := len(pd.Timestamp("2002-01-31").strftime(form)))
        cells = cells.where(cells.str.len() == width)
    zones = pd.Series("", cells.index)
    if form.lower().endswith("%z"):  # pandas would move every stamp to UTC.
        parts = cells.str.extract(r"(.*?) ?(Z|[A-Z]{3,4}|[-+]\d\d:?\d\d)$").fillna("")
        cells, zones = parts[0], parts[1]
    try:
        stamps = typed(pd.to_datetime(cells, format=re.sub("(?i) ?%z$", "", form), errors="coerce"))
    except (ValueError, re.error) as error:
        raise SimstudyError(f"Cannot use the date format {form}: {error}") from None
    stamps = stamps._replace(offset=zones.map(_offset).to_numpy(float))
    is_wrong = np.isnat(stamps.days)
    if is_wrong.all() and text.str.match(r"\d{4}-\d\d-\d\d").all():
        return None
    source.refuse(text, is_wrong, f"does not fit the date format {form}. Correct one or the other.")
    if "%y" in form:
        days = pd.DatetimeIndex(stamps.days)
        days = days.where(days.year < 2000 + CENTURY_PIVOT, days - pd.DateOffset(years=100))
        return stamps._replace(days=days.to_numpy())
    return stamps


def local_days(stamps: Stamps, column: pd.Series, source: Source) -> Days:
    """The days in the stated time zone, or as written."""
    days, seconds, offset = stamps
    days, zone = days.astype(DATE_TYPE), source.options.timezone
    # Stamps that are all at midnight are dates, whatever zone they name.
    if not seconds.any():
        return days, None
    has_zone, doubtful, problem = ~np.isnan(offset), seconds > 0, ONLY_DATES
    if zone:
        doubtful, problem = ~has_zone, NO_OFFSET.format(zone=zone)
        utc = pd.DatetimeIndex(days + np.nan_to_num(seconds - offset).astype("timedelta64[s]"))
        local = typed(pd.Series(utc.tz_localize("UTC").tz_convert(zone)))
        days = np.where(has_zone, local.days.astype(DATE_TYPE), days)
        seconds = np.where(has_zone, local.seconds, seconds)
    elif has_zone.any():
        doubtful, problem = has_zone, ZONE_IGNORED
    if doubtful.any() and problem not in source.said:
        source.doubt(column, np.arange(len(column)) == doubtful.argmax(), problem)
    return days, seconds
