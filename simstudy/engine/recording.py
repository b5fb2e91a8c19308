"""Before a run: try every method, recheck what is stored, and write down what the run will do."""

import os
import random
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property

from simstudy.base import shell
from simstudy.base.files import checksum
from simstudy.base.text import listed, printable
from simstudy.engine.bench import Bench
from simstudy.engine.file_record import Touched
from simstudy.engine.filing import Case, Filing
from simstudy.engine.request import Request
from simstudy.engine.worker import try_out
from simstudy.errors import require
from simstudy.store import spans
from simstudy.store.described import cell_key, digest, unmarked, without_code
from simstudy.store.folder import Store
from simstudy.store.history import superseded_methods
from simstudy.store.plan import Plan, Run, StoredCell

SPOT_CHECK_SECONDS = 1.0  # for cells that are finished, and whose record holds


class CellEntry:
    """Where one cell's methods are filed in one store.

    Its `requests` differ only in their replicates, as the jobs of a sweep over shards do. They
    share one trial and one decision.
    """

    def __init__(self, requests: list[Request], store: Store, bench: Bench) -> None:
        self.requests, self.store, self.bench = requests, store, bench
        self._first, self.cell = requests[0], requests[0].cell
        self.filings: dict[str, Filing] = {}
        self._judged = StoredCell([])  # the cell as it was when they were decided

    def file_unchecked(self) -> bool:
        """If every row is there and sound, and the record holds. No code is run."""
        cells = stored_cells(self._first, self.store)
        if len(cells) != 1 or any(request.keep or request.target_mcse for request in self.requests):
            return False
        results, filings = self.store.results(cells[0].plan.fingerprint), {}
        wanted = [request.wanted() for request in self.requests]
        for replicates in wanted:
            results.verify(replicates)
        if results.damaged:
            return False
        for name in self.cell.methods:
            filing = Case(self.bench, self._first, name, cells[0], set()).unchecked(results)
            if not filing or any(spans.gaps(results.done(filing.fingerprint), w) for w in wanted):
                return False
            filings[name] = filing
        self._settle(cells[0], filings)
        return True

    def decide(self, cells: Sequence[StoredCell] = ()) -> None:
        """Go on with the stored cell that keeps the most fits."""
        choices = []
        for cell in cells or stored_cells(self._first, self.store):
            fingerprint = cell.plan.fingerprint if cell.plans else self.cell.key
            results = self.store.results(fingerprint)
            filings = {
                name: Case(self.bench, self._first, name, cell, touched).file(results)
                for name, touched in self._touched.items()
            }
            kept = sum(filing.kept for filing in filings.values())
            # Before format 3 a cell's fingerprint held its code, so other code needs another cell.
            if kept or fingerprint == self.cell.key or cell.plans[-1].key:
                choices.append((kept, cell, filings))
        if not choices:
            return self.decide([StoredCell([])])
        _, cell, filings = max(choices, key=lambda choice: choice[0])
        self._settle(cell, filings)

    def record(self) -> None:
        """Runs that start together decide in turn: each sees the plans of those before it."""
        plan = None
        while plan is None:
            cell = self.store.cell(self.cell.fingerprint, afresh=True)
            if self._is_outrun(cell) or self._rivals(cell) != self._rivals(self._judged):
                self.decide([cell])
            records = {name: filing.record for name, filing in self.filings.items()}
            plan = self._record_plan(self._first, records)
        for filing in (filing for filing in self.filings.values() if filing.copies):
            key, results = filing.fingerprint, self.store.results(plan.fingerprint)
            labels = {"fingerprint": key, "method": plan.methods[key]["label"]}
            results.copy_from(results, {filing.copies: labels})
        for request in self.requests[1:]:
            self.plan(request, {})

    def plan(self, request: Request, touched: dict[str, Touched]) -> Plan:
        """Record the request's plan, with any files that its methods have since used."""
        if self.store.has_retired:  # perhaps this very cell, while it ran
            self.store.forget(self.cell.fingerprint)
        while True:
            cell, records = self.store.cell(self.cell.fingerprint, afresh=True), {}
            for name, filing in self.filings.items():
                record = cell.record(filing.fingerprint) or filing.record
                require(
                    record.get("era", 0) <= filing.record.get("era", 0),
                    f"Another run, with edited code, has taken over the results of {name}. "
                    "Run the study again to finish it.",
                )
                records[name] = self.bench.files.extended(record, touched.get(name, set()))
            if plan := self._record_plan(request, records):
                return plan

    @cached_property
    def _touched(self) -> dict[str, Touched]:
        """The trial refuses a method that cannot work, and finds the files that each one uses."""
        return self.bench.call(try_out, self._first.parcel)

    def _settle(self, cell: StoredCell, filings: dict[str, Filing]) -> None:
        self._judged, self.filings = cell, filings
        methods = {name: filing.fingerprint for name, filing in filings.items()}
        for request in self.requests:
            request.cell.file_under(cell.plan if cell.plans else None, methods)

    def _rivals(self, cell: StoredCell) -> object:
        named = cell.methods.items()
        return {k: m.get("record") for k, m in named if unmarked(m["label"]) in self.cell.methods}

    def _is_outrun(self, cell: StoredCell) -> bool:
        """Rows that came after a recheck of the whole are not vouched for by it."""
        return any(
            filing.record.get("era", 0) > cell.record(key).get("era", 0)
            and filing.kept < self.store.results(cell.plan.fingerprint).size(key)
            for filing in self.filings.values()
            if (key := filing.fingerprint) in cell.methods
        )

    def _record_plan(self, request: Request, records: dict[str, dict]) -> Plan | None:
        paths = {path for code in self.bench.code[self.cell].values() for path in code.sources}
        paths.update(*(record["files"] for record in records.values()))
        sources = {path: self.bench.files.as_it_is(path) for path in sorted(paths)}
        return self.store.record(request.plan(records, sources))


