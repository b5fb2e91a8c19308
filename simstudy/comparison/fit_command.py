"""The `simstudy fit` command that applies a method to the real counts."""

import os
from collections.abc import Mapping
from pathlib import Path

from simstudy.base import shell
from simstudy.comparison.candidates import SERIAL, Candidate
from simstudy.comparison.series import Series, added
from simstudy.data.names import as_names
from simstudy.data.options import ReadOptions

PLACEHOLDER = "COUNT"


def fit_options(series: Series, candidate: Candidate, reporting: Mapping[str, str]) -> list[str]:
    """The command in pieces, each quoted for this system's shell. `reporting` adds options."""
    source = series.source
    formula = f"{series.count or PLACEHOLDER} ~ {added(series.terms, candidate.terms)}"
    options = [
        ("time", ",".join(as_names(source.time))),
        *(("unit", name) for name in as_names(source.unit)),
        ("frequency", source.frequency),
        *ReadOptions.of(source.read).flags(),
        ("cases", source.cases and _short(source.cases)),
        ("case-time", ",".join(as_names(source.case_time)) or None),
        ("counts", source.counts and _short(source.counts)),
        ("count-time", ",".join(as_names(source.count_time)) or None),
        ("absent", source.absent),
        ("formula", formula),
        ("design", candidate.design),
        ("estimator", candidate.estimator),
        *(("variance", "serial") if s == SERIAL else ("set", s) for s in candidate.settings),
        *reporting.items(),
    ]
    given = [_option(name, str(value)) for name, value in options if value is not None]
    return [f"simstudy fit {shell.quote(_short(source.path))}", *given]


def _option(name: str, value: str) -> str:
    if not value:
        return f"--{name}"
    return f"--{name}{'=' if value.startswith('-') else ' '}{shell.quote(value)}"


def _short(path: Path) -> str:
    """Relative if it lies under the current folder."""
    text = str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
    return os.path.join(".", text) if text.startswith("-") else text
