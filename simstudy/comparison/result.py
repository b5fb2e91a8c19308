"""The outcome of a comparison, and how it reads."""

import html
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from simstudy.base import shell
from simstudy.base.text import aligned, printable
from simstudy.comparison.display_tables import INTERVAL, TEXT, TermTables
from simstudy.comparison.fit_command import PLACEHOLDER
from simstudy.comparison.rule import RULE

WIDTH = 80


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` found. Print it to read it.

    Attributes
    ----------
    table : DataFrame
        A row for each method and term, best method first.
    by_baseline : DataFrame
        The large-sample values for each baseline and true effect.
    curves : DataFrame or None
        The same along the exposure, `at`, if its effect is a curve.
    recommendation : str
        Which method to use, and how well it does.
    cautions : list of str
        Which methods to avoid, any holidays that were found, and what could not be checked.
    assumptions : list of str
        The world that was simulated.
    understood : str
        How the series was read.
    left_out : mapping
        The reason for each method that does not suit the series.
    output : Path
        The folder that holds the report.

    Examples
    --------
    >>> import numpy as np, pandas as pd, simstudy
    >>> weeks = pd.date_range("2020-01-06", periods=80, freq="7D")
    >>> data = pd.DataFrame({"date": weeks, "pm10": np.random.default_rng(1).normal(20, 5, 80)})
    >>> simstudy.compare(data, "date", "pm10", replicates=20, n_jobs=1).fit_command
    "simstudy fit ... --formula ..."
    """

    table: pd.DataFrame
    by_baseline: pd.DataFrame
    curves: pd.DataFrame | None
    recommendation: str
    cautions: Sequence[str]
    assumptions: Sequence[str]
    understood: str
    left_out: Mapping[str, str]
    output: Path
    _terms: list[TermTables]
    _fit_options: list[str]
    _has_counts: bool

    @property
    def recommended(self) -> str | None:
        """The name of the best adequate method, or None if there is none."""
        return str(self.table["method"].iloc[0]) if self.table["recommended"].any() else None

    @property
    def fit_command(self) -> str:
        """The shell command that fits the first method of the table to the real counts."""
        return " ".join(self._fit_options)

    def __repr__(self) -> str:
        return f"{_filled(self.understood)}\n\n{self._findings()}"

    def _repr_html_(self) -> str:
        def paragraphs(texts: Sequence[str]) -> str:
            return "".join(f"<p>{html.escape(printable(text))}</p>" for text in texts)

        tables = [paragraphs([c]) + frame.to_html(index=False) for c, frame in self._tables()]
        command = paragraphs([self._invitation()]) + f"<pre>{html.escape(self.fit_command)}</pre>"
        opening = paragraphs([self.understood, self.recommendation, *self.cautions])
        return opening + command + "".join(tables) + paragraphs(self._notes())

    def _findings(self) -> str:
        tables = [f"{_filled(caption)}\n{_lines(frame)}" for caption, frame in self._tables()]
        return "\n\n".join([self._conclusion(), *tables, self._small_print()])

    def _tables(self) -> Iterator[tuple[str, pd.DataFrame]]:
        """A curve's simulated tables would fill several screens, so they are left to the page."""
        for term in self._terms:
            yield f"Worst case over the baselines; {term.truth}", term.main().drop(columns=INTERVAL)
            if self.curves is None:
                yield term.simulated()

    def _invitation(self) -> str:
        counts = "" if self._has_counts else f", once the file has counts to name as {PLACEHOLDER}"
        return f"To fit {self.table['method'].iloc[0]}{counts}:"

    def _command(self) -> str:
        return shell.wrapped([printable(piece) for piece in self._fit_options], WIDTH)

    def _conclusion(self) -> str:
        advice = map(_filled, [self.recommendation, *self.cautions])
        return "\n\n".join([*advice, f"{self._invitation()}\n{self._command()}"])

    def _notes(self) -> list[str]:
        failed = self.table.groupby("method", sort=False)["n_failed"].max()
        return [
            f"Rule: {RULE}",
            *self.assumptions,
            *(f"Left out {name}: {reason}." for name, reason in self.left_out.items()),
            *(f"{name} failed in {n} replicate(s)." for name, n in failed.items() if n),
        ]

    def _small_print(self) -> str:
        return "\n".join(_filled(f"- {note}", "  ") for note in self._notes())


def _filled(text: str, indent: str = "") -> str:
    return textwrap.fill(printable(text), WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _lines(frame: pd.DataFrame) -> str:
    is_right = [name not in TEXT for name in frame]
    return "\n".join(aligned([list(frame.columns), *frame.to_numpy().tolist()], is_right))
