"""One table, as a Word document or an Excel workbook."""

from typing import Any

import pandas as pd

from simstudy.base.text import printable
from simstudy.summary.table_formats import HEADER, TableText, with_minus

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

    document: Any = docx.Document()
    table = table.mapped(with_minus)
    style, (page,) = document.styles["Normal"], document.sections
    style.font.name, style.font.size = "Times New Roman", Pt(POINTS)
    style.paragraph_format.space_after, style.paragraph_format.line_spacing = Pt(1), 1
    headings = [*table.titles, *table.headings()]
    longest = (max(map(len, heading.split()), default=0) for heading in headings)
    widths = [POINTS_A_CHARACTER * n + POINTS_OF_PADDING for n in map(max, table.widths(), longest)]
    page.left_margin = page.right_margin = Pt(72)
    if sum(widths) > page.page_width.pt - 144:
        page.orientation = WD_ORIENT.LANDSCAPE
        page.page_width, page.page_height = page.page_height, page.page_width
    document.add_paragraph().add_run(table.caption).bold = True
    grid, lines = document.add_table(0, len(widths)), list(table.lines())
    grid.autofit = False
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = Pt(width * min(1.5, (page.page_width.pt - 144) / sum(widths)))
    for number, (role, boxes) in enumerate(lines, 1):
        row = grid.add_row()
        if role in HEADER:
            row._tr.get_or_add_trPr().append(parse_xml(f"<w:tblHeader {nsdecls('w')}/>"))
        cells = row.cells
        for text, align, start, size in boxes:
            cell = cells[start].merge(cells[start + size - 1]) if size > 1 else cells[start]
            (paragraph,) = cell.paragraphs
            paragraph.text, paragraph.alignment = text, getattr(Align, align.upper())
            paragraph.paragraph_format.space_before = Pt(5 if role == "new" else 1)
            is_underlined = role == "head" or align == "center" or number == len(lines)
            rules = ["top"] * (number == 1) + ["bottom"] * is_underlined
            if sides := "".join(f'<w:{side} w:val="single" w:sz="6"/>' for side in rules):
                borders = parse_xml(f"<w:tcBorders {nsdecls('w')}>{sides}</w:tcBorders>")
                cell._tc.get_or_add_tcPr().append(borders)
    for note in table.notes:
        document.add_paragraph(note).paragraph_format.space_before = Pt(4)
    return document


def excel(table: TableText, numbers: pd.DataFrame) -> Any:
    """The table as it is printed, and a second sheet of its unrounded numbers."""
    from openpyxl import Workbook
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    book = Workbook()
    sheet, plain = book.active, book.create_sheet("Numbers")
    sheet.title = "Table"
    sheet.cell(1, 1, table.caption).font = Font(bold=True)
    for row, (role, boxes) in enumerate(table.lines(), 2):
        for text, align, start, size in boxes:
            cell = sheet.cell(row, start + 1, text)
            cell.alignment = Alignment(align, wrap_text=role in HEADER)
            if role in HEADER:
                cell.font = Font(bold=True)
            if size > 1:
                sheet.merge_cells(None, row, start + 1, row, start + size)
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
