"""One cell's stored rows, as measures with paired Monte Carlo errors, and verdicts on those."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from simstudy.papers import verdicts
from simstudy.papers.uncertain import Uncertain, mean, proportion
from simstudy.papers.verdicts import Plausible, Verdict

_COLUMNS = (
    *("true_value", "estimate", "std_error", "dispersion"),
    *("score", "expected_score", "expected_bias", "n_events"),
)


def plain_label(label: str) -> str:
    """Without the mark that a store adds when it also holds an older method of that name."""
    return label.partition(" #")[0]


class Simulated:
    """`term` may be left out where the first is meant."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self.run = rows["cell"].iloc[0]
        self.terms: list[str] = list(rows["term"].unique())
        groups: Any = rows.groupby(["method", "term"], observed=True).indices
        # A store may hold more replicates of some methods, and those have no pair.
        self.n: int = min(map(len, groups.values()))
        self._rows = {(plain_label(m), term): at[: self.n] for (m, term), at in groups.items()}
        self._columns = {name: rows[name].to_numpy(float) for name in _COLUMNS}

    def column(self, name: str, method: str, term: str | None = None) -> np.ndarray:
        return self._columns[name][self._rows[method, term or self.terms[0]]]

    def truth(self, method: str, term: str | None = None) -> float:
        return float(self.column("true_value", method, term)[0])

    def mean(self, values: np.ndarray) -> Uncertain:
        return mean(values, self.run)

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
        return self.mean(self.column("expected_bias", method, term))

    def spread(self, method: str, term: str | None = None) -> float:
        """The empirical standard error."""
        return float(pd.Series(self.column("estimate", method, term)).std())

    def rejection(self, method: str, term: str | None = None, level: float = 0.05) -> Uncertain:
        """The share of Wald tests of zero that are significant."""
        z = self.column("estimate", method, term) / self.column("std_error", method, term)
        return proportion(np.where(np.isnan(z), np.nan, np.abs(z) > -ndtri(level / 2)), self.run)

    def standardised(self, score: str, method: str) -> np.ndarray:
        """U/√n, for the column `score` or `expected_score`."""
        return self.column(score, method) / np.sqrt(self.column("n_events", method))


@dataclass(frozen=True)
class Judge:
    """The verdict rules, for `published` statements by item and for values with errors."""

    published: Mapping[str, str]
    inputs: str

    def claim(self, item: str, ours: Uncertain, **rule: Any) -> Verdict:
        text = self.published[item]
        return verdicts.claim(item, text, ours.value, self.inputs, mcse=ours.mcse, **rule)

    def figure(self, item: str, ours: Uncertain, **rule: Any) -> Verdict:
        text = self.published[item]
        return verdicts.figure(item, text, ours.value, self.inputs, mcse=ours.mcse, **rule)

    def zero(self, item: str, ours: Uncertain, **rule: Any) -> Verdict:
        text = self.published[item]
        return verdicts.no_difference(item, text, ours.value, self.inputs, mcse=ours.mcse, **rule)

    def unavailable(self, item: str, reason: str) -> Verdict:
        return verdicts.unavailable(item, self.published[item], self.inputs, reason)


def over_series(values: Any) -> Plausible:
    """The range of a figure that was worked out for each of many stand-in series."""
    return Plausible(float(np.min(values)), float(np.max(values)), f"{len(values)} stand-in series")


def cells(name: str, ours: Uncertain) -> dict[str, float]:
    """Two columns of a table."""
    return {name: ours.value, f"{name} MCSE": ours.mcse}
