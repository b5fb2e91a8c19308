"""Apply a user's function to each replicate of a block, and make rows of what it returns."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from simstudy.base.failures import failure_status
from simstudy.base.rows import EXTRA, Rows, warn_of_misnamed
from simstudy.base.streams import Streams
from simstudy.engine import calling
from simstudy.engine.cell import Cell
from simstudy.engine.returns import Row, WrongReturn, read_return
from simstudy.errors import SimstudyError, SimstudyWarning, warn

MOST_TRIED = 10  # replicates, in search of one on which the function does not raise


class Samples(NamedTuple):
    """A block as a function takes it."""

    data: Iterable[Any]  # each replicate, in a copy that the function may change
    truth: Mapping[str, Any]  # by estimand: a number, or one for each replicate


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
        if strict:
            return Rows(self._reported, {"replicate": np.empty(0, np.int64)})
        terms = (self._reported if len(estimands) > 1 else ()) or estimands
        rows: list[Row] = []
        for data, rng in zip(samples.data, self._rngs(streams), strict=False):
            rows += self._rows(data, rng, estimands, terms)
        columns = {
            name: np.array([row.get(name, math.nan) for row in rows])
            for name in {name: None for row in rows for name in row if name != "status"}
        }
        truths = [np.broadcast_to(samples.truth[term], len(streams)) for term in terms]
        return Rows(
            terms,
            columns
            | {
                "replicate": np.repeat(np.asarray(streams.replicates), len(terms)),
                "true_value": np.column_stack(truths).ravel().astype(float),
                "status": np.array([row["status"] for row in rows], object),
            },
        )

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
        if late := rows.keys() - terms:
            raise SimstudyError(
                f"It reports {', '.join(sorted(late))} for some replicates only. Report it for "
                "all, with an estimate of NaN where there is none."
            )
        return [rows.get(term) or {"status": "not_reported"} for term in terms]

    @cached_property
    def _reported(self) -> tuple[str, ...]:
        """The estimands of the first replicate that does not raise; a wrong return is refused.

        Every process finds the same, so that a failure's rows do not depend on the split.
        """
        for replicate in range(MOST_TRIED):
            streams = self._cell.streams(range(replicate, replicate + 1))
            samples = self._samples(self._cell.generate(streams).replicates, streams)
            (data,), rng = samples.data, next(iter(self._rngs(streams)))
            try:
                with calling.watching_global_randomness(self._warn):
                    returned = self._function(data, **rng)
            except (SimstudyError, SimstudyWarning):
                raise
            except BaseException as error:
                reason = failure_status(error)
                continue
            rows = read_return(returned, tuple(samples.truth))
            for row in rows.values():
                names = [name.removeprefix(EXTRA) for name in row]
                warn_of_misnamed(names, f"In the method {self._name},")
            return tuple(rows)
        self._warn(
            f"failed on each of its first {MOST_TRIED} replicates ({reason}). "
            f"simstudy.rebuild(scenario, 0).fit({self._name!r}) shows the traceback."
        )
        return ()

    def _warn(self, fault: str) -> None:
        warn(f"The method {self._name} {fault}")
