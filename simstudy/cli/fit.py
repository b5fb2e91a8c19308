"""`simstudy fit`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.base.presets import preset
from simstudy.base.text import printable, render
from simstudy.cli import say
from simstudy.cli.options.fit import contrast_options
from simstudy.cli.series import read_arguments, time_columns, unit_columns
from simstudy.errors import SimstudyError, require
from simstudy.fitting.api import fit, fit_by
from simstudy.fitting.result import Fit
from simstudy.formula.terms import split_formula, variables
from simstudy.model.contrast import Contrast
from simstudy.model.display import contrast_summary


def fit_command(arguments: Namespace) -> None:
    formula, by, units = arguments.formula, arguments.by, unit_columns(arguments)
    response = split_formula(formula)[0].strip("`")
    stages, per, contrast = _stages(arguments), _increments(arguments.per), _contrast(arguments)
    columns = variables(formula)
    counts = [response] if response in columns else []
    columns += [name for name in (contrast.where if contrast else ()) if name not in units]
    data = read_arguments(arguments, columns, counts, list(dict.fromkeys(units + [by] * bool(by))))
    options = {"time": time_columns(arguments), "unit": units, "seed": arguments.seed, **stages}
    fits = fit_by(data, formula, by, **options) if by else {None: fit(data, formula, **options)}
    tables, pages = [], []
    for level, result in fits.items():
        heading = f"{printable(by)}: {printable(level)}\n" if by else ""
        test = _test(result, arguments.against) if arguments.against else ""
        table, page = result.to_frame(per), f"{heading}{result.summary(per)}\n{test}"
        if contrast:
            table = result.contrast(**contrast.settings())
            page += f"\n{contrast_summary(contrast.exposure, contrast.where, table)}\n"
        if by:
            table.insert(0, by, level, allow_duplicates=True)
        tables.append(table)
        pages.append(page)
        if arguments.format != "table":
            dropped = f"{result.dropped_periods:,} periods, {result.dropped_events:,} events"
            understood = result.summary().heading[-1]
            notes = "".join(f"{caution}\n" for caution in result._cautions)
            say(f"{heading}{understood}\nDropped {dropped}.\n{notes}{test}".rstrip())
    table = pd.concat(tables, ignore_index=True)
    print(
        "\n".join(pages) if arguments.format == "table" else render(table, arguments.format), end=""
    )
    for number, (level, result) in enumerate(fits.items(), start=1):
        suffix, group = (f"-{number}", f"{by}: {level}") if by else ("", "")
        if arguments.diagnostics:
            _save("Diagnostics", result.diagnostics().plot(), arguments.diagnostics, suffix, group)
        if contrast and arguments.plot:
            curves = result.curves(**contrast.settings())
            _save("Curves", curves.plot(), arguments.plot, suffix, group)


def _contrast(arguments: Namespace) -> Contrast | None:
    example = "--contrast temp --at=-15,30 --versus 20"
    if not arguments.contrast:
        for option in ("at", "versus", "lags", "where", "plot"):
            is_given = getattr(arguments, option) not in (None, [])
            require(not is_given, f"--{option} needs --contrast, as in {example}.")
        return None
    require(
        arguments.at and arguments.versus is not None,
        f"A contrast needs --at and --versus, as in {example}.",
    )
    pairs = [text.split("=", 1) for text in arguments.where]
    require(all(len(pair) == 2 for pair in pairs), "--where takes COL=VALUE, as in city=north.")
    return Contrast(arguments.contrast, **contrast_options(arguments), where=dict(pairs))


def _save(title: str, figure: Any, file: str, suffix: str, group: str) -> None:
    from simstudy.reporting.figures.style import label

    if group:
        figure.suptitle("; ".join(filter(None, [label(group), figure.get_suptitle()])))
    path = Path(file)
    try:
        path = path.with_stem(path.stem + suffix)
        figure.savefig(path)
    except ValueError:
        raise SimstudyError(
            f"Cannot save a figure as '{file}'. Name a .png, .svg or .pdf."
        ) from None
    say(f"{title}: {path}")


def _stages(arguments: Namespace) -> dict[str, Any]:
    settings: dict[str, list[str]] = {"design": [], "estimator": []}
    for setting in arguments.settings:
        group, _, change = setting.partition(".")
        require(
            group in settings and "=" in change and getattr(arguments, group),
            f"--set {setting} must change a chosen preset, as in "
            "--design symmetric --set design.offsets=[7].",
        )
        settings[group].append(change)
    names = {group: getattr(arguments, group) for group in settings}
    return {group: preset(group, name, settings[group]) for group, name in names.items() if name}


def _increments(given: list[str]) -> Any:
    try:
        by_term = {text.rpartition("=")[0]: float(text.rpartition("=")[2]) for text in given}
    except ValueError:
        raise SimstudyError("--per takes a number, or a term and a number as in pm10=10.") from None
    require(
        "" not in by_term or len(by_term) == 1,
        "Give --per one number for all terms, or name each term, as in pm10=10.",
    )
    return by_term.get("", by_term)


def _test(result: Fit, reduced: str) -> str:
    lines = [f"Likelihood ratio test against {printable(reduced)}"]
    is_quasi = getattr(result.estimator, "variance", None) == "quasi"
    for scaled in (False, True) if is_quasi else (False,):
        statistic, df, p = result.lr_test(reduced, scaled)
        kind = "scaled by the dispersion" if scaled else "unscaled"
        lines.append(f"  χ² {statistic:.4g} on {df} df, p = {p:.4g} ({kind})")
    return "\n".join(lines) + "\n"
