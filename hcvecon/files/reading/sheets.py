"""The rows of an xlsx workbook, with formulas at their last calculated values."""

import io
import re
import warnings
import zipfile
from functools import cache
from pathlib import Path
from typing import Any

import openpyxl

from hcvecon.errors import InputError
from hcvecon.files.reading.cells import Row, ShownInCurrency, ShownScaled, Uncalculated
from hcvecon.files.reading.text import LARGEST_FILE


def read_sheets(contents: bytes, path: Path) -> dict[str, list[Row]]:
    """Every sheet's rows."""
    try:
        with zipfile.ZipFile(io.BytesIO(contents)) as archive:
            if sum(each.file_size for each in archive.infolist()) > 2 * LARGEST_FILE:
                raise InputError(
                    f"{path} unpacks to more than {2 * LARGEST_FILE / 1e6:g} MB. Save the table as CSV."
                )
            settings = b"".join(archive.read(n) for n in archive.namelist() if n.endswith("/workbook.xml"))
        # A program that cannot calculate stores 0 for each formula, and asks Excel to do it on opening.
        placeholders = bool(re.search(rb"fullCalcOnLoad=.(?:1|true)|calcOnSave=.(?:0|false)", settings))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which do not touch the values
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(contents), True, data_only=only) for only in (True, False)
            )
            return {s.title: _rows(s, formulas[s.title], placeholders) for s in values.worksheets}
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook can fail in any of the zip and XML libraries
        raise InputError(f"{path} is not a readable xlsx workbook ({error}).") from None


def _rows(values: Any, formulas: Any, placeholders: bool) -> list[Row]:
    values.reset_dimensions()
    formulas.reset_dimensions()
    rows = [
        [_content(*cell, placeholders) for cell in zip(*row, strict=True)]
        for row in zip(values.rows, formulas.rows, strict=True)
    ]
    width = max(map(len, rows), default=0)
    return [(number, cells + [None] * (width - len(cells))) for number, cells in enumerate(rows, start=1)]


def _content(result: Any, written: Any, placeholders: bool) -> Any:
    value = result.value
    if written.data_type == "f":
        formula = str(getattr(written.value, "text", written.value))
        if value is None and result.data_type == "str":
            return None  # calculated, and the result is ""
        if value is None or (placeholders and value == 0 and formula != "=0"):
            return Uncalculated(formula)
    if result.data_type == "n" and value is not None and _scales(result.number_format):
        return ShownScaled(value)
    if result.data_type == "n" and value is not None and (currency := _currency(result.number_format)):
        value = ShownInCurrency(value)
        value.currency = currency
    return value


@cache
def _currency(number_format: str) -> str:
    """A lone $ says nothing, since Excel's own formats have it for whatever the computer's currency is."""
    found = re.search(r'\[\$([^\]-]+)|"\s*([A-Z]{3})\s*"|([£€¥₹₩₽₺₪])', number_format)
    return next(filter(None, found.groups())) if found else ""


@cache
def _scales(number_format: str) -> bool:
    """Whether a format shows another number than is stored: a comma after the digits divides by 1,000."""
    return bool(re.search(r"%|[0#],+(?![0#,?])", re.sub(r'"[^"]*"|\\.', "", number_format)))
