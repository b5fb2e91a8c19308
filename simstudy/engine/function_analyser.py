"""Apply a user's function to each replicate of a block, and make rows of what it returns."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from simstudy.base import whereabouts
from simstudy.base.failures import failure_status
from simstudy.base.rows import EXTRA, LABEL, RESULTS, WARNING, Rows, warn_of_misnamed, warning_text
from simstudy.base.streams import Streams
from simstudy.engine import calling
from simstudy.engine.cell import Cell
from simstudy.engine.returns import UNNAMED_ESTIMAND, Row, StatedFailure, WrongReturn, read_return
from simstudy.errors import SimstudyError, warn

MOST_TRIED = 10  # replicates, in search of one on which the function does not raise


class Samples(NamedTuple):
    """A block as a function takes it."""

    data: Iterable[Any]  # each replicate, in a copy that the function may change
    truth: Mapping[str, Any]  # by estimand: a number, or one for each replicate. It may be empty


class FunctionAnalyser:
    def __init__(
        self,
        cell: Cell,
        name: str,
        function: calling.Function,
        samples: Callable[[Any, Streams], Samples],
    ) -> None:
        self._cell, self._name, self._samples = cell, name, samples
        arguments = calling.arguments_for(function, cell.point, takes_data=True)
        self._function = calling.bound(function, arguments)
        self._takes_rng = bool(calling.asked_for(function, [calling.RNG], takes_data=True))

    def __call__(self, block: Any, streams: Streams, strict: bool = False) -> Rows:
        samples = self._samples(block, streams)
        estimands = tuple(samples.truth)
        terms = estimands or (UNNAMED_ESTIMAND,)
        if strict:
            self._try_out()
            return Rows(terms, {"replicate": np.empty(0, np.int64)})
        terms = (tuple(self._first_success[1]) if len(estimands) != 1 else ()) or terms
        rows: list[Row] = []
        for n, data, rng in zip(
            streams.replicates, samples.data, self._rngs(streams), strict=False
        ):
            whereabouts.at(n)
            with warnings.catch_warnings(record=True) as caught:
                own = self._rows(data, rng, estimands, terms)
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
        (data,) = self._samples(block, streams).data
        return self._function(data, **next(iter(self._rngs(streams))))

    def _rngs(self, streams: Streams) -> Iterable[dict[str, Any]]:
        if not self._takes_rng:
            return itertools.repeat({})
        return ({calling.RNG: rng} for rng in streams.generators(f"method/{self._name}"))

    def _rows(
        self, data: Any, rng: dict[str, Any], estimands: Sequence[str], terms: Sequence[str]
    ) -> list[Row]:
        try:
            returned = self._function(data, **rng)
        except BaseException as error:
            return [{"status": failure_status(error)}] * len(terms)
        try:
            rows = read_return(returned, estimands)
        except WrongReturn as error:
            return [{"status": f"error: it returned {error.fault}"[:300]}] * len(terms)
        except StatedFailure as failure:
            return [{"status": str(failure)}] * len(terms)
        if late := rows.keys() - terms:
            raise SimstudyError(
                f"It reports {', '.join(sorted(late))} for some replicates only. Report it for "
                "all, with an estimate of NaN where there is none."
            )
        return [rows.get(term) or {"status": "not_reported"} for term in terms]

    def _try_out(self) -> None:
        replicate, rows, reason = self._first_success
        if not rows:
            cell = f", cell={self._cell.label!r}" if self._cell.point else ""
            self._warn(
                f"failed on each of its first {MOST_TRIED} replicates ({reason}). "
                f"simstudy.rebuild(scenario, 0{cell}).fit({self._name!r}) shows what it does."
            )
            return
        for row in rows.values():
            warn_of_misnamed((n.removeprefix(EXTRA) for n in row), f"In the method {self._name},")
        if not _are_alike(rows, self._attempt(replicate)[0]):
            self._warn(
                "gives different results for the same replicate, and shards may share its random "
                f"numbers. {calling.USE_RNG}"
            )

    @cached_property
    def _first_success(self) -> tuple[int, dict[str, Row], str]:
        """Its number and its rows; or else the last failure's reason.

        Every process finds the same, so that the estimands of a failure do not depend on the split.
        """
        for replicate in range(MOST_TRIED):
            rows, reason = self._attempt(replicate)
            if rows:
                break
        return replicate, rows, reason

    def _attempt(self, replicate: int) -> tuple[dict[str, Row], str]:
        """Here a wrong return is refused, and is not a failed fit."""
        streams = self._cell.streams(range(replicate, replicate + 1))
        samples = self._samples(self._cell.generate(streams).replicates, streams)
        (data,), rng = samples.data, next(iter(self._rngs(streams)))
        whereabouts.at(replicate)
        try:
            return read_return(self._function(data, **rng), tuple(samples.truth)), ""
        except StatedFailure as failure:
            return {}, str(failure)
        except SimstudyError:
            raise
        except BaseException as error:
            return {}, failure_status(error)

    def _warn(self, fault: str) -> None:
        warn(f"The method {self._name} {fault}")


def _kind_of(column: str) -> type:
    return object if column == "status" or column.startswith(LABEL) else float


def _are_alike(*attempts: dict[str, Row]) -> bool:
    """In their results. An extra beside them, such as the time taken, may differ."""

    def numbers(row: Row) -> list[float]:
        results = [row[name] for name in RESULTS if name in row]
        return results or [value for name, value in row.items() if name.startswith(EXTRA)]

    first, second = ([x for row in each.values() for x in numbers(row)] for each in attempts)
    return len(first) == len(second) and np.allclose(first, second, 1e-9, 0, equal_nan=True)
