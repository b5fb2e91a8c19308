"""Compute a method's stored rows again, and look."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simstudy.store import agreement, schema, spans
from simstudy.store.agreement import ANSWERS, Columns, Difference
from simstudy.store.results import CellResults

SAMPLE_SECONDS = 1.0  # after which two replicates are enough
_LONGEST_STEP = 4096

Compute = Callable[[range], Columns]
Excuse = Callable[[schema.Footer, list[str]], bool]  # given the extras, if they alone differ


@dataclass
class Recheck:
    """It stops at the first `difference` that is not excused, or once results do not repeat."""

    compute: Compute
    results: CellResults
    method: str
    excuse: Excuse = lambda *_: False
    respell: bool = True  # stored terms may have other names, as an earlier release may have given

    def __post_init__(self) -> None:
        self.size = self.results.size(self.method)
        self.checked: spans.Spans = []
        self.difference: Difference | None = None
        self.repeats = True
        self.terms: dict[str, str] = {}  # as stored, by their names now
        self._unrepeatable: set[str] = set()

    @property
    def agrees(self) -> bool:
        return self.repeats and self.difference is None

    def sample(self, thorough: bool = False) -> None:
        """The ends, the failures and the extremes: of all the files, or of three."""
        paths, started = self.results.holding(None, self.method), time.monotonic()
        if not thorough and len(paths) > 3:
            paths = [paths[0], paths[len(paths) // 2], paths[-1]]
        found = {}
        for footer, stored in self.results.comparable(self.method, paths):
            for number in _telling(stored):
                found[number] = footer, agreement.rows_at(stored, stored["replicate"] == number)
        names = ("replicate", "status", "estimate", "std_error")
        best = {n: np.concatenate([rows[n] for _, rows in found.values()]) for n in names if found}
        for count, number in enumerate(_telling(best) if found else ()):
            is_enough = count >= 2 and not thorough and time.monotonic() - started > SAMPLE_SECONDS
            if self.agrees and not is_enough:
                self.compare(*found[number], range(number, number + 1))

    def every_row(self, seconds: float) -> bool:
        """Whether all were computed again. It gives up once it is clear that that takes longer."""
        if self.size * self.results.seconds(self.method) > 3 * seconds:
            return spans.size(self.checked) == self.size
        started, step, done = time.monotonic(), 1, 0
        paths = self.results.holding(None, self.method)
        for footer, stored in self.results.comparable(self.method, paths):
            for left in (range(*span) for span in footer.coverage[self.method]):
                while left and self.agrees:
                    spent = time.monotonic() - started
                    if spent > seconds or (spent > 0.3 and spent * self.size > seconds * done):
                        return False
                    self.compare(footer, stored, left[:step], is_sample=False)
                    done, left = done + len(left[:step]), left[step:]
                    step = min(2 * step, _LONGEST_STEP)
        return self.agrees

    def compare(
        self, footer: schema.Footer, stored: Columns, replicates: range, is_sample: bool = True
    ) -> None:
        started, now = time.monotonic(), self.compute(replicates)
        self.checked = spans.union([*self.checked, (replicates.start, replicates.stop)])
        before, after = (list(dict.fromkeys(each["term"])) for each in (stored, now))
        if self.respell and len(before) == len(after) and set(before) != set(after):
            self.terms = dict(zip(after, before, strict=True))
            self._unrepeatable.add("term")
        if agreement.differences(stored, now, self._unrepeatable):
            varying = unrepeatable(now, self.compute, replicates)
            if len(replicates) == 1 and time.monotonic() - started < SAMPLE_SECONDS / 10:
                # One yes or no that is drawn afresh may well come out the same twice.
                varying |= unrepeatable(self.compute(range(20)), self.compute, range(20))
            self._unrepeatable |= varying
            has_answer = not np.isnan(np.fmax(now["estimate"], now["p_value"])).all()
            self.repeats = not (varying & set(ANSWERS) or (varying and not has_answer))
            found = agreement.differences(stored, now, self._unrepeatable)
            extras = [each.column for each in found if each.column not in ANSWERS]
            alone = extras if has_answer and is_sample and len(extras) == len(found) else []
            if found and self.repeats and not self.excuse(footer, alone):
                self.difference = found[0]
            self._unrepeatable.update(extras)


def unrepeatable(first: Columns, compute: Compute, replicates: range) -> set[str]:
    """The columns that differ from one computation to the next, as a time taken does."""
    return {difference.column for difference in agreement.differences(first, compute(replicates))}


def _telling(rows: Columns) -> list[int]:
    numbers, status = rows["replicate"], rows["status"]
    places: list[np.intp | int] = [numbers.argmax(), numbers.argmin()]
    places += [np.argmax(status == kind) for kind in sorted(set(status) - {"ok"})[:3]]
    for values in (rows["estimate"], -rows["estimate"], rows["std_error"]):
        places.append(np.nan_to_num(values, nan=-np.inf).argmax())
    places.append(len(numbers) // 2)
    return list(dict.fromkeys(int(numbers[place]) for place in places))
