"""`simstudy summarize`, `table`, `report` and `solve`."""

import re
from argparse import Namespace
from pathlib import Path
from typing import Any

import simstudy
from simstudy.base.shell import quote
from simstudy.base.text import render
from simstudy.errors import SimstudyError, require, warn
from simstudy.store.described import unmarked
from simstudy.summary.arranging import table
from simstudy.summary.columns import SUPERSEDED
from simstudy.summary.terminal import format_summary


def summarize_command(arguments: Namespace) -> None:
    by, criteria = _listed(arguments.by), _criteria(arguments)
    summary = simstudy.summarize(arguments.folder, arguments.reference, by=by, **criteria)
    print(format_summary(summary, arguments.format), end="")
    is_store = Path(arguments.folder).expanduser().is_dir()
    status = f"`simstudy status {quote(arguments.folder)}`"
    marked = [method for method in summary["method"].unique() if unmarked(method) != method]
    if is_store and marked and SUPERSEDED not in summary:
        warn(
            f"{', '.join(marked[:3])}: a # marks another version of a method, whose code was "
            "edited. To compare cells, run them all with one version."
        )
    # Nothing that is superseded or retired is waiting to be finished.
    if not (
        summary["complete"].all() or (is_store and simstudy.status(arguments.folder).is_complete)
    ):
        warn(f"The study is incomplete. {status} says how to finish it.")


def report_command(arguments: Namespace) -> None:
    from simstudy.reporting.study import report

    print(report(arguments.folder, arguments.output))


def table_command(arguments: Namespace) -> None:
    where = _pairs("--where", arguments.where)
    found = table(
        arguments.folder,
        *map(_listed, (arguments.measures, arguments.rows, arguments.columns)),
        where={name: _listed(values) for name, values in where.items()},
        scale=_numbers("--scale", arguments.scale),
        digits=_numbers("--digits", arguments.digits),
        mcse=not arguments.no_mcse,
        labels=_pairs("--label", arguments.label),
        caption=arguments.caption,
        reference=arguments.reference,
        by=_listed(arguments.by),
        **_criteria(arguments),
    )
    if arguments.output:
        source, output = (
            Path(p).expanduser().resolve() for p in (arguments.folder, arguments.output)
        )
        require(source != output, "--output would replace the results. Choose another name.")
        print(found.save(arguments.output))
    else:
        print(found.text(arguments.format), end="")


def solve_command(arguments: Namespace) -> None:
    from simstudy.study.solving import solve

    overrides = [each for each in arguments.overrides if not each.startswith("scenario=")]
    named = [each.partition("=")[2] for each in arguments.overrides if each not in overrides]
    require(len(named) == 1, "Name one scenario, as in scenario=trial.yaml.")
    targets: dict[str, Any] = {
        n: _number("--target", x) for n, x in _pairs("--target", arguments.target).items()
    }
    for name in ("power", "coverage", "width"):
        targets |= {} if getattr(arguments, name) is None else {name: getattr(arguments, name)}
    found = solve(
        named[0],
        arguments.parameter,
        between=[_number("--between", end) for end in arguments.between.split(",")],
        term=arguments.term,
        overrides=overrides,
        config_dir=arguments.config_dir,
        **_criteria(arguments) | targets,
    )
    is_plain = arguments.format == "table"
    print(f"{found}\n" if is_plain else render(found.frame, arguments.format), end="")


def _criteria(arguments: Namespace) -> dict[str, Any]:
    return {"level": arguments.level, "null": _numbers("--null", arguments.null)}


def _listed(text: str | None) -> Any:
    """Split at the commas that are not in brackets."""
    parts = [] if text is None else re.split(r",(?![^()\[\]]*[)\]])", text)
    return None if text is None else [part.strip() for part in parts if part.strip()]


def _pairs(flag: str, texts: list[str]) -> dict[str, str]:
    for text in texts:
        require("=" in text, f"{flag} takes a name and a value, as in NAME=VALUE; got '{text}'.")
    return {name.strip(): value for name, _, value in (text.partition("=") for text in texts)}


def _numbers(flag: str, texts: list[str]) -> Any:
    """One for all, or some by name."""
    parts = [part for text in texts for part in _listed(text)]
    if len(parts) == 1 and "=" not in parts[0]:
        return _number(flag, parts[0])
    return {name: _number(flag, text) for name, text in _pairs(flag, parts).items()} or None


def _number(flag: str, text: str) -> float:
    try:
        return int(text) if re.fullmatch(r"\s*[-+]?\d+\s*", text) else float(text)
    except ValueError:
        raise SimstudyError(f"{flag} needs a number; got '{text}'.") from None
