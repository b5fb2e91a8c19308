"""One table, as a Word document or an Excel workbook."""

from typing import Any

import pandas as pd

from simstudy.base.text import printable
from simstudy.summary.table_formats import TableText, with_minus

POINTS = 9
POINTS_A_CHARACTER, POINTS_OF_PADDING = 4.7, 12


def word(table: TableText) -> Any:
    """With only the three rules that journals want. A wide table turns the page on its side."""
    import docx
    from docx.enum.section import WD_ORIENT
    from docx.enum.text import WD_ALIGN_PARAGRAPH as Align
    from docx.oxml import parse_xml
    from docx.oxml.ns import nsdecls
    from docx.shared import Pt

    def write(cell: Any, text: str, alignment: Any, rules: str = "", gap: int = 0) -> None:
        (paragraph,) = cell.paragraphs
        paragraph.text, paragraph.alignment = text, alignment
        paragraph.paragraph_format.space_before = Pt(1 + gap)
        if sides := "".join(f'<w:{side} w:val="single" w:sz="6"/>' for side in rules.split()):
            borders = parse_xml(f"<w:tcBorders {nsdecls('w')}>{sides}</w:tcBorders>")
            cell._tc.get_or_add_tcPr().append(borders)

    document: Any = docx.Document()
    table = table.mapped(printable).mapped(with_minus)
    style, (page,) = document.styles["Normal"], document.sections
    style.font.name, style.font.size = "Times New Roman", Pt(POINTS)
    style.paragraph_format.space_after, style.paragraph_format.line_spacing = Pt(1), 1
    headings = [*table.titles, *("".join(key[-1:]) for key in table.columns)]
    longest = (max(map(len, heading.split()), default=0) for heading in headings)
    widths = [POINTS_A_CHARACTER * n + POINTS_OF_PADDING for n in map(max, table.widths(), longest)]
    page.left_margin = page.right_margin = Pt(72)
    if sum(widths) > page.page_width.pt - 144:
        page.orientation = WD_ORIENT.LANDSCAPE
        page.page_width, page.page_height = page.page_height, page.page_width
    document.add_paragraph().add_run(table.caption).bold = True
    grid, first, header = document.add_table(0, len(widths)), len(table.titles), [*table.header()]
    grid.autofit = False
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = Pt(width * min(1.5, (page.page_width.pt - 144) / sum(widths)))
    for level, (titles, spans) in enumerate(header):
        row, top = grid.add_row(), "top" * (level == 0)
        row._tr.get_or_add_trPr().append(parse_xml(f"<w:tblHeader {nsdecls('w')}/>"))
        cells, is_last = row.cells, level == len(header) - 1
        for cell, title in zip(cells, titles, strict=False):
            write(cell, title, Align.LEFT, top + " bottom" * is_last)
        for text, start, size in spans:
            cell = cells[first + start].merge(cells[first + start + size - 1])
            write(cell, text, Align.RIGHT if is_last else Align.CENTER, f"{top} bottom")
    for number, (is_new, labels, entries) in enumerate(table.lines(), 1):
        rules, texts = "bottom" * (number == len(table.rows)), [*labels, *entries]
        for place, cell in enumerate(grid.add_row().cells):
            write(
                cell, texts[place], Align.LEFT if place < first else Align.RIGHT, rules, 4 * is_new
            )
    for note in table.notes:
        document.add_paragraph(note).paragraph_format.space_before = Pt(4)
    return document


def excel(table: TableText, numbers: pd.DataFrame) -> Any:
    """The table as it is printed, and a second sheet of its unrounded numbers."""
    from openpyxl import Workbook
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    table, book, first = table.mapped(printable), Workbook(), len(table.titles) + 1
    sheet, plain = book.active, book.create_sheet("Numbers")
    sheet.title = "Table"
    sheet.append([table.caption])
    for titles, spans in table.header():
        sheet.append(titles + [x for s in spans for x in [s.text, *[None] * (s.size - 1)]])
        for _, start, size in spans:
            row, left = sheet.max_row, first + start
            sheet.cell(row, left).alignment = Alignment("center", wrap_text=True)
            if size > 1:
                sheet.merge_cells(None, row, left, row, left + size - 1)
    for cell in (cell for row in sheet.rows for cell in row):
        cell.font = Font(bold=True)
    for _, labels, entries in table.lines():
        sheet.append([*labels, *entries])
        for column in range(first, first + len(entries)):
            sheet.cell(sheet._current_row, column).alignment = Alignment("right")
    for note in table.notes:
        sheet.append([note])
    for column, width in enumerate(table.widths(), 1):
        sheet.column_dimensions[get_column_letter(column)].width = max(width, 8) + 3
    for row in [numbers.columns, *numbers.astype(object).where(numbers.notna(), None).to_numpy()]:
        plain.append([printable(value) if isinstance(value, str) else value for value in row])
    for cell in (cell for each in book for row in each.rows for cell in row):
        if isinstance(cell.value, str):
            cell.data_type = "s"  # or a label that starts with = would be run as a formula
    return book
