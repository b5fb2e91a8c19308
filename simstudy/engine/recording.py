"""Write down what a run sets out to do, and say what that supersedes."""

import os
import sys
from collections import defaultdict
from collections.abc import Sequence

from simstudy.base import shell
from simstudy.base.text import printable
from simstudy.engine.identity.sources import checksum
from simstudy.engine.request import Request
from simstudy.errors import require
from simstudy.store.folder import Store
from simstudy.store.history import superseded_methods
from simstudy.store.plan import Run


def record(requests: Sequence[Request], stores: dict[str, Store]) -> None:
    by_store: dict[Store, list[Request]] = defaultdict(list)
    for request in requests:
        by_store[stores[request.output]].append(request)
    for store, own in by_store.items():
        if own[0].is_launched:
            _require_planned(own, store)
        else:
            _record_run(own, store)


def _record_run(requests: list[Request], store: Store) -> None:
    command = requests[0].command
    methods = {f: None for request in requests for f in request.cell.method_fingerprints.values()}
    run = Run(command, list(methods), {} if command.get("arguments") else _script())
    has_new_methods = not all(_is_planned(request, store) for request in requests)
    before = superseded_methods(store) if has_new_methods else {}
    store.record_run(run)
    for request in requests:
        store.record(request.plan())
    after = superseded_methods(store) if has_new_methods else {}
    if reasons := dict.fromkeys(after[method] for method in after if method not in before):
        print(
            printable(f"Starting afresh, since {'; '.join(list(reasons)[:3])}."),
            "The earlier results are kept apart, and",
            f"`simstudy retire {shell.quote(str(store.folder))}` moves them out.",
            file=sys.stderr,
        )


def _script() -> dict[str, str]:
    path = getattr(sys.modules.get("__main__"), "__file__", "")
    return {os.path.abspath(path): checksum(path)[:16]} if os.path.isfile(path) else {}


def _is_planned(request: Request, store: Store) -> bool:
    planned = store.cell(request.cell.fingerprint).methods
    return all(method in planned for method in request.cell.method_fingerprints.values())


def _require_planned(requests: list[Request], store: Store) -> None:
    require(
        all(_is_planned(request, store) for request in requests),
        "The study's code or files have changed since this job was submitted. Submit it again.",
    )
