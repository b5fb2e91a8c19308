"""Find the subtotals that tabulating programs put among the rows."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simstudy.data.source import Source, counted
from simstudy.errors import warn

TOTAL = r"(grand |sub-?)?(totals?|totaal|totale|gesamt|insgesamt|summe)"
# A level, such as of sex or age, that stands for all the others.
ALL_TOGETHER = rf"{TOTAL}( .*)?|all|all (ages?|causes?|persons|sexes)|both( sexes)?|overall"


def without_totals(
    columns: dict[str, pa.ChunkedArray], lines: np.ndarray, times: tuple[str, ...], source: Source
) -> np.ndarray:
    """Takes such rows out of `columns`, and gives the lines that are left.

    A subtotal says so in place of its time, or says so and leaves blank a column that every other
    row with a time fills. Elsewhere "Total" is a level like any other.
    """
    text = {name: column for name, column in columns.items() if column.type == pa.string()}
    is_total, is_labelled = np.zeros(len(lines), bool), np.zeros(len(lines), bool)
    for name, column in text.items():
        if (says_total := _says_total(column)) is not None:
            is_labelled |= says_total
            is_total |= says_total & (name in times)
    if not is_labelled.any() or is_labelled.all():
        return lines
    is_blank = {name: pc.equal(c, "").fill_null(True).to_numpy() for name, c in text.items()}
    is_data = ~np.any([is_labelled, *(is_blank[name] for name in times if name in text)], axis=0)
    for blank in is_blank.values():
        if not blank[is_data].any() and blank[is_labelled].mean() > 0.5:
            is_total |= is_labelled & blank
    if is_total.any():
        place = source.at(lines=lines[is_total])
        warn(f"{place}: skipped {counted(is_total.sum(), 'row')} of totals.")
        for name, column in columns.items():
            columns[name] = column.filter(pa.array(~is_total))
    return lines[~is_total]


def _says_total(column: pa.ChunkedArray) -> np.ndarray | None:
    cells = pc.unique(column)
    found = cells.filter(pc.match_substring_regex(cells, rf"^{TOTAL}\b", ignore_case=True))
    return pc.is_in(column, found).to_numpy() if len(found) else None
