"""One table, as text for a terminal, LaTeX, Markdown and HTML."""

import itertools
import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from html import escape
from typing import NamedTuple

from simstudy.base.text import latex_text, markdown_text

WIDTH = 80
ROOM_FOR_NUMBERS = 52  # in a terminal, before the outer settings become headings
HEADER = ("spans", "head")  # the roles of the lines of headings


class Box(NamedTuple):
    """A cell of a printed table."""

    text: str
    align: str  # labels are "left", numbers "right", and headings that span columns "center"
    start: int  # its first column
    size: int = 1


class TableText(NamedTuple):
    """All the text of a table."""

    caption: str
    titles: Sequence[str]  # of the columns that label the rows
    rows: Sequence[Sequence[str]]  # each row's labels, outermost first
    columns: Sequence[Sequence[str]]  # likewise
    body: Sequence[Sequence[str]]
    notes: Sequence[str]

    def lines(self) -> Iterator[tuple[str, list[Box]]]:
        """The layout of every format: each line's role, and its cells.

        Lines of "spans" stand over the one "head". Then a row is "new" if it starts a group, and
        otherwise a plain "row". It leaves out the labels that repeat those above.
        """
        for level in range(1, len(self.columns[0])):
            boxes = self._boxes([""] * len(self.titles), [])
            for key, group in itertools.groupby(column[:level] for column in self.columns):
                start = sum(box.size for box in boxes)
                boxes.append(Box(key[-1], "center", start, len(list(group))))
            yield "spans", boxes
        yield "head", self._boxes(self.titles, self.headings())
        is_grouped = len({tuple(row[:1]) for row in self.rows[:2]}) == 1
        for before, row, entries in zip([(), *self.rows], self.rows, self.body, strict=False):
            same = sum(before[: n + 1] == row[: n + 1] for n in range(len(row) - 1))
            role = "new" if before and is_grouped and not same else "row"
            yield role, self._boxes([*[""] * same, *row[same:]], entries)

    def _boxes(self, labels: Sequence[str], numbers: Sequence[str]) -> list[Box]:
        texts = enumerate([*labels, *numbers])
        return [Box(text, "left" if n < len(labels) else "right", n) for n, text in texts]

    def headings(self) -> list[str]:
        """The innermost, over each column of numbers."""
        return ["".join(key[-1:]) for key in self.columns]

    def mapped(self, change: Callable[[str], str]) -> "TableText":
        grids = ([list(map(change, line)) for line in grid] for grid in self[2:5])
        titles, notes = (list(map(change, texts)) for texts in (self.titles, self.notes))
        return TableText(change(self.caption), titles, *grids, notes)  # type: ignore[call-arg, arg-type]

    def widths(self) -> list[int]:
        """In characters, of the labels and then of the numbers."""
        labels = [max(map(len, column)) for column in zip(self.titles, *self.rows, strict=True)]
        return labels + [max(map(len, column)) for column in zip(*self.body, strict=True)]


def with_minus(text: str) -> str:
    """As print sets a negative number."""
    return re.sub(r"^-(?=\d[\d.,]*(e[-+]\d+)?( \(|$))", "−", text)


def terminal(table: TableText) -> str:
    """In 80 columns, with as many blocks of columns as that takes."""
    labels, folded = table.widths()[: len(table.titles)], 0
    room = WIDTH - sum(width + 2 for width in _column_widths(table)[len(labels) :])
    if room < sum(labels[-1:]):  # it cannot be one block
        room = WIDTH - ROOM_FOR_NUMBERS
    while folded < len(labels) - 1 and _width_of(labels[folded:]) > room:
        if 1 < len(table.rows) == len({tuple(row[: folded + 1]) for row in table.rows}):
            break  # every row would have a heading of its own
        folded += 1
    lines, start = [_wrapped(table.caption)], 0
    for stop in range(1, len(table.columns) + 1):
        wider = _column_widths(_columns(table, slice(start, stop + 1)))[folded:]
        if stop == len(table.columns) or _width_of(wider) > WIDTH:
            lines += ["", *_block(_columns(table, slice(start, stop)), folded)]
            start = stop
    return "\n".join([*lines, "", *map(_wrapped, table.notes)]) + "\n"


def _width_of(widths: Sequence[int]) -> int:
    """Of these columns, with the gaps between them."""
    return sum(width + 2 for width in widths) - 2


def _columns(table: TableText, part: slice) -> TableText:
    return table._replace(columns=table.columns[part], body=[row[part] for row in table.body])


def _column_widths(table: TableText) -> list[int]:
    """With room for the headings."""
    widths = table.widths()
    for place, text in enumerate(table.headings(), len(table.titles)):
        widths[place] = max(widths[place], *map(len, _halves(text, widths[place])))
    for _, boxes in reversed(list(itertools.islice(table.lines(), len(table.columns[0][:-1])))):
        for text, _, start, size in boxes:
            widths[start] += max(0, len(text) - _width_of(widths[start : start + size]))
    return widths


def _halves(heading: str, width: int) -> tuple[str, str]:
    """On two lines, if it is wider than its entries. A setting's value stays whole."""
    cuts = [match.end() for match in re.finditer("= " if " = " in heading else " ", heading)]
    cut = min(cuts, key=lambda cut: max(cut - 1, len(heading) - cut), default=0)
    return ("", heading) if len(heading) <= width else (heading[:cut].strip(), heading[cut:])


