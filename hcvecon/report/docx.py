"""The brief as a Word file, in Word's own styles, for a committee to edit and circulate."""

import io
import re
from datetime import UTC, datetime
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Mm, Pt, RGBColor
from matplotlib.font_manager import get_font_names

from hcvecon.report.document import Brief, Chart, ReportTable

PAGE, MARGIN, FIGURE_HEIGHT = (210, 297), 14, 64  # A4, in millimetres
WIDTH = PAGE[0] - 2 * MARGIN
LANGUAGE = "en-GB"
# In points: each style's size, and the space before and after it.
_STYLES = {
    "Normal": (10, 0, 4),
    "Title": (17, 0, 6),
    "Heading 1": (11, 6, 2),
    "Caption": (8, 2, 3),
    "List Number": (10, 0, 1),
    "List Bullet": (10, 0, 1),
    "Table Text": (8, 1, 1),
}
# A picture holds its own letters, so it borrows those that matplotlib's font lacks from any of these.
_MORE_FONTS = ("Microsoft YaHei", "Malgun Gothic", "Nirmala UI", "Arial Unicode MS", "Noto Sans CJK JP")


def render_docx(brief: Brief) -> bytes:
    scale = brief.printed_scale()
    document = _new_document(scale)
    about = document.core_properties
    about.title, about.author, about.comments = _strip_controls(brief.title)[:255], "", ""
    about.created = about.modified = datetime.now(UTC)

    document.add_heading(_strip_controls(brief.title), 0)
    document.add_heading(_strip_controls(brief.question), 1)
    for paragraph in brief.answer:
        document.add_paragraph(_strip_controls(paragraph))
    if brief.figure:
        _add_figure(document, brief.figure, scale)
    for table in brief.tables:
        _add_table(document, table)
    document.paragraphs[-1].add_run(f" {brief.terms}")
    for points in brief.lists:
        document.add_heading(points.heading, 1)
        for item in points.items:
            document.add_paragraph(_strip_controls(item), "List Number" if points.numbered else "List Bullet")
        if points.footnote:
            document.add_paragraph(_strip_controls(points.footnote), "Caption")
    document.save(file := io.BytesIO())
    return file.getvalue()


def _strip_controls(text: str) -> str:
    """Word's XML cannot hold control characters."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ufffe\uffff]", " ", text)


def _new_document(scale: float) -> Any:
    document: Any = docx.Document()
    # python-docx's template is in American English, and opens in the mode of Word 2010.
    document.core_properties.language = LANGUAGE
    settings = document.settings.element
    for element in [*document.styles.element.iter(qn("w:lang")), *settings.iter(qn("w:themeFontLang"))]:
        element.set(qn("w:val"), LANGUAGE)
    for element in settings.xpath(".//w:compatSetting[@w:name='compatibilityMode']"):
        element.set(qn("w:val"), "15")
    page = document.sections[0]
    page.page_width, page.page_height = map(Mm, PAGE)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(MARGIN)
    document.styles.add_style("Table Text", WD_STYLE_TYPE.PARAGRAPH).base_style = document.styles["Normal"]
    document.styles["Normal"].font.name = "Calibri"
    document.styles["Caption"].font.bold = False
    document.styles["Caption"].font.color.rgb = RGBColor(0x44, 0x44, 0x44)
    for name, (size, before, after) in _STYLES.items():
        style = document.styles[name]
        style.font.size = Pt(round(2 * size * scale) / 2)  # Word has only half points
        spacing = style.paragraph_format
        spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(before), Pt(after), 1.0
    return document


def _add_figure(document: Any, chart: Chart, scale: float) -> None:
    fonts = ["DejaVu Sans", *(name for name in _MORE_FONTS if name in get_font_names())]
    image = io.BytesIO(chart.render({"font.family": fonts}, format="png", dpi=200))
    width = min(WIDTH, FIGURE_HEIGHT * scale * chart.width / chart.height)
    picture = document.add_picture(image, width=Mm(width))
    picture._inline.docPr.set("descr", _strip_controls(chart.caption))  # for a screen reader
    document.paragraphs[-1].alignment = WD_ALIGN_PARAGRAPH.CENTER
    document.add_paragraph(_strip_controls(chart.caption), "Caption")


def _add_table(document: Any, table: ReportTable) -> None:
    cells = table.cells()
    grid = document.add_table(0, len(cells.columns))
    grid.autofit = False
    margins = OxmlElement("w:tblCellMar")  # narrower than Word's own, which would split long headings
    for side in ("w:left", "w:right"):
        margins.append(OxmlElement(side, {qn("w:w"): "40", qn("w:type"): "dxa"}))
    grid._tbl.tblPr.insert_element_before(margins, "w:tblLook")
    # A column needs room for its longest word and its margins, and a little more if its cells are long.
    needs = [
        max(map(len, " ".join([str(name), *cells[name]]).split()))
        + 2
        + min(30, max(map(len, cells[name]))) / 8
        for name in cells
    ]
    for column, need in zip(grid.columns, needs, strict=True):
        column.width = Mm(WIDTH * need / sum(needs))
    numbers = [table.is_number(name) for name in cells]
    heading = _add_row(grid, list(map(str, cells)), numbers, bold=len(numbers))
    heading._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))
    _rule_under(heading)
    for texts, underneath in zip(cells.to_numpy().tolist(), table.under_rows(), strict=True):
        row = _add_row(grid, texts, numbers, bold=1)
        if underneath:
            row = _add_row(grid, [underneath], [False], bold=0)
        _rule_under(row)
    document.add_paragraph(_strip_controls(table.caption), "Caption")


def _add_row(grid: Any, texts: list[str], numbers: list[bool], bold: int) -> Any:
    """A single text spans the row. The first `bold` cells are in bold."""
    row = grid.add_row()
    if len(texts) == 1:
        row.cells[0].merge(row.cells[-1])
    for i, (cell, text, number) in enumerate(zip(row.cells, texts, numbers, strict=False)):
        paragraph = cell.paragraphs[0]
        paragraph._p.style = "TableText"  # its id: to look up its name for each cell is slow
        paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT if number else WD_ALIGN_PARAGRAPH.LEFT
        paragraph.add_run(_strip_controls(text)).bold = i < bold
    return row


def _rule_under(row: Any) -> None:
    """python-docx has no call for a cell's borders."""
    for cell in row._tr.tc_lst:
        borders = OxmlElement("w:tcBorders")
        borders.append(
            OxmlElement("w:bottom", {qn("w:val"): "single", qn("w:sz"): "4", qn("w:color"): "AAAAAA"})
        )
        cell.get_or_add_tcPr().append(borders)
