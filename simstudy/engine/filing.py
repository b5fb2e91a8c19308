"""Decide which stored results each method of a cell continues, or that it starts afresh."""

import functools
import os
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from simstudy.engine.code_record import CodeReader, CodeRecord
from simstudy.engine.file_record import FileReader, Touched
from simstudy.engine.recheck import Recheck, unrepeatable
from simstudy.engine.request import Request
from simstudy.errors import warn
from simstudy.store import agreement, schema, spans
from simstudy.store.described import digest, is_namesake, is_set_alike, unmarked
from simstudy.store.history import changed_files, listed
from simstudy.store.plan import StoredCell
from simstudy.store.provenance import origin
from simstudy.store.results import CellResults

# What one run may spend on computing every stored row again: after an edit to the code or data that
# a method uses, and after any other edit to the files that hold that code.
EDITED_SECONDS = 10.0
NEARBY_SECONDS = 2.0

Compute = Callable[[Request, str, range], agreement.Columns]


@dataclass
class Filing:
    """Where one method's results go."""

    fingerprint: str
    record: dict[str, Any]  # for its plan
    kept: int = 0  # fits
    checked: int = 0
    terms: dict[str, str] = field(default_factory=dict)  # as stored, by their names now
    afresh: str = ""  # why earlier results were not kept
    evidence: str = ""
    copies: str = ""  # the fingerprint of its results under an earlier name


