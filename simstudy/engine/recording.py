"""Before a run: try every method, recheck what is stored, and write down what the run will do."""

import functools
import os
import random
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from simstudy.base import shell
from simstudy.base.files import checksum
from simstudy.base.text import printable
from simstudy.engine.bench import Bench
from simstudy.engine.cell import Cell
from simstudy.engine.file_record import Touched
from simstudy.engine.filing import Filing, Judge
from simstudy.engine.request import Request
from simstudy.errors import require
from simstudy.store import spans
from simstudy.store.described import cell_key, digest, unmarked, without_code
from simstudy.store.folder import Store
from simstudy.store.history import listed, superseded_methods
from simstudy.store.plan import Plan, Run, StoredCell
from simstudy.store.results import NO_RESULTS

SPOT_CHECK_SECONDS = 1.0  # for cells that are finished, and whose record holds


class Ledger:
    """Where each method of a run's cells is filed."""

    def __init__(self, requests: Sequence[Request]) -> None:
        self._requests, self.bench = requests, Bench(requests)
        self.judge = Judge(self.bench.compute)
        self.finished: set[Request] = set()  # whose rows were all there, and sound
        self.filings: dict[Cell, dict[str, Filing]] = {}
        self._first = {request.cell: request for request in requests}
        self._touched: dict[str, dict[str, Touched]] = {}
        self._answers: dict[str, dict[str, Filing]] = {}
        self._results = functools.lru_cache(maxsize=64)(Store.results)
        self._seen: dict[Cell, object] = {}
        self.records = [self.judge.code(r, name) for r in requests for name in r.cell.methods]
        self.has_code = any(record.has_code for record in self.records)
        self.imported = {k: v for record in self.records for k, v in record.imported.items()}

    def open(self, quiet: bool = False) -> dict[str, Store]:
        """Nothing is written until every method has been tried, so a refusal leaves no trace."""
        found = [r for r in self._requests if Path(r.output, "store.json").expanduser().exists()]
        stores = stores_of(found)
        with self.bench.running(self.has_code, self.imported):
            self._decide_all(stores)
            stores = stores_of(self._requests, create=True, opened=stores)
            by_store = defaultdict(list)
            for request in self._requests:
                by_store[stores[request.output]].append(request)
            for store, requests in by_store.items():
                self._record(requests, store, quiet)
        return stores

    def plan(self, request: Request, store: Store, touched: dict[str, Touched]) -> Plan:
        """Record the request's plan, with any files that its methods have since used."""
        filings = self.filings[request.cell]
        while True:
            methods = store.cell(request.cell.fingerprint, afresh=True).methods
            records = {}
            for name, filing in filings.items():
                record = methods.get(filing.fingerprint, {}).get("record", filing.record)
                require(
                    record.get("era", 0) <= filing.record.get("era", 0),
                    f"Another run, with edited code, has taken over the results of {name}. "
                    "Run the study again to finish it.",
                )
                records[name] = self.judge.files.extended(record, touched.get(name, set()))
            if plan := store.record(self._plan(request, records)):
                return plan

    def origin(self, request: Request) -> dict[str, str]:
        return self.judge.origin(self._first[request.cell])

    def _decide_all(self, stores: dict[str, Store]) -> None:
        """Of cells that need nothing, as many are rechecked as time allows: all, if one differs."""
        finished = {r: f for r in self._requests if (f := self._finished(r, stores.get(r.output)))}
        for request in reversed(self._requests):  # the first stays prepared
            if request not in finished:
                self._decide(request, stores.get(request.output))
        deadline, seen = time.monotonic() + SPOT_CHECK_SECONDS, set[tuple[str, str]]()
        is_doubted = any(f.afresh for own in self.filings.values() for f in own.values())
        for request in random.Random().sample(list(finished), len(finished)):
            names = {(request.cell.scenario, name) for name in request.cell.methods}
            if is_doubted or names - seen or time.monotonic() < deadline:
                own = self._decide(request, stores[request.output])
                is_doubted |= any(
                    own[n].fingerprint != f.fingerprint for n, f in finished[request][1].items()
                )
                seen |= names
            else:
                self._settle(request, *finished[request])
                self.finished.add(request)

    def _finished(
        self, request: Request, store: Store | None
    ) -> tuple[StoredCell, dict[str, Filing]] | None:
        cells = stored_cells(request, store)
        if store is None or len(cells) != 1 or request.keep:
            return None
        results, filings = self._results(store, cells[0].plan.fingerprint), {}
        results.verify(request.wanted())
        for name in request.cell.methods:
            filing = self.judge.unchecked(request, name, cells[0])
            if filing is None or spans.gaps(results.done(filing.fingerprint), request.wanted()):
                return None
            filings[name] = replace(filing, kept=spans.size(results.done(filing.fingerprint)))
        return None if request.target_mcse or results.damaged else (cells[0], filings)

    def _decide(
        self, request: Request, store: Store | None, cells: Sequence[StoredCell] = ()
    ) -> dict[str, Filing]:
        """The jobs of a sweep over shards or replicates share one trial, and one decision."""
        codes = [self.judge.code(request, name).code for name in request.cell.methods]
        study = digest([request.cell.key, request.cell.method_settings, codes])
        if study not in self._touched:
            self._touched[study] = self.bench.try_out(request)
        choices = []
        for cell in cells or stored_cells(request, store) or [StoredCell([])]:
            fingerprint = cell.plan.fingerprint if cell.plans else ""
            question = digest([study, request.output, fingerprint, _rivals(request, cell)])
            if question not in self._answers:
                results = store.results(fingerprint) if store and fingerprint else NO_RESULTS
                self._answers[question] = {
                    name: self.judge.file(request, name, cell, results, touched)
                    for name, touched in self._touched[study].items()
                }
            kept = sum(filing.kept for filing in self._answers[question].values())
            if kept or fingerprint in ("", request.cell.key) or cell.plans[-1].key:
                choices.append((kept, cell, self._answers[question]))
        if not choices:  # the cells were an earlier release's, of other code
            return self._decide(request, store, [StoredCell([])])
        _, cell, filings = max(choices, key=lambda choice: choice[0])
        self._settle(request, cell, filings)
        return filings

    def _settle(self, request: Request, cell: StoredCell, filings: dict[str, Filing]) -> None:
        methods = {name: filing.fingerprint for name, filing in filings.items()}
        request.cell.file_under(cell.plan if cell.plans else None, methods)
        self.filings[request.cell], self._seen[request.cell] = filings, _rivals(request, cell)

    def _record(self, requests: list[Request], store: Store, quiet: bool) -> None:
        is_new = not all(_is_planned(request, store) for request in requests)
        require(
            not (is_new and requests[0].is_launched),
            "The study's code or files have changed since this job was submitted. Submit it again.",
        )
        before = superseded_methods(store) if is_new else {}
        for request in requests:
            self._record_plan(request, store)
        if requests[0].is_launched:
            return
        command = requests[0].command
        methods = {
            f: None for request in requests for f in request.cell.method_fingerprints.values()
        }
        store.record_run(Run(command, list(methods), {} if command.get("arguments") else _script()))
        after = superseded_methods(store) if is_new else {}
        filings = {
            f.fingerprint: (n, f) for r in requests[::-1] for n, f in self.filings[r.cell].items()
        }
        reasons = [why for method, why in after.items() if method not in before]
        if line := _account(list(filings.values()), reasons, store, quiet):
            print(printable(line), file=sys.stderr)

    def _record_plan(self, request: Request, store: Store) -> None:
        """Runs that start together decide in turn: each sees the plans of those before it."""
        while True:
            cell = store.cell(request.cell.fingerprint, afresh=True)
            filings = self.filings[request.cell]
            # Rows that came after a recheck of the whole are not vouched for by it.
            is_outrun = any(
                filing.record.get("era", 0) > cell.methods[key].get("record", {}).get("era", 0)
                and filing.kept < spans.size(store.results(cell.plan.fingerprint).done(key))
                for filing in filings.values()
                if (key := filing.fingerprint) in cell.methods
            )
            if is_outrun:
                self._answers.clear()
            if is_outrun or _rivals(request, cell) != self._seen[request.cell]:
                filings = self._decide(request, store, [cell])
            records = {name: filing.record for name, filing in filings.items()}
            if plan := store.record(self._plan(request, records)):
                break
        for filing in (filing for filing in filings.values() if filing.copies):
            key, results = filing.fingerprint, store.results(plan.fingerprint)
            labels = {"fingerprint": key, "method": plan.methods[key]["label"]}
            results.copy_from(results, {filing.copies: labels})

    def _plan(self, request: Request, records: dict[str, dict]) -> Plan:
        codes = (self.judge.code(self._first[request.cell], name) for name in records)
        paths = {path for code in codes for path in code.sources}
        paths.update(*(record["files"] for record in records.values()))
        return request.plan(
            records, {path: self.judge.files.as_it_is(path) for path in sorted(paths)}
        )


