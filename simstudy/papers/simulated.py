"""One cell's stored rows, as measures with paired Monte Carlo errors."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from simstudy.papers.uncertain import Uncertain, mean, proportion
from simstudy.store.folder import Store
from simstudy.summary.measures import Z_95

_COLUMNS = (
    *("true_value", "estimate", "std_error", "dispersion"),
    *("score", "expected_score", "expected_bias", "n_events"),
)


@dataclass(frozen=True, eq=False)
class Simulated:
    """The first `n` replicates. `term` may be left out where the first is meant."""

    cell: str
    parameters: Mapping[str, Any]
    terms: list[str]
    columns: Mapping[tuple[str, str], Mapping[str, np.ndarray]]  # by method and term
    n: int
    used: Callable[[str], str] = str  # the method that answers for the one asked for

    @classmethod
    def of(cls, store: Store, cell: Any, n: int) -> "Simulated":
        """A store may hold other methods of the cell, and more replicates."""
        rows = store.results(cell.fingerprint).to_frame()
        names = {fingerprint: name for name, fingerprint in cell.method_fingerprints.items()}
        values = {name: rows[name].to_numpy(float) for name in _COLUMNS}
        groups: Any = rows.groupby(["fingerprint", "term"], observed=True).indices
        columns = {
            (names[fingerprint], term): {name: each[at[:n]] for name, each in values.items()}
            for (fingerprint, term), at in groups.items()
            if fingerprint in names
        }
        return cls(cell.fingerprint, cell.parameters, list(rows["term"].unique()), columns, n)

    @property
    def run(self) -> tuple[str, int]:
        return self.cell, self.n

    def column(self, name: str, method: str, term: str | None = None) -> np.ndarray:
        return self.columns[self.used(method), term or self.terms[0]][name][: self.n]

    def truth(self, method: str, term: str | None = None) -> float:
        return float(self.column("true_value", method, term)[0])

    def mean(self, values: np.ndarray) -> Uncertain:
        return mean(values, self.run)

    def mean_of(self, name: str, method: str, term: str | None = None) -> Uncertain:
        return self.mean(self.column(name, method, term))

    def share(self, is_so: np.ndarray) -> Uncertain:
        return proportion(is_so.astype(float), self.run)

    def bias(self, method: str, term: str | None = None, scores_of: str = "") -> Uncertain:
        """Sharpened by the method's scores, or by those of another on the same design."""
        source = scores_of or method
        controls = [
            self.column("score", source, each) - self.column("expected_score", source, each)
            for each in self.terms
        ]
        error = self.column("estimate", method, term) - self.truth(method, term)
        return mean(error, self.run, np.column_stack(controls))

    def exact_bias(self, method: str, term: str | None = None) -> Uncertain:
        """In large samples. It has an error only where replicates draw their own exposures."""
        return self.mean_of("expected_bias", method, term)

    def spread(self, method: str, term: str | None = None) -> float:
        """The empirical standard error."""
        return float(pd.Series(self.column("estimate", method, term)).std())

    def variance(self, method: str, term: str | None = None) -> Uncertain:
        estimates = self.column("estimate", method, term)
        return self.mean((estimates - self.mean(estimates).value) ** 2) * (self.n / (self.n - 1))

    def rejection(self, method: str, term: str | None = None, level: float = 0.05) -> Uncertain:
        """The share of Wald tests of zero that are significant."""
        z = self.column("estimate", method, term) / self.column("std_error", method, term)
        return self.share(np.where(np.isnan(z), np.nan, np.abs(z) > -ndtri(level / 2)))

    def coverage(self, method: str) -> Uncertain:
        """Of the 95% Wald interval."""
        error = self.column("estimate", method) - self.truth(method)
        z = error / self.column("std_error", method)
        return self.share(np.where(np.isnan(z), np.nan, np.abs(z) <= Z_95))

    def standardised(self, score: str, method: str) -> np.ndarray:
        """U/√n, for the column `score` or `expected_score`."""
        return self.column(score, method) / np.sqrt(self.column("n_events", method))

    def score_size(self, methods: Iterable[str]) -> Uncertain:
        """The mean size of the expected U/√n, over replicates and methods."""
        scores = [self.standardised("expected_score", method) for method in methods]
        return self.mean(np.abs(scores).mean(axis=0))


def tabulate(rows: Iterable[tuple], *columns: str) -> pd.DataFrame:
    """A column of uncertain values becomes two: `NAME` and `NAME MCSE`."""
    table: dict[str, Any] = {}
    for name, cells in zip(columns, zip(*rows, strict=True), strict=True):
        table[name] = cells
        if isinstance(cells[0], Uncertain):
            table |= {name: [x.value for x in cells], f"{name} MCSE": [x.mcse for x in cells]}
    return pd.DataFrame(table)
