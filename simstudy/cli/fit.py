"""`simstudy fit`."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.base.presets import preset
from simstudy.base.text import printable, render
from simstudy.cli import say
from simstudy.cli.options.fit import contrast_options, exposure_values
from simstudy.cli.series import read_arguments, time_columns, unit_columns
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


def fit_command(arguments: Namespace) -> None:
    formula, by, units = arguments.formula, arguments.by, unit_columns(arguments)
    response = split_formula(formula)[0].strip("`")
    stages, per, asked = _stages(arguments), _increments(arguments.per), _estimands(arguments)
    columns = variables(formula)
    counts = [response] if response in columns else []
    columns += [name for name in _where(arguments) if name not in units]
    data = read_arguments(arguments, columns, counts, list(dict.fromkeys(units + [by] * bool(by))))
    options = {"time": time_columns(arguments), "unit": units, "seed": arguments.seed, **stages}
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
        if arguments.plot:
            drawn = next(asked[kind][0] for kind in _OPTIONS["plot"] if kind in asked)
            settings = contrast_options(arguments)
            settings["versus"] = getattr(drawn, "versus", MINIMUM)
            curves = result.curves(drawn.exposure, **settings, where=drawn.where, blup=drawn.blup)
            _save("Curves", curves.plot(), arguments.plot, suffix, group)


def _estimands(arguments: Namespace) -> dict[str, list[Any]]:
    """By kind. They are made before the fit, so that a mistake in them is refused at once."""
    for option, kinds in _OPTIONS.items():
        given = getattr(arguments, option)
        is_given = given is not None and given is not False and given != []
        require(
            not is_given or any(getattr(arguments, kind) for kind in kinds),
            f"--{option.replace('_', '-')} needs --{' or --'.join(kinds)}, which takes the "
            "exposure's name.",
        )
    shared: dict[str, Any] = {"where": _where(arguments), "blup": arguments.blup}
    asked = dict[str, list[Any]]()
    if arguments.minimum:
        between = exposure_values(arguments.between) or USUAL_RANGE
        asked["minimum"] = [Minimum(arguments.minimum, between, **shared)]
    if arguments.contrast:
        require(
            arguments.at and arguments.versus is not None,
            "A contrast needs --at and --versus, as in --contrast temp --at=-15,30 --versus 20.",
        )
        asked["contrast"] = [Contrast(arguments.contrast, **contrast_options(arguments), **shared)]
    if arguments.attributable:
        versus = MINIMUM if arguments.versus is None else arguments.versus
        sides = [arguments.side] if arguments.side else SIDES
        each = (Attributable(arguments.attributable, versus, side, **shared) for side in sides)
        asked["attributable"] = list(each)
    require(
        not arguments.between or all(getattr(e[0], "versus", 0) != MINIMUM for e in asked.values()),
        "--between is for --minimum alone. Give --versus the value that it finds.",
    )
    return asked


def _where(arguments: Namespace) -> dict[str, str]:
    pairs = [text.split("=", 1) for text in arguments.where]
    require(all(len(pair) == 2 for pair in pairs), "--where takes COL=VALUE, as in city=north.")
    return dict(pairs)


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
    for scaled in (False, True) if result._has_dispersion else (False,):
        statistic, df, p = result.lr_test(reduced, scaled)
        kind = "scaled by the dispersion" if scaled else "unscaled"
        lines.append(f"  χ² {statistic:.4g} on {df} df, p = {p:.4g} ({kind})")
    return "\n".join(lines) + "\n"
