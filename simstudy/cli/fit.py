"""`simstudy fit`."""

from argparse import Namespace
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.base.presets import preset
from simstudy.base.text import printable, render
from simstudy.cli import given, say
from simstudy.cli.series import with_columns
from simstudy.data.options import NAMES
from simstudy.data.reading.study import SecondFile, read_study
from simstudy.errors import SimstudyError, require
from simstudy.estimators import ConditionalPoisson, TwoStage
from simstudy.fitting.api import fit, fit_by
from simstudy.fitting.result import Fit
from simstudy.formula.terms import split_formula, variables
from simstudy.model.attributable import SIDES, Attributable
from simstudy.model.contrast import Contrast
from simstudy.model.display import attributable_summary, contrast_summary, minimum_summary
from simstudy.model.fitted_response import MINIMUM, USUAL_RANGE
from simstudy.model.minimum import Minimum

_SUMMARIES = {
    "minimum": minimum_summary,
    "contrast": contrast_summary,
    "attributable": attributable_summary,
}
# Each option, and the estimands that it bears on.
_OPTIONS = {
    **dict.fromkeys(("at", "lags"), ("contrast",)),
    **dict.fromkeys(("where", "blup", "plot"), ("contrast", "minimum", "attributable")),
    "versus": ("contrast", "attributable"),
    "between": ("minimum",),
    "side": ("attributable",),
    "per_unit": ("minimum", "attributable"),
}


def fit_command(file: str, formula: str, by: str | None, format: str, **options: Any) -> None:
    arguments = Namespace(**with_columns(file, options))
    stages, per, asked = _stages(arguments), _increments(arguments.per), _estimands(arguments)
    data = _read(file, formula, by, arguments)
    options = {"time": arguments.time, "unit": arguments.unit, "seed": arguments.seed, **stages}
    fits = fit_by(data, formula, by, **options) if by else {None: fit(data, formula, **options)}
    tables, pages = [], []
    for level, result in fits.items():
        heading = f"{printable(by)}: {printable(level)}\n" if by else ""
        test = _test(result, arguments.against) if arguments.against else ""
        table, page = result.to_frame(per), f"{heading}{result.summary(per)}\n{test}"
        found = {kind: _table(result, kind, each, arguments) for kind, each in asked.items()}
        for kind, (first, *_) in asked.items():
            table = found[kind]
            page += f"\n{_SUMMARIES[kind](first.exposure, first.where, table)}\n"
        if len(found) > 1:
            table = pd.concat(found, names=["quantity", None]).reset_index("quantity")
        if by:
            table.insert(0, by, level, allow_duplicates=True)
        tables.append(table)
        pages.append(page)
        if format != "table":
            dropped = f"{result.dropped_periods:,} periods, {result.dropped_events:,} events"
            understood = result.summary().heading[-1]
            notes = "".join(f"{caution}\n" for caution in result._cautions)
            say(f"{heading}{understood}\nDropped {dropped}.\n{notes}{test}".rstrip())
    table = pd.concat(tables, ignore_index=True)
    print("\n".join(pages) if format == "table" else render(table, format), end="")
    for number, (level, result) in enumerate(fits.items(), start=1):
        suffix, group = (f"-{number}", f"{by}: {level}") if by else ("", "")
        if arguments.diagnostics:
            _save("Diagnostics", result.diagnostics().plot(), arguments.diagnostics, suffix, group)
        if arguments.plot:
            drawn = next(asked[kind][0] for kind in _OPTIONS["plot"] if kind in asked)
            settings = {"at": arguments.at, "lags": arguments.lags, "where": drawn.where}
            versus = getattr(drawn, "versus", MINIMUM)
            curves = result.curves(drawn.exposure, versus=versus, blup=drawn.blup, **settings)
            _save("Curves", curves.plot(), arguments.plot, suffix, group)


def _read(file: str, formula: str, by: str | None, arguments: Namespace) -> pd.DataFrame:
    """The series, joined to its cases or counts if they are in a second file."""
    response, columns = split_formula(formula)[0].strip("`"), variables(formula)
    counts = [response] if response in columns else []
    columns += [name for name in arguments.where or () if name not in arguments.unit]
    units = list(dict.fromkeys(arguments.unit + [by] * bool(by)))
    second = SecondFile(*(getattr(arguments, field.name) for field in fields(SecondFile)))
    read = given({name: getattr(arguments, name) for name in NAMES})
    return read_study(file, arguments.time, units, second, columns, counts, read)


