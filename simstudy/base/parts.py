"""What the built-in generators, designs and estimators have in common."""

import dataclasses
from collections.abc import Iterable
from typing import Any, Self

import numpy as np

from simstudy.base.annotations import check_arguments, is_number
from simstudy.errors import require, require_whole


class Part:
    """Base of the frozen dataclasses that describe a study. They may cache what they compute."""

    def __new__(cls, *given: Any, **named: Any) -> Self:
        # Every setting is checked here, before the part's own checks of its range. A user's
        # subclass is checked only when a scenario file makes it.
        arguments = dict(zip(getattr(cls, "__match_args__", ()), given, strict=False)) | named
        if cls.__module__.partition(".")[0] == "simstudy":
            check_arguments(cls, arguments, cls.__name__)
        return super().__new__(cls)

    def __getstate__(self) -> dict[str, Any]:
        # A copy starts with no caches: it is small to send, and reads its files afresh.
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}  # type: ignore[arg-type]

    def __repr__(self) -> str:
        given = ", ".join(f"{name}={value!r}" for name, value in self.settings().items())
        return f"{type(self).__name__}({given})"

    def settings(self) -> dict[str, Any]:
        """The fields that are not at their defaults."""
        return {
            field.name: getattr(self, field.name)
            for field in dataclasses.fields(self)  # type: ignore[arg-type]
            if not _is_default(getattr(self, field.name), field)
        }

    def _normalise(self, **fields: Any) -> None:
        for name, value in fields.items():
            object.__setattr__(self, name, value)


def flag_names(kind: type = Part) -> set[str]:
    """The settings that are true or false, of any part."""
    fields = getattr(kind, "__dataclass_fields__", {}).values()
    own = {field.name for field in fields if field.type is bool}
    return own.union(*map(flag_names, kind.__subclasses__()))


def _is_default(value: Any, field: dataclasses.Field) -> bool:
    default = field.default_factory() if callable(field.default_factory) else field.default
    return value is default or (type(value) is type(default) and bool(value == default))


def whole_numbers(name: str, values: int | Iterable[int], minimum: int = 1) -> tuple[int, ...]:
    """One whole number or several, as a tuple."""
    listed = tuple(values) if isinstance(values, Iterable) else (values,)
    require(listed, f"{name} is empty. Give at least one whole number.")
    for value in listed:
        require_whole(f"Each of {name}", value, minimum)
    return tuple(map(int, listed))


def require_number(name: str, value: Any, low: float = -1e300, high: float = 1e300) -> None:
    bounds = f", {low:g} or more" if low > -1e300 else ""
    bounds = f" from {low:g} to {high:g}" if high < 1e300 else bounds
    value = value.item() if isinstance(value, np.generic) else value
    require(
        is_number(value) and low <= value <= high,
        f"{name} must be a number{bounds}; got {value!r}.",
    )
