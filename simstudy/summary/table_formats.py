"""One table, as text for a terminal, LaTeX, Markdown and HTML."""

import itertools
import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from html import escape
from typing import NamedTuple

from simstudy.base.text import latex_text, markdown_text, printable

WIDTH = 80
ROOM_FOR_NUMBERS = 52  # in a terminal, before the outer settings become headings


class Span(NamedTuple):
    text: str
    start: int  # among the columns of numbers
    size: int


class TableText(NamedTuple):
    """All the text of a table."""

    caption: str
    titles: Sequence[str]  # of the columns that label the rows
    rows: Sequence[Sequence[str]]  # each row's labels, outermost first
    columns: Sequence[Sequence[str]]  # likewise
    body: Sequence[Sequence[str]]
    notes: Sequence[str]

    def header(self) -> Iterator[tuple[list[str], list[Span]]]:
        """Each line of headings: those over the labels, and those over the numbers."""
        depth = len(self.columns[0])
        for level in range(1, max(depth, 1) + 1):
            spans, start = [], 0
            for key, group in itertools.groupby(self.columns, lambda key: key[:level]):  # noqa: B023
                size = len(list(group))
                spans.append(Span("".join(key[-1:]), start, size))
                start += size
            if level >= depth:
                lasts = ["".join(key[-1:]) for key in self.columns]
                yield list(self.titles), [Span(text, n, 1) for n, text in enumerate(lasts)]
            else:
                yield [""] * len(self.titles), spans

    def lines(self) -> Iterator[tuple[bool, list[str], Sequence[str]]]:
        """Whether a row starts a group; its labels, less those that repeat; and its entries."""
        for before, row, entries in zip([(), *self.rows], self.rows, self.body, strict=False):
            same = sum(before[: n + 1] == row[: n + 1] for n in range(len(row) - 1))
            is_grouped = len({tuple(each[:1]) for each in self.rows[:2]}) == 1
            yield bool(before) and is_grouped and not same, [*[""] * same, *row[same:]], entries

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
    table = table.mapped(printable)
    labels, folded = table.widths()[: len(table.titles)], 0
    room = WIDTH - sum(width + 2 for width in _column_widths(table))
    if room < sum(labels[-1:]):  # it cannot be one block
        room = WIDTH - ROOM_FOR_NUMBERS
    while folded < len(labels) - 1 and sum(width + 2 for width in labels[folded:]) - 2 > room:
        if 1 < len(table.rows) == len({tuple(row[: folded + 1]) for row in table.rows}):
            break  # every row would have a heading of its own
        folded += 1
    margin, lines, start = sum(w + 2 for w in labels[folded:]) - 2, [_wrapped(table.caption)], 0
    for stop in range(1, len(table.columns) + 1):
        wider = _columns(table, slice(start, stop + 1))
        if stop == len(table.columns) or margin + sum(w + 2 for w in _column_widths(wider)) > WIDTH:
            lines += ["", *_block(_columns(table, slice(start, stop)), folded)]
            start = stop
    return "\n".join([*lines, "", *map(_wrapped, table.notes)]) + "\n"


def _columns(table: TableText, part: slice) -> TableText:
    return table._replace(columns=table.columns[part], body=[row[part] for row in table.body])


def _column_widths(table: TableText) -> list[int]:
    widths = [max(map(len, column)) for column in zip(*table.body, strict=True)]
    *upper, (_, last) = table.header()
    for text, place, _ in last:
        widths[place] = max(widths[place], *map(len, _halves(text, widths[place])))
    for _, spans in reversed(upper):
        for text, start, size in spans:
            widths[start] += max(0, len(text) - sum(widths[start : start + size]) - 2 * (size - 1))
    return widths


def _halves(heading: str, width: int) -> tuple[str, str]:
    """On two lines, if it is wider than its entries. A setting's value stays whole."""
    cuts = [match.end() for match in re.finditer("= " if " = " in heading else " ", heading)]
    cut = min(cuts, key=lambda cut: max(cut - 1, len(heading) - cut), default=0)
    return ("", heading) if len(heading) <= width else (heading[:cut].strip(), heading[cut:])


