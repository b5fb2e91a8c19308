"""Decide which stored results a method of a cell continues, or that it starts afresh."""

import os
import time
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from simstudy.base.text import listed
from simstudy.engine.bench import Bench
from simstudy.engine.file_record import Touched
from simstudy.engine.recheck import Recheck, unrepeatable
from simstudy.engine.request import Request
from simstudy.errors import warn
from simstudy.store import agreement, schema, spans
from simstudy.store.described import (
    digest,
    is_namesake,
    is_set_alike,
    unmarked,
    unused,
    without_code,
)
from simstudy.store.plan import StoredCell
from simstudy.store.results import CellResults

# What one run may spend on computing every stored row again: after an edit to the code or data that
# a method uses, and after any other edit to the files that hold that code.
EDITED_SECONDS = 10.0
NEARBY_SECONDS = 2.0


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


class Case:
    """One method as it is now, and the stored cell whose results it may continue."""

    def __init__(
        self, bench: Bench, request: Request, name: str, cell: StoredCell, touched: Touched
    ) -> None:
        self._bench, self._request, self._name, self._cell = bench, request, name, cell
        self._compute = partial(bench.compute, request, name)
        self._code = code = bench.code[request.cell][name]
        self._now: dict[str, Any] = {
            "code": code.code,
            "files": bench.files.inputs(touched, code.texts, code.home),
            "home": code.home,
            "context": digest([*code.sources.values(), *code.context]),
        }

    def unchecked(self, results: CellResults) -> Filing | None:
        """The latest results, if their record still holds."""
        for key in self._candidates()[:1]:
            if self._cell.record(key) and not (self._changes(key)[0] or self._is_renamed(key)):
                return Filing(key, self._cell.record(key), results.size(key))
        return None

    def file(self, results: CellResults) -> Filing:
        keys, refusals = self._candidates(), []
        if self._request.keep:
            keys.sort(key=results.size, reverse=True)
        turns = {key: self._cell.record(key).get("turn", 0) for key in keys}
        latest = max(turns.values(), default=-1)
        for key in keys:
            filing = self._continue(results, key)
            if not filing.afresh:
                filing.record["turn"] = latest if turns[key] == latest else latest + 1
                if self._is_renamed(key):
                    filing.copies = filing.record["renamed"] = key
                    filing.fingerprint = self._unused_fingerprint()
                break
            if results.done(key) and not self._is_renamed(key):
                refusals.append(filing)
        else:
            filing = refusals[0] if refusals else Filing("", {})
            filing.fingerprint = self._unused_fingerprint()
            filing.record = self._now | {"turn": latest + 1, "why": filing.afresh}
        if self._request.shard is not None:
            if self._code.context:  # or each job would record a plan of its own
                filing.record["context"] = None
            if "witness" not in filing.record and not filing.kept:
                filing.record["witness"] = self._witness()
        self._bench.claimed[filing.fingerprint] = self._code.code
        return filing

    def _is_renamed(self, key: str) -> bool:
        return unmarked(self._cell.methods[key]["label"]) != self._name

    def _candidates(self) -> list[str]:
        """The likeliest first. With no namesake, the method may have been renamed."""
        cell, code, claimed = self._request.cell, self._code.code, self._bench.claimed
        asked = {"label": self._name, "settings": cell.method_settings[self._name]}
        free = {key: m for key, m in self._cell.methods.items() if claimed.get(key, code) == code}
        keys = [key for key, method in free.items() if is_namesake(method, asked)] or [
            key
            for key, method in free.items()
            if unmarked(method["label"]) not in cell.methods
            and method.get("record", self._now)["code"] == code
            and is_set_alike(method, asked)
        ]

        def likelihood(key: str) -> Any:
            return not self._changes(key)[0], self._cell.record(key).get("turn", 0)

        return sorted(keys, key=likelihood)[::-1] if keys[1:] else keys

    def _changes(self, key: str) -> tuple[list[str], dict[str, str]]:
        """What has changed since these results were last kept, and their input files now."""
        record, now = self._cell.record(key), self._now
        if not record:  # before format 3, a plan had only the checksums of whole files
            return self._edited_files(key), {}
        code, files = record["code"], dict[str, str]()
        changes = [name for name in code | now["code"] if code.get(name) != now["code"].get(name)]
        for path, before in record["files"].items():
            with suppress(ValueError):  # on another drive
                moved = os.path.join(now["home"], os.path.relpath(path, record["home"]))
                path = os.path.normpath(moved) if os.path.isfile(moved) else path
            if path in now["files"] or before not in now["files"].values():
                files[path] = self._bench.files.checksum(path)
                changes += [path] if files[path] != before else []
        return changes, {path: own for path, own in files.items() if own}

    def _edited_files(self, key: str) -> list[str]:
        sources = [plan.sources for plan in self._cell.plans if key in plan.methods][-1]
        return [path for path in sources if self._bench.files.as_it_is(path) != sources[path]]

    def _continue(self, results: CellResults, key: str) -> Filing:
        """The rule of docs/store.md."""
        before, now, keep = self._cell.record(key), self._now, self._request.keep
        changes, files = self._changes(key)
        inputs = {p: own for p, own in now["files"].items() if p not in before.get("outputs", ())}
        excuse = partial(self._excuses, {} if changes else before)
        recheck = Recheck(self._compute, results, key, excuse, respell=not (before and changes))
        recheck.sample(thorough=keep)
        if not recheck.size and (witness := before.get("witness")):
            footer, rows = schema.Footer({}, {}, witness["origin"]), agreement.witnessed(witness)
            recheck.compare(footer, rows, range(witness["replicates"]))
        is_whole = False
        is_nearby = before.get("context") != now["context"] or inputs.keys() - files.keys()
        if recheck.agrees and recheck.size and (changes or is_nearby):
            started, spent = time.monotonic(), self._bench.seconds_rechecking
            kind, allowed = ("edited", EDITED_SECONDS) if changes else ("nearby", NEARBY_SECONDS)
            is_whole = recheck.every_row(allowed - spent[kind])
            spent[kind] += time.monotonic() - started
        if recheck.difference or (changes and not (is_whole or keep)):
            return self._refusal(key, changes, recheck)
        if not recheck.repeats:
            warn(
                f"The method {self._name} does not repeat its results, so they cannot be "
                "rechecked. They were kept on the strength of its recorded code and data alone."
            )
        record = before | now | {"files": files | inputs}
        if changes and not keep:  # a run of the earlier code must not add to them now
            record["era"] = before.get("era", 0) + 1
        checked = min(spans.size(recheck.checked), recheck.size)
        return Filing(key, record, recheck.size, checked, recheck.terms)

    def _refusal(self, key: str, changes: list[str], recheck: Recheck) -> Filing:
        why = "its results changed, though no change to its code or data was seen"
        if changes:
            edited = list(filter(os.path.exists, self._edited_files(key)))
            why = f"{listed(edited or changes, most=4)} changed"
        obstacle = "would take too long to recheck" if recheck.repeats else "do not repeat"
        remedy = "if the edit was harmless, stop and run again with keep=true"
        evidence = str(recheck.difference or f"its stored fits {obstacle}; {remedy}")
        return Filing("", {}, afresh=why, evidence=evidence)

    def _excuses(self, record: Any, footer: schema.Footer, extras: list[str]) -> bool:
        """`record` is empty unless it still holds, and `extras` unless they alone differ."""
        then, now = footer.origin, self._bench.origin(self._request)
        if not record or then.get("versions") != now["versions"]:
            return False
        if then["processor"] != now["processor"]:
            fault = f"gives other results on this processor ({now['processor']})"
            fault += f" than it did on {then['processor']}"
        elif extras and record.get("context") in (None, self._now["context"]):
            fault = f"repeats its results, but not its {listed(extras, most=4)}"
        else:
            return False
        warn(f"The method {self._name} {fault}. Nothing else has changed, so they are pooled.")
        return True

    def _witness(self) -> dict[str, Any]:
        """Its first replicates: one, or more if they are quick."""
        started, origin = time.monotonic(), self._bench.origin
        rows = self._compute(replicates := range(1))
        if time.monotonic() - started < 0.05:
            rows = self._compute(replicates := range(4))
        made = {key: origin(self._request)[key] for key in ("versions", "processor")}
        witness = agreement.as_witness(rows, unrepeatable(rows, self._compute, replicates))
        return witness | {"replicates": len(replicates), "origin": made}

    def _unused_fingerprint(self) -> str:
        cell, stored = self._request.cell, self._cell
        settings = without_code(cell.method_settings[self._name])
        key = digest([stored.plan.fingerprint if stored.plans else cell.key, self._name, settings])
        return unused(digest([key, self._code.code]) if self._code.code else key, stored.methods)