def _block(table: TableText, folded: int) -> Iterator[str]:
    """The first `folded` labels of each row stand on a line above it."""
    widths, rows = _column_widths(table), iter(table.rows)

    def padded(text: str, box: Box) -> str:
        room = _width_of(widths[box.start : box.start + box.size])
        if box.align == "center" and 3 < len(text) + 3 < room:
            return f" {text} ".center(room, "-")
        return text.ljust(room) if box.align == "left" else text.rjust(room)

    for role, boxes in table.lines():
        lines = [[box.text for box in boxes[folded:]]]
        if role == "head":
            halves = (_halves(box.text, widths[box.start]) for box in boxes[folded:])
            lines = [list(half) for half in zip(*halves, strict=True) if any(half)]
        elif role != "spans":
            outer = ", ".join(map("{}={}".format, table.titles[:folded], next(rows)))
            yield from [_wrapped(outer)] * any(box.text for box in boxes[:folded])
        yield from ("  ".join(map(padded, texts, boxes[folded:])).rstrip() for texts in lines)


def _wrapped(text: str) -> str:
    return textwrap.fill(text, WIDTH, break_on_hyphens=False)


def latex(table: TableText) -> str:
    """A float that needs only booktabs. Its type is as large as lets it fit the page."""
    headings = map(len, [*table.titles, *table.headings()])
    characters = sum(width + 2 for width in map(max, table.widths(), headings))
    sizes = {76: r"\small", 84: r"\footnotesize"}
    size = next((s for most, s in sizes.items() if characters <= most), r"\scriptsize")
    table = table.mapped(with_minus).mapped(latex_text)
    alignment = "l" * len(table.titles) + "r" * len(table.columns)
    lines = [r"% This needs \usepackage{booktabs}.", r"\begin{table}", r"\centering"]
    lines += [rf"\caption{{{table.caption}}}", r"\smallskip", size + r"\setlength{\tabcolsep}{4pt}"]
    lines += [r"\makebox[\linewidth]{%", rf"\begin{{tabular}}{{{alignment}}}", r"\toprule"]
    for role, boxes in table.lines():
        texts, rules = [box.text for box in boxes], []
        for place, (text, align, start, span) in enumerate(boxes):
            if role in HEADER and align != "left":
                texts[place] = rf"\multicolumn{{{span}}}{{c}}{{{text}}}"
                rules.append(rf"\cmidrule(lr){{{start + 1}-{start + span}}}")
        lines += [r"\addlinespace"] * (role == "new") + [" & ".join(texts) + r" \\"]
        lines += {"spans": [" ".join(rules)], "head": [r"\midrule"]}.get(role, [])
    notes = [r"\par\smallskip", r"\begin{minipage}{\linewidth}\footnotesize", *table.notes]
    closing = [r"\bottomrule", r"\end{tabular}", "}", *notes, r"\end{minipage}", r"\end{table}"]
    return "\n".join([*lines, *closing]) + "\n"


def markdown(table: TableText) -> str:
    """It has one line of headings, so each names all that its column is."""
    table = table.mapped(markdown_text)
    rows = [[*table.titles, *(", ".join(filter(None, key)) for key in table.columns)]]
    rows.append(["---"] * len(table.titles) + ["---:"] * len(table.columns))
    rows += [[box.text for box in boxes] for role, boxes in table.lines() if role not in HEADER]
    grid = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return "\n\n".join([f"Table: {table.caption}", grid, *table.notes]) + "\n"


_STYLE = """\
.simstudy { border-collapse: collapse; font-variant-numeric: tabular-nums; }
.simstudy caption { text-align: left; font-weight: 600; padding: .4em 0; }
.simstudy :is(th, td) { padding: .15em .6em; border: 0; text-align: right; white-space: nowrap; }
.simstudy .label { text-align: left; }
.simstudy .span { text-align: center; border-bottom: 1px solid #999; }
.simstudy thead, .simstudy tbody { border-top: 1px solid; border-bottom: 1px solid; }
.simstudy .new td { padding-top: .7em; }
.simstudy tfoot td { text-align: left; white-space: normal; font-size: .9em; max-width: 0; }"""


def html(table: TableText) -> str:
    table = table.mapped(with_minus).mapped(escape)
    lines = [f"<style>\n{_STYLE}\n</style>", '<table class="simstudy">']
    lines += [f"<caption>{table.caption}</caption>", "<thead>"]
    for role, boxes in table.lines():
        tag, cells = "th" if role in HEADER else "td", ""
        for text, align, _, size in boxes:
            kinds = {"left": ' class="label"', "center": f' class="span" colspan="{size}"'}
            cells += f"<{tag}{kinds.get(align, '')}>{text}</{tag}>"
        lines.append(('<tr class="new">' if role == "new" else "<tr>") + f"{cells}</tr>")
        lines += ["</thead><tbody>"] * (role == "head")
    across = len(table.titles) + len(table.columns)
    notes = (f'<tr><td colspan="{across}">{note}</td></tr>' for note in table.notes)
    return "\n".join([*lines, "</tbody><tfoot>", *notes, "</tfoot></table>"]) + "\n"


def html_page(table: TableText) -> str:
    title = f"<title>{escape(table.caption)}</title>"
    return f'<!DOCTYPE html>\n<meta charset="utf-8">\n{title}\n{html(table)}'


WRITERS = {"table": terminal, "latex": latex, "markdown": markdown, "html": html}
