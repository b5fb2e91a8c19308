"""Apply a user's function to each replicate of a block, and make rows of what it returns."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from simstudy.base import whereabouts
from simstudy.base.failures import failure_status
from simstudy.base.rows import EXTRA, LABEL, RESULTS, WARNING, Rows, warn_of_misnamed, warning_text
from simstudy.base.streams import Streams
from simstudy.engine.calling import USE_RNG, Call
from simstudy.engine.cell import Cell
from simstudy.engine.returns import UNNAMED_ESTIMAND, Row, WrongReturn, read_return
from simstudy.errors import SimstudyError, warn

MOST_TRIED = 10  # replicates, in search of one on which the function does not raise

Attempt = dict[str, Row] | str  # its rows by term, or why it failed


class Samples(NamedTuple):
    """A block as a function takes it."""

    data: Iterable[Any]  # each replicate, in a copy that the function may change
    truth: Mapping[str, Any]  # by estimand: a number, or one for each replicate. It may be empty


@dataclass
class FunctionAnalyser:
    cell: Cell
    name: str
    function: Callable[..., Any]
    samples: Callable[[Any, Streams], Samples]

    def __post_init__(self) -> None:
        self._call = Call(self.function, self.cell.point, takes_data=True)

    def __call__(self, block: Any, streams: Streams, strict: bool = False) -> Rows:
        samples = self.samples(block, streams)
        estimands = tuple(samples.truth)
        terms = estimands or (UNNAMED_ESTIMAND,)
        if strict:
            self._try_out()
            return Rows(terms, {"replicate": np.empty(0, np.int64)})
        if len(estimands) != 1 and isinstance(first := self._first_success[1], dict):
            terms = tuple(first)
        rows: list[Row] = []
        for data, rng in self._each(samples, streams):
            with warnings.catch_warnings(record=True) as caught:
                own = _by_term(self._fit(data, rng, estimands), terms)
            rows += [row | {WARNING: warning_text(caught)} for row in own] if caught else own
        columns: dict[str, np.ndarray] = {
            name: np.array([row.get(name, math.nan) for row in rows], _kind_of(name))
            for name in {name: None for row in rows for name in row}
        }
        truths = [np.broadcast_to(samples.truth.get(t, math.nan), len(streams)) for t in terms]
        stated, returned = np.column_stack(truths).ravel(), columns.get("true_value", math.nan)
        columns["true_value"] = np.where(np.isnan(returned), stated, returned)
        columns["replicate"] = np.repeat(np.asarray(streams.replicates), len(terms))
        return Rows(terms, columns)

    def unguarded(self, block: Any, streams: Streams) -> Any:
        """What the function returns for the block's first replicate."""
        data, rng = next(self._each(self.samples(block, streams), streams))
        return self._call(data, rng=rng)

    def _each(self, samples: Samples, streams: Streams) -> Iterator[tuple[Any, Any]]:
        rngs = self._call.rngs(streams, f"method/{self.name}")
        for replicate, data, rng in zip(streams.replicates, samples.data, rngs, strict=False):
            whereabouts.at(replicate)
            yield data, rng

    def _fit(self, data: Any, rng: Any, estimands: Sequence[str], strict: bool = False) -> Attempt:
        """If `strict`, a wrong return is refused, and is not a failed fit."""
        try:
            returned = self._call(data, rng=rng)
        except BaseException as error:
            if strict and isinstance(error, SimstudyError):
                raise
            return failure_status(error)
        try:
            return read_return(returned, estimands)
        except WrongReturn as error:
            if strict:
                raise error.refusal(estimands) from None
            return f"error: it returned {error}"[:300]

    def _try_out(self) -> None:
        replicate, rows = self._first_success
        if isinstance(rows, str):
            cell = f", cell={self.cell.label!r}" if self.cell.point else ""
            rebuilt = f"simstudy.rebuild(scenario, 0{cell}).fit({self.name!r})"
            return warn(
                f"The method {self.name} failed on each of its first {MOST_TRIED} replicates "
                f"({rows}). {rebuilt} shows what it does."
            )
        for row in rows.values():
            warn_of_misnamed((n.removeprefix(EXTRA) for n in row), f"In the method {self.name},")
        first, second = _numbers(rows), _numbers(self._attempt(replicate))
        if len(first) != len(second) or not np.allclose(first, second, 1e-9, 0, equal_nan=True):
            warn(
                f"The method {self.name} gives different results for the same replicate, and "
                f"shards may share its random numbers. {USE_RNG}"
            )

    @cached_property
    def _first_success(self) -> tuple[int, Attempt]:
        """Its number and its rows; or else the last failure's.

        Every process finds the same, so that the estimands of a failure do not depend on the split.
        """
        for replicate in range(MOST_TRIED):
            if isinstance(fit := self._attempt(replicate), dict):
                break
        return replicate, fit

    def _attempt(self, replicate: int) -> Attempt:
        streams = self.cell.streams(range(replicate, replicate + 1))
        samples = self.samples(self.cell.generate(streams).replicates, streams)
        return self._fit(*next(self._each(samples, streams)), tuple(samples.truth), strict=True)


def _by_term(fit: Attempt, terms: Sequence[str]) -> list[Row]:
    if isinstance(fit, str):
        return [{"status": fit}] * len(terms)
    if late := fit.keys() - terms:
        raise SimstudyError(
            f"It reports {', '.join(sorted(late))} for some replicates only. Report it for all, "
            "with an estimate of NaN where there is none."
        )
    return [fit.get(term) or {"status": "not_reported"} for term in terms]


def _kind_of(column: str) -> type:
    return object if column == "status" or column.startswith(LABEL) else float


def _numbers(fit: Attempt) -> list[float]:
    """Its results. An extra beside them, such as the time taken, need not repeat."""
    numbers = []
    for row in () if isinstance(fit, str) else fit.values():
        results = [row[name] for name in RESULTS if name in row]
        numbers += results or [value for name, value in row.items() if name.startswith(EXTRA)]
    return numbers