def stores_of(
    requests: Sequence[Request], create: bool = False, opened: dict[str, Store] | None = None
) -> dict[str, Store]:
    """By output. A folder has one, however its path is written."""
    folders = {output: os.path.realpath(output) for output in {r.output for r in requests}}
    stores = {folder: Store(output, create) for output, folder in folders.items()}
    for output, earlier in (opened or {}).items():
        stores[folders[output]].remember(earlier)
    return {output: stores[folder] for output, folder in folders.items()}


def stored_cells(request: Request, store: Store | None) -> list[StoredCell]:
    """Those with the cell's settings. An earlier release made another for each edit to the code."""
    if store is None:
        return []
    cell = request.cell
    plain = cell_key(cell.scenario, without_code(cell.parameters), cell.seed, cell.settings)
    keys = dict.fromkeys([cell.key, plain])
    found = [store.cell(own) for key in keys for own in store.by_key.get(key, ())]
    current = [each for each in found if each.plans[-1].key == cell.key]
    earlier = [each for each in found if not each.plans[-1].key]
    return current + earlier if request.keep else current or earlier


def _rivals(request: Request, cell: StoredCell) -> object:
    named = cell.methods.items()
    return {k: m.get("record") for k, m in named if unmarked(m["label"]) in request.cell.methods}


