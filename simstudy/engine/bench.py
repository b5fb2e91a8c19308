"""Where a run tries and rechecks its methods: in this process, or under a time limit in another."""

import functools
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

from simstudy.engine.code_record import is_imported_alike
from simstudy.engine.file_record import Touched
from simstudy.engine.pool import CAN_FORK, Pool
from simstudy.engine.request import Request
from simstudy.engine.worker import Task, forget_simulator, perform, try_out
from simstudy.errors import SimstudyError
from simstudy.store import agreement, schema

OTHER_CODE = (
    "a worker would not import your code as it is loaded here. Reload a module that you edited; "
    "and pass settings as arguments, rather than assigning them to a module."
)


class OtherCode(SimstudyError):
    """A worker would compute something other than what was recorded."""


class Bench:
    def __init__(self, requests: Sequence[Request]) -> None:
        self._time_limit = requests[0].time_limit
        self._pool: Pool | None = None

    @contextmanager
    def running(self, has_code: bool, imported: Any) -> Iterator[None]:
        forget_simulator()
        with threadpool_limits(1), ExitStack() as stack:
            if self._time_limit:
                pool = worker_pool(1, _with_warnings, has_code, imported, self._time_limit)
                self._pool = stack.enter_context(pool)
            yield

    def try_out(self, request: Request) -> dict[str, Touched]:
        """The files that each method touched."""
        return self._call(try_out, request.parcel)

    def compute(self, request: Request, method: str, replicates: range) -> agreement.Columns:
        rows = self._call(perform, Task(0, request.parcel, (method,), replicates)).rows[method]
        return agreement.comparable(schema.to_table({}, rows.terms, rows.columns))

    def _call(self, function: Callable[[Any], Any], item: Any) -> Any:
        if self._pool is None:
            return function(item)
        items = iter([(function, item)])
        ((result, caught),) = self._pool.results(lambda _: next(items, None))
        for warning in caught:
            warnings.warn(warning, stacklevel=1)
        return result


def worker_pool(
    size: int, function: Any, has_code: bool, imported: Any, time_limit: float | None
) -> Pool:
    check = functools.partial(_require_same_code, imported)
    return Pool(size, function, CAN_FORK and not has_code, check, time_limit)


def _require_same_code(imported: Any) -> None:
    if not is_imported_alike(imported):
        raise OtherCode(f"A time_limit needs a worker, but {OTHER_CODE}")


def _with_warnings(call: tuple[Callable[[Any], Any], Any]) -> tuple[Any, list[Any]]:
    with warnings.catch_warnings(record=True) as caught:
        result = call[0](call[1])
    return result, [warning.message for warning in caught]
