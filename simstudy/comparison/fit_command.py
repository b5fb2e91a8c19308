"""The `simstudy fit` command that applies a method to the real counts."""

import os
from collections.abc import Mapping
from pathlib import Path

from simstudy.base import shell
from simstudy.comparison.candidates import SERIAL, Candidate
from simstudy.comparison.series import Series, added
from simstudy.data.names import as_names

PLACEHOLDER = "COUNT"


def fit_options(series: Series, candidate: Candidate, reporting: Mapping[str, str]) -> list[str]:
    """The command in pieces, each quoted for this system's shell. `reporting` adds options."""
    source, read = series.source, series.source.read
    formula = f"{series.count or PLACEHOLDER} ~ {added(series.terms, candidate.terms)}"
    options = [
        ("time", ",".join(as_names(source.time))),
        *(("unit", name) for name in as_names(source.unit)),
        ("frequency", source.frequency),
        *(("missing", code) for code in _listed(read.get("missing", ()))),
        *((name, read.get(name)) for name in ("sheet", "encoding", "decimal")),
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
    pieces = [f"simstudy fit {shell.quote(_short(source.path))}"]
    pieces += [_option(name, str(value)) for name, value in options if value is not None]
    if read.get("dayfirst") is not None:
        pieces.append("--dayfirst" if read["dayfirst"] else "--monthfirst")
    return pieces


def _listed(codes: object) -> list[object]:
    return list(codes) if isinstance(codes, list | tuple) else [codes]


def _option(name: str, value: str) -> str:
    return f"--{name}{'=' if value.startswith('-') else ' '}{shell.quote(value)}"


def _short(path: Path) -> str:
    """Relative if it lies under the current folder."""
    text = str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
    return os.path.join(".", text) if text.startswith("-") else text