def open_entries(requests: Sequence[Request], bench: Bench, quiet: bool = False) -> list[CellEntry]:
    """Those that may lack rows. A refusal leaves no trace, since every trial comes first."""
    stores, alike = stores_of(requests), defaultdict(list)
    for request in requests:
        cell = request.cell
        study = [cell.key, cell.method_settings, [own.code for own in bench.code[cell].values()]]
        manner = request.keep, request.shard is None
        alike[stores[request.output], digest(study), manner].append(request)
    entries = [CellEntry(group, store, bench) for (store, *_), group in alike.items()]
    with bench.running():
        finished = _decide(entries)
        for store in dict.fromkeys(stores.values()):
            store.make_writable()
            _record([entry for entry in entries if entry.store is store], store, quiet)
    return [entry for entry in entries if entry not in finished]


def stores_of(requests: Sequence[Request]) -> dict[str, Store]:
    """By output. A folder has one, however its path is written."""
    outputs = dict.fromkeys(request.output for request in requests)
    folders = {output: os.path.realpath(output) for output in outputs}
    stores = {folder: Store(output, may_be_new=True) for output, folder in folders.items()}
    return {output: stores[folder] for output, folder in folders.items()}


def stored_cells(request: Request, store: Store) -> list[StoredCell]:
    """Those with the cell's settings. An earlier release made another for each edit to the code."""
    cell = request.cell
    plain = cell_key(cell.scenario, without_code(cell.parameters), cell.seed, cell.settings)
    keys = dict.fromkeys([cell.key, plain])
    found = [store.cell(own) for key in keys for own in store.by_key.get(key, ())]
    current = [each for each in found if each.plans[-1].key == cell.key]
    earlier = [each for each in found if not each.plans[-1].key]
    return current + earlier if request.keep else current or earlier


def _decide(entries: list[CellEntry]) -> set[CellEntry]:
    """Returns those that need nothing. They are rechecked as time allows: all, if one differs."""
    finished = {entry for entry in entries if entry.file_unchecked()}
    is_doubted, seen = False, set[tuple[str, str]]()
    for entry in reversed(entries):  # the first stays prepared
        if entry not in finished:
            entry.decide()
            is_doubted |= any(filing.afresh for filing in entry.filings.values())
    deadline = time.monotonic() + SPOT_CHECK_SECONDS
    for entry in random.Random().sample(list(finished), len(finished)):
        names = {(entry.cell.scenario, name) for name in entry.filings}
        if is_doubted or names - seen or time.monotonic() < deadline:
            unchecked = entry.cell.method_fingerprints
            entry.decide()
            is_doubted |= entry.cell.method_fingerprints != unchecked
            seen |= names
            finished.remove(entry)
    return finished


def _record(entries: list[CellEntry], store: Store, quiet: bool) -> None:
    first = entries[0].requests[0]
    is_new = any(
        filing.fingerprint not in store.cell(entry.cell.fingerprint).methods
        for entry in entries
        for filing in entry.filings.values()
    )
    require(
        not (is_new and first.is_launched),
        "The study's code or files have changed since this job was submitted. Submit it again.",
    )
    before = superseded_methods(store) if is_new else {}
    for entry in entries:
        entry.record()
    if first.is_launched:
        return
    methods = {key: None for entry in entries for key in entry.cell.method_fingerprints.values()}
    script = {} if first.command.get("arguments") else _script()
    store.record_run(Run(first.command, list(methods), script))
    after = superseded_methods(store) if is_new else {}
    reasons = [why for method, why in after.items() if method not in before]
    filings = {f.fingerprint: (n, f) for entry in entries[::-1] for n, f in entry.filings.items()}
    if line := _account(list(filings.values()), reasons, store, quiet):
        print(printable(line), file=sys.stderr)


def _script() -> dict[str, str]:
    path = getattr(sys.modules.get("__main__"), "__file__", "")
    return {os.path.abspath(path): checksum(path)[:16]} if os.path.isfile(path) else {}


def _account(
    filings: list[tuple[str, Filing]], reasons: list[str], store: Store, quiet: bool
) -> str:
    """What was kept, what starts afresh, and why."""
    kept, checked = sum(f.kept for _, f in filings), sum(f.checked for _, f in filings)
    opening = f"Kept {kept:,} stored fits, after computing {checked:,} of them again."
    sentences = [opening] if kept else []
    refusals = list(dict.fromkeys(filing.afresh for _, filing in filings if filing.afresh))
    cells = Counter(name for name, _ in filings)
    for why in refusals[:3]:
        evidence = next(filing.evidence for _, filing in filings if filing.afresh == why)
        afresh = Counter(name for name, filing in filings if filing.afresh == why)
        names = [
            name if count == cells[name] else f"{name} in {count:,} of its {cells[name]:,} cells"
            for name, count in afresh.items()
        ]
        sentences.append(f"Starting afresh for {listed(names, most=4)}, since {why}: {evidence}.")
    if others := [why for why in dict.fromkeys(reasons) if why not in refusals]:
        renamed = any(filing.copies for _, filing in filings)
        start = "Some results are superseded" if renamed else "Starting afresh"
        sentences.append(f"{start}, since {'; '.join(others[:3])}.")
    if not (refusals or others):
        return "" if quiet else " ".join(sentences)
    folder = shell.quote(str(store.folder))
    ending = f"The earlier results are kept apart, and `simstudy retire {folder}` moves them out."
    return " ".join([*sentences, ending])