def _block(table: TableText, folded: int) -> Iterator[str]:
    """The first `folded` labels of each row stand on a line above it."""
    inner = table._replace(titles=table.titles[folded:], rows=[row[folded:] for row in table.rows])
    margins, widths = inner.widths()[: len(inner.titles)], _column_widths(table)

    def line(labels: Sequence[str], numbers: Iterator[str]) -> str:
        return "  ".join([*map(str.ljust, labels, margins), *numbers]).rstrip()

    *upper, (titles, last) = inner.header()
    blank = [""] * len(titles)
    for _, spans in upper:
        rooms = [sum(widths[start : start + size]) + 2 * (size - 1) for _, start, size in spans]
        texts = (
            f" {s.text} ".center(room, "-") if 3 < len(s.text) + 3 < room else s.text
            for s, room in zip(spans, rooms, strict=True)
        )
        yield line(blank, map(str.rjust, texts, rooms))
    halves = [_halves(span.text, widths[span.start]) for span in last]
    for labels, half in zip((blank, titles), zip(*halves, strict=True), strict=True):
        yield from filter(None, [line(labels, map(str.rjust, half, widths))])
    for (_, labels, entries), row in zip(table.lines(), table.rows, strict=True):
        if any(labels[:folded]):
            yield _wrapped(", ".join(map("{}={}".format, table.titles[:folded], row)))
        yield line(labels[folded:], map(str.rjust, entries, widths))


def _wrapped(text: str) -> str:
    return textwrap.fill(text, WIDTH, break_on_hyphens=False)


def latex(table: TableText) -> str:
    """A float that needs only booktabs. Its type is as large as lets it fit the page."""
    headings = [*table.titles, *("".join(key[-1:]) for key in table.columns)]
    characters = sum(
        max(n, len(text)) + 2 for n, text in zip(table.widths(), headings, strict=True)
    )
    sizes = {76: r"\small", 84: r"\footnotesize"}
    size = next((s for most, s in sizes.items() if characters <= most), r"\scriptsize")
    table, first = table.mapped(with_minus).mapped(latex_text), len(table.titles) + 1
    alignment = "l" * len(table.titles) + "r" * len(table.columns)
    lines = [r"\makebox[\linewidth]{%", rf"\begin{{tabular}}{{{alignment}}}", r"\toprule"]
    for titles, spans in (header := list(table.header())):
        over = (rf"\multicolumn{{{span.size}}}{{c}}{{{span.text}}}" for span in spans)
        lines.append(" & ".join([*titles, *over]) + r" \\")
        rules = (
            rf"\cmidrule(lr){{{first + s.start}-{first + s.start + s.size - 1}}}" for s in spans
        )
        lines.append(r"\midrule" if spans is header[-1][1] else " ".join(rules))
    for is_new, labels, entries in table.lines():
        lines += [r"\addlinespace"] * is_new + [" & ".join([*labels, *entries]) + r" \\"]
    opening = [r"% This needs \usepackage{booktabs}.", r"\begin{table}", r"\centering"]
    opening += [
        rf"\caption{{{table.caption}}}",
        r"\smallskip",
        size + r"\setlength{\tabcolsep}{4pt}",
    ]
    notes = [r"\par\smallskip", r"\begin{minipage}{\linewidth}\footnotesize", *table.notes]
    closing = [r"\bottomrule", r"\end{tabular}", "}", *notes, r"\end{minipage}", r"\end{table}"]
    return "\n".join([*opening, *lines, *closing]) + "\n"


def markdown(table: TableText) -> str:
    """It has one line of headings, so each names all that its column is."""
    table = table.mapped(markdown_text)
    rows = [[*table.titles, *(", ".join(filter(None, key)) for key in table.columns)]]
    rows.append(["---"] * len(table.titles) + ["---:"] * len(table.columns))
    rows += [[*labels, *entries] for _, labels, entries in table.lines()]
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
    table = table.mapped(printable).mapped(with_minus).mapped(escape)
    lines = [f"<style>\n{_STYLE}\n</style>", '<table class="simstudy">']
    lines += [f"<caption>{table.caption}</caption>", "<thead>"]
    for titles, spans in (header := list(table.header())):
        kind = "" if spans is header[-1][1] else ' class="span"'
        cells = [f'<th class="label">{title}</th>' for title in titles]
        cells += [f'<th{kind} colspan="{span.size}">{span.text}</th>' for span in spans]
        lines.append(f"<tr>{''.join(cells)}</tr>")
    lines.append("</thead><tbody>")
    for is_new, labels, entries in table.lines():
        cells = [f'<td class="label">{label}</td>' for label in labels]
        cells += [f"<td>{entry}</td>" for entry in entries]
        lines.append(('<tr class="new">' if is_new else "<tr>") + f"{''.join(cells)}</tr>")
    across = len(table.titles) + len(table.columns)
    notes = (f'<tr><td colspan="{across}">{note}</td></tr>' for note in table.notes)
    return "\n".join([*lines, "</tbody><tfoot>", *notes, "</tfoot></table>"]) + "\n"


def html_page(table: TableText) -> str:
    title = f"<title>{escape(printable(table.caption))}</title>"
    return f'<!DOCTYPE html>\n<meta charset="utf-8">\n{title}\n{html(table)}'


WRITERS = {"table": terminal, "latex": latex, "markdown": markdown, "html": html}
