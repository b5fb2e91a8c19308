"""Split one written date into its numbers."""

import datetime
import re
import unicodedata
from typing import NamedTuple

# English, French, German, Spanish, Italian, Dutch and Portuguese, without accents.
MONTH_NAMES = (
    "january janvier januar enero gennaio januari janeiro",
    "february fevrier februar febrero febbraio februari fevereiro",
    "march mars marz mrz marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juin juni junio giugno junho",
    "july juillet juli julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october octobre oktober octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december decembre dezember diciembre dicembre dezembro",
)
MONTHS = {
    name[:length]: month
    for month, names in enumerate(MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # Either juin or juillet.
}
FILLER = re.compile(
    r"st|nd|rd|th|er|de|of|[年月日년월일]|(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?"
)
CLOCK = re.compile(
    r"[ Tt:,]+(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?"
    r"(?: ?(?P<half>[AaPp])[Mm])? ?(?P<zone>Z|[A-Z]{3,4}|[-+]\d\d(?::?\d\d)?)?$"
)
ISO = re.compile(r"([12]\d{3})-(\d\d)-(\d\d)")
WEEK = re.compile(r"(\d{4})[-/_ ]?(?:w|wk|week|ew) ?(\d\d?)", re.IGNORECASE)
ORDINAL = re.compile(r"(\d{4})-(\d{3})")


class WrittenDate(NamedTuple):
    """The numbers are year, month and day, except that the form "unordered" (01/02/2002) has
    them as written, and "week" has the year and the week.
    A year below 100 was written with two digits."""

    form: str  # "day", "week", "month" or "unordered"
    first: int
    second: int
    third: int


def split_date(text: str) -> WrittenDate | None:
    """None unless the text has the shape of a date; 31 February has."""
    if iso := ISO.fullmatch(text):  # Only for speed.
        return WrittenDate("day", int(iso[1]), int(iso[2]), int(iso[3]))
    if len(text) > 60:
        return None
    text = _without_accents(text)
    if week := WEEK.fullmatch(text):
        return WrittenDate("week", int(week[1]), int(week[2]), 1)
    if ORDINAL.fullmatch(text):
        return _day_of_year(text)
    return _split_day(CLOCK.sub("", text).lower())


def month_number(text: str) -> int | None:
    return MONTHS.get(_without_accents(text).lower().removesuffix("."))


def _without_accents(text: str) -> str:
    if text.isascii():
        return text
    letters = unicodedata.normalize("NFKD", text)
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters))


def _day_of_year(text: str) -> WrittenDate | None:
    try:
        date = datetime.datetime.strptime(text, "%Y-%j")
    except ValueError:
        return None
    is_same_year = date.year == int(text[:4])  # Day 366 of a short year rolls over.
    return WrittenDate("day", date.year, date.month, date.day) if is_same_year else None


def _split_day(text: str) -> WrittenDate | None:
    if re.search(r"[^\w /.,-]", text):
        return None
    text = re.sub(r"^(\d{4})m(?=\d)", r"\1-", text)  # Stata's 2002m1.
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text)
    numbers = re.findall(r"[0-9]+", text)
    words = [word for word in re.findall(r"[^\W\d_]+", text) if not FILLER.fullmatch(word)]
    if not words and re.search(r"\d\s*,\s*\d|\d\s+\d+[/.-]|[/.-]\d+\s+\d", text):
        return None  # Several cells, not one date.
    shape = "".join({1: "n", 2: "n", 4: "Y"}.get(len(number), "?") for number in numbers)
    values = [int(number) for number in numbers]
    if len(words) == 1 and words[0] in MONTHS:
        return _with_month_name(shape, values, MONTHS[words[0]], text)
    if words or any(kind == "Y" and n < 100 for kind, n in zip(shape, values, strict=True)):
        return None
    if shape == "Ynn":
        return WrittenDate("day", values[0], values[1], values[2])
    if shape in ("nnY", "nnn") and not re.fullmatch(r"[\d\s]+", text):
        return WrittenDate("unordered", values[0], values[1], values[2])
    if shape in ("Yn", "nY") and not re.fullmatch(r"[\d\s]+", text):
        return WrittenDate("month", max(values), min(values), 1)
    return None


def _with_month_name(shape: str, values: list[int], month: int, text: str) -> WrittenDate | None:
    if shape in ("nY", "nn"):
        return WrittenDate("day", values[1], month, values[0])
    if shape == "Yn":
        return WrittenDate("day", values[0], month, values[1])
    if shape == "Y" or (shape == "n" and re.fullmatch(r"[a-z]+\.?-\d\d", text)):  # Excel's Jan-02.
        return WrittenDate("month", values[0], month, 1)
    return None
