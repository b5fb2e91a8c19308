"""What one run knows of the user's code and files, and where it tries and rechecks them."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from simstudy.engine.code_record import CodeReader, require_imported_alike
from simstudy.engine.file_record import FileReader
from simstudy.engine.pool import CAN_FORK, Pool
from simstudy.engine.request import Request
from simstudy.engine.worker import Task, perform, simulator
from simstudy.store import agreement, schema
from simstudy.store.provenance import origin


class Bench:
    """It makes its calls in this process, or under a time limit in another."""

    def __init__(self, requests: Sequence[Request]) -> None:
        self.reader, self.files, self._first = CodeReader(), FileReader(), requests[0]
        self.code = {request.cell: request.cell.code(self.reader) for request in requests}
        records = [record for methods in self.code.values() for record in methods.values()]
        self.has_code = any(record.has_code for record in records)
        self.forks = CAN_FORK and not self.has_code
        self._imported = {name: own for record in records for name, own in record.imported.items()}
        self.claimed: dict[str, Any] = {}  # the code that the run has filed under each method
        self.seconds_rechecking = {"edited": 0.0, "nearby": 0.0}
        self._origins: dict[Any, dict[str, str]] = {}
        self._worker: Pool | None = None

    def origin(self, request: Request) -> dict[str, str]:
        records = list(self.code[request.cell].values())
        key = frozenset().union(*(record.packages for record in records)), records[0].home
        self._origins[key] = self._origins.get(key) or origin(request.command, *key)
        return self._origins[key]

    def pool(self, size: int) -> closing[Pool]:
        check = partial(require_imported_alike, self._imported)
        return closing(Pool(size, self.forks, check, self._first.time_limit))

    @contextmanager
    def running(self) -> Iterator[None]:
        simulator.cache_clear()
        worker = self.pool(1) if self._first.time_limit else nullcontext()
        with worker as self._worker, threadpool_limits(1):
            yield

    def compute(self, request: Request, method: str, replicates: range) -> agreement.Columns:
        rows = self.call(perform, Task(0, request.parcel, (method,), replicates)).rows[method]
        return agreement.comparable(schema.to_table({}, rows.terms, rows.columns))

    def call(self, function: Callable[[Any], Any], item: Any) -> Any:
        if self._worker is None:
            return function(item)
        call, items = partial(_with_warnings, function), iter([item])
        ((result, caught),) = self._worker.results(call, lambda _: next(items, None))
        for warning in caught:
            warnings.warn(warning, stacklevel=1)
        return result


def _with_warnings(function: Callable[[Any], Any], item: Any) -> tuple[Any, list[Any]]:
    with warnings.catch_warnings(record=True) as caught:
        result = function(item)
    return result, [warning.message for warning in caught]
