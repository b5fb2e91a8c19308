"""A comparison's web page: the advice, its picture and one table, and then the rest."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from simstudy.base.text import printable
from simstudy.comparison import display_tables, figures, rule
from simstudy.comparison.curves import against
from simstudy.comparison.effect import JudgedEffect
from simstudy.comparison.folder import REPORT
from simstudy.comparison.performance import Assessor
from simstudy.comparison.result import Comparison
from simstudy.reporting import page
from simstudy.reporting.study import write_report

_OPTION = re.compile(r"((?<![\w-])--set \S*\d|(?<![\w-])--[a-z][a-z-]*)")
_TONES = {
    display_tables.RECOMMENDED: figures.GOOD,
    rule.ADEQUATE: figures.GOOD,
    rule.BORDERLINE: figures.DOUBTFUL,
}


def write_page(result: Comparison, model: Assessor, descriptions: Mapping[str, str]) -> None:
    effect = model.effect
    subject = effect.curve.exposure if effect.curve else model.series.label
    names = result.table["method"].drop_duplicates()
    blocks: list[page.Block] = [
        _paragraph(result.recommendation, "advice" if result.recommended else "advice doubtful"),
        _curves(result, effect) if effect.curve else _forest(result),
        _main_table(result),
        _paragraph(" ".join(f"{k}: {v}." for k, v in display_tables.MEANINGS.items()), "soft"),
        *map(_paragraph, result.cautions),
        _paragraph(result._invitation()),
        page.Code(result._command()),
        page.Heading("The methods"),
        page.Glossary({name: descriptions[name] for name in names}),
        page.Heading("What was assumed"),
        *map(_paragraph, [result.understood, *result._notes()]),
        _series(model, subject),
        page.Heading("The simulation"),
        *(_table(*display_tables.simulated_table(*each)) for each in result._by_term()),
    ]
    title = f"Which design for {subject}?"
    write_report(result.output, result.output / REPORT, title, blocks, is_appendix=True)


def _paragraph(text: str, style: str = "") -> page.Paragraph:
    """With the options that it names set as code."""
    pieces = _OPTION.split(printable(text))
    return page.Paragraph([page.Code(p) if i % 2 else p for i, p in enumerate(pieces)], style)


def _table(caption: str, frame: pd.DataFrame) -> page.PageTable:
    is_numeric = [name not in display_tables.TEXT for name in frame]
    return replace(page.table(caption, frame), is_numeric=is_numeric)


def _main_table(result: Comparison) -> page.PageTable:
    parts = result._by_term()
    tables = [display_tables.main_table(rows) for rows, _ in parts]
    if result.table["per"].isna().any():
        tables = [each.rename(columns={"RR found": "found"}) for each in tables]
    frame = pd.concat(tables)
    # A phone shows only the first few columns, so those that decide the verdict lead.
    frame = frame[list(dict.fromkeys(["method", "bias/SE", "coverage", *frame]))]
    risks = [display_tables.true_risk(rows, words) for rows, words in parts]
    table = _table("Each method at its worst over the baselines", frame)
    headings = [risk[0].upper() + risk[1:] for risk in risks]
    return replace(table, headings=list(np.repeat(headings, len(frame) // len(parts))))


def _forest(result: Comparison) -> page.Image:
    [(rows, words)] = result._by_term()
    worst, text = display_tables.worst_case(rows), display_tables.main_table(rows)
    worst["tone"] = worst["verdict"].map(_TONES).fillna(figures.BAD)
    worst["note"] = text["RR found"] + ", covers " + text["coverage"]
    caption = (
        "The relative risk that each method would find, and the 95% interval that it would report, "
        "where its bias is largest. The grey mark is the truth. An arrowhead is off the scale."
    )
    return page.image(caption, figures.forest(worst, f"relative risk {words}"), is_ours=True)


def _curves(result: Comparison, effect: JudgedEffect) -> page.Gallery:
    assert result.curves is not None and effect.curve is not None
    curves, first = result.curves, result.table.iloc[0]
    is_main = (curves["baseline"] == first["baseline"]) & (curves["beta"] == first["beta"])
    bias = curves.groupby(["method", "at"])["bias"]
    main = curves[is_main].set_index(["method", "at"])
    biases = {"truth": 0, "found": main["bias"], "lower": bias.min(), "upper": bias.max()}
    risks = pd.DataFrame({name: np.exp(main["true_value"] + b) for name, b in biases.items()})
    places = effect.terms.set_index("term")["at"]
    marks = display_tables.worst_case(result.table).assign(at=result.table["term"].map(places))
    marks, exposure = marks.dropna(subset="at"), effect.curve.exposure
    limits = figures.curve_limits(
        risks.loc[first["method"]], marks[marks["method"] == first["method"]]
    )

    def images() -> Iterator[page.Image]:
        for row in result.table.drop_duplicates("method").to_dict("records"):
            name = row["method"]
            verdict = display_tables.RECOMMENDED if row["recommended"] else row["verdict"]
            figure = figures.curve_against_truth(
                risks.loc[name],
                marks[marks["method"] == name],
                _TONES.get(verdict, figures.BAD),
                exposure,
                limits,
            )
            yield page.image(f"{name}: {verdict}", figure, is_ours=True)

    caption = (
        f"Each method's curve and the truth (dashed): the risk {against(effect.curve)}. "
        f"The line is what it would find on the {first['baseline']} baseline, and the band spans "
        "its bias on all of them. Points are the table's RR found, with the 95% interval."
    )
    return page.Gallery(caption, list(images()))


def _series(model: Assessor, subject: str) -> page.Image:
    """Means over the units, and over each week of a daily series to hide the weekday pattern."""
    series = model.series
    calendar, usable = series.calendar, series.usable
    step = 7 if calendar.frequency == "day" and calendar.n_periods > 200 else 1
    groups = calendar.period // step
    exposure = calendar.column(subject) if model.effect.curve else series.basis.values[0, :, 0]
    columns = {"exposure": np.asarray(exposure, float)}
    columns |= dict(zip(model.truth.shapes, model.expected[0.0], strict=True))
    if series.counts is not None:
        scale = columns[model.truth.main][usable].sum() / series.counts[usable].sum()
        columns["counts"] = series.counts * scale
    # Every period keeps its place, so that the lines break where the series has a gap.
    means = pd.DataFrame(columns)[usable].groupby(groups[usable]).mean()
    means = means.reindex(range(groups.min(), groups.max() + 1))
    time = calendar.period + 1 if calendar.dates is None else calendar.dates
    means["time"] = pd.Series(time).groupby(groups).min().reindex(means.index).ffill()
    figure = figures.series_and_baselines(
        means, list(model.truth.shapes), subject, str(calendar.frequency)
    )
    return page.image("The exposure, and the baselines assumed.", figure, is_ours=True)
