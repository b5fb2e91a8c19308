"""A comparison's web page: the advice, its picture and one table, and then the rest."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from simstudy.base.text import printable
from simstudy.comparison import figures
from simstudy.comparison.curves import against
from simstudy.comparison.display_tables import TEXT
from simstudy.comparison.folder import REPORT
from simstudy.comparison.result import Comparison
from simstudy.comparison.world import World
from simstudy.reporting import page
from simstudy.reporting.study import write_report

_OPTION = re.compile(r"((?<![\w-])--set \S*\d|(?<![\w-])--[a-z][a-z-]*)")


def write_page(result: Comparison, world: World, descriptions: Mapping[str, str]) -> None:
    curve = world.effect.curve
    subject = curve.exposure if curve else world.series.label
    if curve:
        drawn = figures.curves_against_truth(result, world.effect.terms, subject)
    else:
        drawn = iter([("", figures.forest(result._terms[0]))])
    series = figures.series_and_baselines(world, subject)
    write_report(
        result.output,
        result.output / REPORT,
        template="comparison/templates/page.html.jinja",
        result=result,
        subject=subject,
        reference=curve and against(curve),
        images=[page.image(caption, figure, is_ours=True) for caption, figure in drawn],
        worst=_main_table(result),
        descriptions=descriptions,
        series=page.image("The exposure, and the baselines assumed.", series, is_ours=True),
        simulated=[_table(*term.simulated()) for term in result._terms],
        around_options=lambda text: _OPTION.split(printable(text)),
    )


def _table(caption: str, frame: pd.DataFrame) -> page.PageTable:
    return replace(page.table(caption, frame), is_numeric=[name not in TEXT for name in frame])


def _main_table(result: Comparison) -> page.PageTable:
    tables = [term.main() for term in result._terms]
    if result.table["per"].isna().any():
        tables = [each.rename(columns={"RR found": "found"}) for each in tables]
    frame = pd.concat(tables)
    # A phone shows only the first few columns, so those that decide the verdict lead.
    frame = frame[list(dict.fromkeys(["method", "bias/SE", "coverage", *frame]))]
    table = _table("Each method at its worst over the baselines", frame)
    headings = [term.truth[0].upper() + term.truth[1:] for term in result._terms]
    return replace(table, headings=list(np.repeat(headings, len(tables[0]))))