def _is_planned(request: Request, store: Store) -> bool:
    planned = store.cell(request.cell.fingerprint).methods
    return all(method in planned for method in request.cell.method_fingerprints.values())


def _script() -> dict[str, str]:
    path = getattr(sys.modules.get("__main__"), "__file__", "")
    return {os.path.abspath(path): checksum(path)[:16]} if os.path.isfile(path) else {}


def _account(
    filings: list[tuple[str, Filing]], reasons: list[str], store: Store, quiet: bool
) -> str:
    """What was kept, what starts afresh, and why."""
    kept, checked = (sum(getattr(f, count) for _, f in filings) for count in ("kept", "checked"))
    sentences = [f"Kept {kept:,} stored fits, after computing {checked:,} of them again."] * bool(
        kept
    )
    refused: dict[str, dict[str, str]] = defaultdict(dict)
    for name, filing in filings:
        if filing.afresh:
            refused[filing.afresh].setdefault(name, filing.evidence)
    cells = Counter(name for name, _ in filings)
    for why, own in list(refused.items())[:3]:
        afresh = Counter(name for name, filing in filings if filing.afresh == why)
        names = [
            name if count == cells[name] else f"{name} in {count:,} of its {cells[name]:,} cells"
            for name, count in afresh.items()
        ]
        evidence = next(iter(own.values()))
        sentences.append(f"Starting afresh for {listed(names)}, since {why}: {evidence}.")
    if others := [why for why in dict.fromkeys(reasons) if why not in refused]:
        renamed = any(filing.copies for _, filing in filings)
        start = "Some results are superseded" if renamed else "Starting afresh"
        sentences.append(f"{start}, since {'; '.join(others[:3])}.")
    if not (refused or others):
        return "" if quiet else " ".join(sentences)
    folder = shell.quote(str(store.folder))
    ending = f"The earlier results are kept apart, and `simstudy retire {folder}` moves them out."
    return " ".join([*sentences, ending])
