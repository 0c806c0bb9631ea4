"""Writes tables as CSV and xlsx in which text stays text."""

import io
import re
from collections.abc import Iterable, Mapping
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl
import pandas as pd
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from hcvecon.files.output.safely import write_atomically

# Where the separator is a semicolon or a tab, a spreadsheet starts a cell after each, even inside our quotes.
_BEFORE_A_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"']*[=+\-@])""")
_LONGEST_SHEET_NAME = 29  # Excel allows 31, which leaves room for a number


def _guard_text(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula; an apostrophe stops it."""
    return _BEFORE_A_FORMULA.sub("'", cell) if isinstance(cell, str) else cell


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """UTF-8 with a byte-order mark, without which Excel garbles currency signs."""
    rows = [[_guard_text(cell) for cell in row] for row in table.astype(object).to_numpy()]
    guarded = pd.DataFrame(rows, columns=[_guard_text(name) for name in table.columns], dtype=object)
    with write_atomically(path) as draft:
        guarded.to_csv(draft, index=False, encoding="utf-8-sig", lineterminator="\n")


def name_sheets(names: Iterable[str]) -> dict[str, str]:
    """For each table, a title that Excel allows and that no other sheet has."""
    titles: dict[str, str] = {}
    for name in names:
        stem = re.sub(r"[\\/*?:\[\]']", " ", name)[:_LONGEST_SHEET_NAME]
        taken = {title.casefold() for title in titles.values()}
        titles[name] = next(x for i in count() if (x := f"{stem}{i or ''}").casefold() not in taken)
    return titles


def workbook_file(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """An xlsx file with one sheet for each table."""
    book = openpyxl.Workbook()
    book.remove(book.worksheets[0])
    wrapped = Alignment(wrap_text=True)
    for name, title in name_sheets(tables).items():
        sheet, table = book.create_sheet(title), tables[name]
        rows = [list(table.columns), *table.astype(object).to_numpy().tolist()]
        for i, row in enumerate(rows, start=1):
            for j, value in enumerate(row, start=1):
                cell = sheet.cell(i, j, _for_excel(value))
                if isinstance(cell.value, str):
                    cell.data_type = "s"
                    cell.quotePrefix = bool(_BEFORE_A_FORMULA.match(cell.value))
                    cell.alignment = wrapped
        for cell in sheet[1]:
            cell.font = Font(bold=True)
        for j, column in enumerate(zip(*rows, strict=True), start=1):
            longest = max(len(value) if isinstance(value, str) else 14 for value in column)
            sheet.column_dimensions[get_column_letter(j)].width = min(60, max(10, longest + 2))
        sheet.freeze_panes = "B2"
    book.save(file := io.BytesIO())
    return file.getvalue()


def _for_excel(value: Any) -> Any:
    if isinstance(value, str):
        return ILLEGAL_CHARACTERS_RE.sub("\ufffd", value) or None
    if pd.isna(value):
        return None
    return str(value) if isinstance(value, float) and np.isinf(value) else value
