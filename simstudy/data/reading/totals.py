"""Find the subtotals that tabulating programs put among the rows."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simstudy.base.text import counted
from simstudy.data.reading.table import RawTable

TOTAL = r"(grand |sub-?)?(totals?|totaal|totale|gesamt|insgesamt|summe)"
# A level, such as of sex or age, that stands for all the others.
ALL_TOGETHER = rf"{TOTAL}( .*)?|all|all (ages?|causes?|persons|sexes)|both( sexes)?|overall"


def drop_totals(table: RawTable, times: tuple[str, ...]) -> None:
    """A subtotal says so in place of its time, or says so and leaves blank a column that every
    other row with a time fills. Elsewhere "Total" is a level like any other."""
    columns = zip(table.headers, table.columns, strict=True)
    text = {name: column for name, column in columns if column.type == pa.string()}
    is_total, is_labelled = np.zeros((2, len(table.lines)), bool)
    for name, column in text.items():
        cells = pc.unique(column)
        labels = cells.filter(pc.match_substring_regex(cells, rf"^{TOTAL}\b", ignore_case=True))
        if len(labels):
            says_total = pc.is_in(column, labels).to_numpy()
            is_labelled |= says_total
            is_total |= says_total & (name in times)
    if not is_labelled.any() or is_labelled.all():
        return
    is_blank = {name: pc.equal(c, "").fill_null(True).to_numpy() for name, c in text.items()}
    is_data = ~np.any([is_labelled, *(is_blank[name] for name in times if name in text)], axis=0)
    for blank in is_blank.values():
        if not blank[is_data].any() and blank[is_labelled].mean() > 0.5:
            is_total |= is_labelled & blank
    if is_total.any():
        skipped = counted(is_total.sum(), "row")
        table.source.remark(f"skipped {skipped} of totals.", lines=table.lines[is_total])
        table.drop(is_total)