class Judge:
    """One for each run."""

    def __init__(self, compute: Compute) -> None:
        self._compute, self._reader, self.files = compute, CodeReader(), FileReader()
        self._seconds = {True: EDITED_SECONDS, False: NEARBY_SECONDS}
        self._claimed: dict[str, Any] = {}  # the code that this run has filed under each method
        self._origins: dict[Any, dict[str, str]] = {}
        self.code, self.forgive_caches = functools.cache(self._code), self._reader.forgive_caches

    def _code(self, request: Request, name: str) -> CodeRecord:
        cell = request.cell
        given = (value for value in cell.point.values() if not isinstance(value, int | float))
        return self._reader.record(*given, cell.generator, cell.methods[name])

    def origin(self, request: Request) -> dict[str, str]:
        records = [self.code(request, name) for name in request.cell.methods]
        key = frozenset().union(*(record.packages for record in records)), records[0].home
        self._origins[key] = self._origins.get(key) or origin(request.command, *key)
        return self._origins[key]

    def unchecked(self, request: Request, name: str, cell: StoredCell) -> Filing | None:
        """The latest results whose record still holds."""
        now = self._record(request, name, set())
        for key in self._candidates(request, name, cell, now)[:1]:
            if "record" in cell.methods[key] and not self._changes(cell, key, now)[0]:
                is_own = unmarked(cell.methods[key]["label"]) == name
                return Filing(key, cell.methods[key]["record"]) if is_own else None
        return None

    def file(
        self, request: Request, name: str, cell: StoredCell, results: CellResults, touched: Touched
    ) -> Filing:
        now, refusals = self._record(request, name, touched), []
        keys = self._candidates(request, name, cell, now)
        if request.keep:
            keys.sort(key=lambda key: -spans.size(results.done(key)))
        turns = [cell.methods[key].get("record", {}).get("turn", 0) for key in keys]
        for key, turn in zip(keys, turns, strict=True):
            filing = self._continue(request, name, cell, results, key, now)
            is_renamed = unmarked(cell.methods[key]["label"]) != name
            if not filing.afresh:
                filing.record["turn"] = turn if turn == max(turns) else max(turns) + 1
                if is_renamed:
                    filing.copies = filing.record["renamed"] = key
                    filing.fingerprint = _unused(request, name, cell, now)
                break
            refusals += [filing] * (not is_renamed and bool(results.done(key)))
        else:
            filing = refusals[0] if refusals else Filing("", {})
            filing.fingerprint, filing.terms = _unused(request, name, cell, now), {}
            filing.record = now | {"turn": max(turns, default=-1) + 1, "why": filing.afresh}
        if request.shard is not None:
            if self.code(request, name).context:  # or each job would record a plan of its own
                filing.record["context"] = None
            if "witness" not in filing.record and not filing.kept:
                filing.record["witness"] = self._witness(request, name)
        self._claimed[filing.fingerprint] = now["code"]
        return filing

    def _record(self, request: Request, name: str, touched: Touched) -> dict[str, Any]:
        code = self.code(request, name)
        files = self.files.inputs(touched, code.texts, code.home)
        return {
            "code": code.code,
            "files": files,
            "home": code.home,
            "context": digest([*code.sources.values(), *code.context]),
        }

    def _candidates(self, request: Request, name: str, cell: StoredCell, now: Any) -> list[str]:
        """The likeliest first. With no namesake, the method may have been renamed."""
        asked = {"label": name, "settings": request.cell.method_settings[name]}
        free = {
            k: m
            for k, m in cell.methods.items()
            if self._claimed.get(k, now["code"]) == now["code"]
        }
        keys = [key for key, method in free.items() if is_namesake(method, asked)] or [
            key
            for key, method in free.items()
            if unmarked(method["label"]) not in request.cell.methods
            and method.get("record", now)["code"] == now["code"]
            and is_set_alike(method, asked)
        ]

        def likelihood(key: str) -> Any:
            record = free[key].get("record", {})
            return not self._changes(cell, key, now)[0], record.get("turn", 0)

        return sorted(keys, key=likelihood)[::-1] if keys[1:] else keys

    def _changes(self, cell: StoredCell, key: str, now: Any) -> tuple[list[str], dict[str, str]]:
        """What has changed since these results were last kept, and their input files now."""
        record = cell.methods[key].get("record")
        if record is None:  # before format 3, a plan had only the checksums of whole files
            sources = [plan.sources for plan in cell.plans if key in plan.methods][-1]
            return [path for path in sources if self.files.as_it_is(path) != sources[path]], {}
        code, files = record["code"], dict[str, str]()
        changes = [name for name in code | now["code"] if code.get(name) != now["code"].get(name)]
        for path, before in record["files"].items():
            with suppress(ValueError):  # on another drive
                moved = os.path.join(now["home"], os.path.relpath(path, record["home"]))
                path = os.path.normpath(moved) if os.path.isfile(moved) else path
            if path in now["files"] or before not in now["files"].values():
                files[path] = self.files.checksum(path)
                changes += [path] * (files[path] != before)
        return changes, {path: own for path, own in files.items() if own}

    def _continue(
        self,
        request: Request,
        name: str,
        cell: StoredCell,
        results: CellResults,
        key: str,
        now: Any,
    ) -> Filing:
        """The rule of docs/store.md."""
        before = cell.methods[key].get("record", {})
        changes, files = self._changes(cell, key, now)
        inputs = {p: own for p, own in now["files"].items() if p not in before.get("outputs", ())}
        record = before | now | {"files": files | inputs}
        is_untouched = before.get("context") in (None, now["context"])
        excuse = functools.partial(
            self._excuses, request, name, bool(before and not changes), is_untouched
        )
        compute = functools.partial(self._compute, request, name)
        recheck = Recheck(compute, results, key, excuse, respell=not (before and changes))
        recheck.sample(thorough=request.keep)
        if not recheck.size and (witness := before.get("witness")):
            footer, rows = schema.Footer({}, {}, witness["origin"]), agreement.witnessed(witness)
            recheck.compare(footer, rows, range(witness["replicates"]))
        is_whole = False
        is_nearby = before.get("context") != now["context"] or bool(inputs.keys() - files.keys())
        if recheck.agrees and recheck.size and (changes or is_nearby):
            started = time.monotonic()
            is_whole = recheck.every_row(self._seconds[bool(changes)])
            self._seconds[bool(changes)] -= time.monotonic() - started
        is_vouched_for = not changes or is_whole or request.keep
        if is_vouched_for and recheck.difference is None:
            if not recheck.repeats:
                warn(
                    f"The method {name} does not repeat its results, so they cannot be rechecked. "
                    "They were kept on the strength of its recorded code and data alone."
                )
            if changes and not request.keep:  # a run of the earlier code must not add to them now
                record["era"] = before.get("era", 0) + 1
            checked = min(spans.size(recheck.checked), recheck.size)
            return Filing(key, record, recheck.size, checked, recheck.terms)
        sources = [plan.sources for plan in cell.plans if key in plan.methods][-1]
        edited = changed_files(sources, {path: self.files.as_it_is(path) for path in sources})
        why = "its results changed, though no change to its code or data was seen"
        if changes:
            why = f"{listed([p for p in edited if os.path.exists(p)] or changes)} changed"
        evidence = str(recheck.difference or "")
        if recheck.difference is None:
            obstacle = "would take too long to recheck" if recheck.repeats else "do not repeat"
            remedy = "if the edit was harmless, stop and run again with keep=true"
            evidence = f"its stored fits {obstacle}; {remedy}"
        return Filing("", {}, afresh=why, evidence=evidence)

    def _excuses(
        self,
        request: Request,
        name: str,
        is_unedited: bool,
        is_untouched: bool,
        footer: schema.Footer,
        found: Any,
        has_answer: bool,
    ) -> bool:
        then, now = footer.origin, self.origin(request)
        is_alike = is_unedited and then.get("versions") == now["versions"]
        if is_alike and then["processor"] != now["processor"]:
            warn(
                f"The method {name} gives other results on this processor ({now['processor']}) "
                f"than it did on {then['processor']}. Nothing else has changed, so they are pooled."
            )
            return True
        extras = [each.column for each in found if each.column not in agreement.ANSWERS]
        if is_alike and is_untouched and has_answer and len(extras) == len(found):
            warn(
                f"The method {name} repeats its results, but not its {listed(extras)}. Nothing "
                "else has changed, so they are pooled."
            )
            return True
        return False

    def _witness(self, request: Request, name: str) -> dict[str, Any]:
        """Its first replicates: one, or more if they are quick."""
        compute, started = functools.partial(self._compute, request, name), time.monotonic()
        rows = compute(replicates := range(1))
        if time.monotonic() - started < 0.05:
            rows = compute(replicates := range(4))
        made = {key: self.origin(request)[key] for key in ("versions", "processor")}
        witness = agreement.as_witness(rows, unrepeatable(rows, compute, replicates))
        return witness | {"replicates": len(replicates), "origin": made}


def _unused(request: Request, name: str, cell: StoredCell, record: dict[str, Any]) -> str:
    key = request.cell.method_fingerprint(name, cell.plan.fingerprint if cell.plans else None)
    key = digest([key, record["code"]]) if record["code"] else key
    while key in cell.methods:
        key = digest(key)
    return key
