"""An estimand that belongs to no model: the log rate ratio between two exposure histories."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, fields
from typing import Any, cast

import numpy as np

from simstudy.base.parts import Part, require_number
from simstudy.errors import SimstudyError, require, require_choice

MOST_POINTS = 1000


@dataclass(frozen=True, repr=False)
class Contrast(Part):
    """The log rate ratio for an exposure of `at`, against one that stays at `versus`.

    `exposure` is a column's name. `at` is one value, or a curve's: a list, or steps such as
    {"from": -10, "to": 30, "by": 1}. `lags` says when the exposure is at `at`: at one lag, as in
    2, or over a range, as in (0, 3); by default, at all lags. `where` fixes the columns that the
    exposure interacts with, as in {"city": "north"}; the contrast is averaged over the rows' own
    values of any others.
    """

    exposure: str
    at: float | Sequence[float] | Mapping[str, float]
    versus: float
    lags: int | Sequence[int] | None = None
    where: Mapping[str, float | str | bool] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require(
            isinstance(self.exposure, str) and self.exposure,
            f"A contrast's exposure must be a column's name; got {self.exposure!r}.",
        )
        require_number("versus", self.versus)
        where = self.where
        require(
            isinstance(where, Mapping)
            and all(isinstance(k, str) and np.isscalar(v) and v == v for k, v in where.items()),
            f"where must give one value for each column, as in {{city: north}}; got {where!r}.",
        )
        self._normalise(
            at=_values(self.at),
            versus=float(self.versus),
            lags=_lags(self.lags),
            where=dict(where),
        )

    @property
    def points(self) -> tuple[float, ...]:
        """`at`, as a tuple."""
        return tuple(self.at) if isinstance(self.at, Sequence) else (cast(float, self.at),)

    @property
    def span(self) -> tuple[int, int] | None:
        """The first and last of `lags`, or None for all."""
        if isinstance(self.lags, Sequence):
            return self.lags[0], self.lags[1]
        return None if self.lags is None else (self.lags, self.lags)

    def terms(self, name: str) -> tuple[str, ...]:
        """What a study stores it as: `name`, or `name[value]` for each value of a curve."""
        if not isinstance(self.at, Sequence):
            return (name,)
        return tuple(f"{name}[{value + 0:.12g}]" for value in self.at)


def as_contrasts(estimands: Any) -> dict[str, Contrast]:
    """By name, from contrasts or from their settings, as YAML gives them."""
    example = "{heat: {exposure: temp, at: 30, versus: 20}}"
    estimands = {} if estimands is None else estimands
    require(isinstance(estimands, Mapping), f"Give the estimands by name, as in {example}.")
    contrasts = {}
    for name, given in estimands.items():
        with naming(name):
            require(isinstance(given, Contrast | Mapping), f"Give a contrast, as in {example}.")
            contrasts[str(name)] = given if isinstance(given, Contrast) else _from_settings(given)
    terms = term_names(contrasts)
    repeated = next((term for term in terms if terms.count(term) > 1), None)
    require(repeated is None, f"The estimand {repeated} is given twice. Give each value once.")
    return contrasts


@contextmanager
def prefixed(circumstance: str) -> Iterator[None]:
    try:
        yield
    except SimstudyError as error:
        raise SimstudyError(f"{circumstance}: {error}") from error.__cause__


def naming(estimand: str) -> AbstractContextManager[None]:
    """Say which estimand an error is about."""
    return prefixed(f"The estimand {estimand}")


def listed(values: Iterable[float]) -> str:
    texts = [f"{value:g}" for value in values]
    return ", ".join(texts if len(texts) <= 4 else [*texts[:2], "…", texts[-1]])


def where_clause(where: Mapping[str, Any]) -> str:
    """As in "where city is north and humidity is 80"; empty if nothing is fixed."""
    each = (f"{k} is {f'{v:.12g}' if isinstance(v, float) else v}" for k, v in where.items())
    return "where " + " and ".join(each) if where else ""


def term_names(estimands: Mapping[str, Contrast]) -> tuple[str, ...]:
    return tuple(term for name, contrast in estimands.items() for term in contrast.terms(name))


def _from_settings(settings: Mapping[str, Any]) -> Contrast:
    for key in settings:
        require_choice("setting", key, [field.name for field in fields(Contrast)])
    missing = [key for key in ("exposure", "at", "versus") if key not in settings]
    require(not missing, f"It needs {' and '.join(missing)}.")
    return Contrast(**settings)


def _values(at: Any) -> float | tuple[float, ...]:
    at = _steps(at) if isinstance(at, Mapping) else at
    is_curve = isinstance(at, Iterable) and not isinstance(at, str)
    values = list(at) if is_curve else [at]
    require(values, "at is empty. Give at least one value of the exposure.")
    for value in values:
        require_number("at", value)
    return tuple(map(float, values)) if is_curve else float(at)


def _steps(given: Mapping[str, Any]) -> np.ndarray:
    example = "{from: -10, to: 30, by: 1}"
    require(set(given) == {"from", "to", "by"}, f"Give even steps of at as in {example}.")
    for key, value in given.items():
        require_number(f"'{key}' of at", value)
    first, last, step = given["from"], given["to"], given["by"]
    require(
        step > 0 and 0 <= (last - first) / step < MOST_POINTS,
        f"at must rise in at most {MOST_POINTS:,} steps, as in {example}.",
    )
    return np.round(first + step * np.arange(int((last - first) / step + 1e-9) + 1), 12)


def _lags(lags: Any) -> int | tuple[int, ...] | None:
    if lags is None:
        return None
    ends = list(lags) if isinstance(lags, Iterable) else [lags]
    is_whole = all(hasattr(end, "__index__") and not isinstance(end, bool) for end in ends)
    require(
        is_whole and len(ends) in (1, 2) and ends[0] <= ends[-1],
        f"lags must be one lag, or the first and last of a range, as in [0, 3]; got {lags!r}.",
    )
    return int(ends[0]) if ends[0] == ends[-1] else (int(ends[0]), int(ends[1]))
