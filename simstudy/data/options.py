"""What a user can say about a file, as one value. A new option is a new field here."""

import inspect
import re
import zoneinfo
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar

from simstudy.base.annotations import check_arguments
from simstudy.data.names import as_names, find_column
from simstudy.errors import SimstudyError, require, require_choice, unknown

DAILY = ("mean", "min", "max", "sum")
ALL = ""  # in place of a column's name: the setting is for every column
FOR_THE_SERIES = ("frequency", "daily", "sets")  # and not for a second file
Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class ReadOptions:
    """The options of `read_series`, which explains each."""

    dayfirst: bool | None = None
    missing: Any = ()
    sheet: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None
    frequency: str | None = None
    date_format: str | None = None
    timezone: str | None = None
    daily: Any = None
    sets: str | Sequence[str] | None = None

    def __post_init__(self) -> None:
        problem = f"decimal must be '.' or ','; got {self.decimal!r}."
        require(self.decimal in (None, ".", ","), problem)
        require_choice("frequency", self.frequency, [None, "day", "week", "month"])
        for _, summary in by_column(self.daily):
            require_choice("daily summary", summary, DAILY)
        require(not (self.sets and self.daily), "Give matched sets or --daily, but not both.")
        require(
            self.date_format is None or re.search("%[YyG]", self.date_format),
            f"The date format must have a year, as in %d/%m/%Y; got {self.date_format!r}.",
        )
        require(
            "%d" not in (self.date_format or "") or re.search("%[mbB]", self.date_format or ""),
            f"The date format {self.date_format!r} has a day but no month. The month is %m, and "
            "%M is the minute.",
        )
        if self.timezone is not None:
            try:
                zoneinfo.ZoneInfo(self.timezone)
            except (KeyError, ValueError, OSError):
                is_offset = re.search(r"\d", self.timezone)  # UTC is no likely meaning of UTC-5.
                zones = [] if is_offset else sorted(zoneinfo.available_timezones())
                hint = str(unknown("time zone", self.timezone, zones)).partition(" Choices")[0]
                raise SimstudyError(f"{hint} Name a region and city, as in Asia/Tokyo.") from None

    @classmethod
    def of(cls, given: Mapping[str, Any], without: Iterable[str] = ()) -> "ReadOptions":
        """From keywords, or from a scenario's `read`, which may also name columns."""
        given = {name: value for name, value in given.items() if name not in ("columns", "counts")}
        for name in given:
            require_choice("option", name, [own for own in NAMES if own not in without])
        check_arguments(cls, given, "the reading options")
        return cls(**given)

    def require_columns(self, columns: Iterable[str]) -> None:
        """Refuse a missing code for a column that is not among these."""
        for name, _ in by_column(self.missing):
            if name != ALL:
                find_column(name, columns)

    def flags(self) -> Iterator[tuple[str, str]]:
        """Each flag of the command line, without its dashes, and its value if it takes one."""
        if self.dayfirst is not None:
            yield "dayfirst" if self.dayfirst else "monthfirst", ""
        for name in NAMES:
            value, flag = getattr(self, name), name.replace("_", "-")
            if name in ("missing", "daily"):
                yield from ((flag, f"{c}={v}" if c else v) for c, v in by_column(value) if v)
            elif name not in ("dayfirst", "frequency") and value is not None:
                yield flag, ",".join(as_names(value)) if name == "sets" else str(value)


NAMES = tuple(field.name for field in fields(ReadOptions))


def by_column(given: Any, column: str = ALL) -> list[tuple[str, str]]:
    """Pairs of a column and a setting, from 99, "temp=99", {"temp": 99} or lists of those."""
    if isinstance(given, Mapping):
        return [pair for name, own in given.items() for pair in by_column(own, str(name))]
    if isinstance(given, Iterable) and not isinstance(given, str):
        return [pair for each in given for pair in by_column(each, column)]
    if column == ALL and (found := re.fullmatch(r"(.*[^<>=\s])\s*=(.*)", str(given))):
        return [(found[1].strip(), found[2].strip())]
    return [] if given is None else [(column, str(given).strip())]


def showing_options(*without: str) -> Callable[[Function], Function]:
    """Spell out a function's `**options` in its signature, for `help` and editors."""

    def decorate(function: Function) -> Function:
        signature, keyword = inspect.signature(function), inspect.Parameter.KEYWORD_ONLY
        options = inspect.signature(ReadOptions).parameters.values()
        shown = [option.replace(kind=keyword) for option in options if option.name not in without]
        parameters = [*list(signature.parameters.values())[:-1], *shown]
        function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        return function

    return decorate