def _estimands(arguments: Namespace) -> dict[str, list[Any]]:
    """By kind. They are made before the fit, so that a mistake in them is refused at once."""
    for option, kinds in _OPTIONS.items():
        is_given = all(getattr(arguments, option) is not absent for absent in (None, False))
        needs = f"--{option.replace('_', '-')} needs --{' or --'.join(kinds)}"
        has_kind = any(getattr(arguments, kind) for kind in kinds)
        require(has_kind or not is_given, f"{needs}, which takes the exposure's name.")
    shared: dict[str, Any] = {"where": arguments.where or {}, "blup": arguments.blup}
    asked, at, versus = dict[str, list[Any]](), arguments.at, arguments.versus
    if arguments.minimum:
        asked["minimum"] = [Minimum(arguments.minimum, arguments.between or USUAL_RANGE, **shared)]
    if arguments.contrast:
        require(
            at and versus is not None,
            "A contrast needs --at and --versus, as in --contrast temp --at=-15,30 --versus 20.",
        )
        asked["contrast"] = [Contrast(arguments.contrast, at, versus, arguments.lags, **shared)]
    if arguments.attributable:
        versus = MINIMUM if versus is None else versus
        sides = [arguments.side] if arguments.side else SIDES
        each = (Attributable(arguments.attributable, versus, side, **shared) for side in sides)
        asked["attributable"] = list(each)
    require(
        not arguments.between or all(getattr(e[0], "versus", 0) != MINIMUM for e in asked.values()),
        "--between is for --minimum alone. Give --versus the value that it finds.",
    )
    return asked


def _table(result: Fit, kind: str, estimands: list[Any], arguments: Namespace) -> pd.DataFrame:
    options = {"per_unit": arguments.per_unit}
    if kind == "contrast":  # beside the units' own rows, it is the pooled one
        options = {"blup": False} if arguments.per_unit and not arguments.where else {}
    tables = (getattr(result, kind)(**each.settings() | options) for each in estimands)
    return pd.concat(tables, ignore_index=True)


def _save(title: str, figure: Any, file: str, suffix: str, group: str) -> None:
    from simstudy.reporting.figures.style import label

    if group:
        figure.suptitle("; ".join(filter(None, [label(group), figure.get_suptitle()])))
    path = Path(file)
    try:
        path = path.with_stem(path.stem + suffix)
        figure.savefig(path)
    except ValueError:
        raise SimstudyError(f"Cannot save '{file}'. Name a .png, .svg or .pdf.") from None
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
    stages = {group: preset(group, name, settings[group]) for group, name in names.items() if name}
    if arguments.variance:
        estimator = stages.get("estimator", ConditionalPoisson())
        stages["estimator"] = _with_variance(estimator, arguments.variance)
    return stages


def _with_variance(estimator: Any, variance: str) -> Any:
    if isinstance(estimator, TwoStage):
        return replace(estimator, first=_with_variance(estimator.first, variance))
    require(
        hasattr(estimator, "variance"),
        f"{type(estimator).__name__} has a variance of its own. Leave out --variance.",
    )
    return replace(estimator, variance=variance)


def _increments(texts: list[str]) -> Any:
    try:
        by_term = {text.rpartition("=")[0]: float(text.rpartition("=")[2]) for text in texts}
    except ValueError:
        raise SimstudyError("--per takes a number, or a term and a number as in pm10=10.") from None
    require(
        "" not in by_term or len(by_term) == 1,
        "Give --per one number for all terms, or name each term, as in pm10=10.",
    )
    return by_term.get("", by_term)


def _test(result: Fit, reduced: str) -> str:
    lines = [f"Likelihood ratio test against {printable(reduced)}"]
    for scaled in (False, True) if result._has_dispersion else (False,):
        statistic, df, p = result.lr_test(reduced, scaled)
        kind = "scaled by the dispersion" if scaled else "unscaled"
        lines.append(f"  χ² {statistic:.4g} on {df} df, p = {p:.4g} ({kind})")
    return "\n".join(lines) + "\n"
