"""The one reader of tables: CSV in its many dialects, and xlsx."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from hcvecon.errors import InputError, Problems, unknown
from hcvecon.files.reading.numbers import MISSING, decimal_mark, marks_that_fit, parse_number
from hcvecon.files.reading.text import LARGEST_FILE, decode, read_bytes

HEADER_WITHIN = 50  # rows
Row = tuple[int, list[Any]]  # its number as the user sees it, and its cells
IsHeader = Callable[[Sequence[str]], bool]
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff")) | dict.fromkeys(
    map(ord, "\u00a0\u202f"), " "
)
_PLAIN = re.compile(r"[-+.\deE\n]*")


class NoHeader(InputError):
    """The file is readable, but does not hold the table that was asked for."""


def tidy(cell: Any) -> str:
    """A cell as text, without stray spaces. A whole number from a workbook has no '.0'."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = "" if cell is None else str(cell)
    return (
        text.strip() if text.isascii() else unicodedata.normalize("NFC", text).translate(_INVISIBLE).strip()
    )


def key_of(heading: str) -> str:
    """A heading without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", heading.casefold())


def has_columns(*required: str | Collection[str]) -> IsHeader:
    """Recognise a header by these columns, each given as a name or as its alternative names."""
    wanted = [{key_of(each)} if isinstance(each, str) else set(map(key_of, each)) for each in required]
    return lambda cells: all(names & set(map(key_of, cells)) for names in wanted)


@dataclass
class FileTable:
    """Cells by column. Faults are noted in `problems` with their place, for the caller to raise."""

    name: str
    headings: list[str]
    row_numbers: list[int]
    cells: list[Sequence[Any]]
    comma_separated: bool
    problems: Problems
    about: Callable[[int], str] | None = None  # names a row in words, for messages

    def __len__(self) -> int:
        return len(self.row_numbers)

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that is there."""
        keys = [key_of(heading) for heading in self.headings]
        for key in map(key_of, names):
            if keys.count(key) > 1:
                raise InputError(f"{self.name}: the column {self.headings[keys.index(key)]!r} appears twice.")
            if key in keys:
                return keys.index(key)
        return None

    def place(self, row: int, column: int | str | None = None) -> str:
        heading = self.headings[column] if isinstance(column, int) else column
        about = f" ({self.about(row)})" if self.about else ""
        return (
            f"{self.name}, row {self.row_numbers[row]}" + (f", column {heading!r}" if heading else "") + about
        )

    def text(self, column: int | str | None) -> list[str]:
        """A column as text; blank if the table does not have it."""
        position = self.find(column) if isinstance(column, str) else column
        return [""] * len(self) if position is None else [tidy(cell) for cell in self.cells[position]]

    def numbers(self, columns: Sequence[int | str | None], *, blank: bool = False) -> list[np.ndarray]:
        """Columns as numbers, NaN where there is none. Read them together: they share a decimal mark."""
        positions = [self.find(each) if isinstance(each, str) else each for each in columns]
        mark = self.mark(position for position in positions if position is not None)
        return [
            np.full(len(self), np.nan) if each is None else self._numbers(each, mark, blank)
            for each in positions
        ]

    def mark(self, positions: Iterable[int]) -> str | None:
        """The decimal mark of these columns, if the file shows it."""
        written = (cell for position in positions for cell in self.cells[position] if isinstance(cell, str))
        return decimal_mark(written) or ("." if self.comma_separated else None)

    def _numbers(self, position: int, mark: str | None, blank: bool) -> np.ndarray:
        cells = self.cells[position]
        try:  # most columns are plain, and this is many times faster
            if (
                mark == "."
                and _PLAIN.fullmatch("\n".join(cells))
                and np.isfinite(plain := np.array(cells, float)).all()
            ):
                return plain
        except (TypeError, ValueError):
            pass
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            try:
                values[row] = number_in(cell, mark, blank)
            except InputError as error:
                self.problems.add(self.place(row, position), error)
        return values


def number_in(cell: Any, mark: str | None, blank: bool) -> float:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        value = float(cell)
    elif (text := tidy(cell)).casefold() not in MISSING:
        if text.startswith("="):
            raise InputError(
                f"{text!r} is a formula that was never calculated. Open the workbook and save it."
            )
        value = parse_number(text, mark)
    elif blank:
        return np.nan
    else:
        raise InputError("The value is missing.")
    if not np.isfinite(value):
        raise InputError(f"{cell!r} is not a finite number.")
    return value


def read_table(
    path: str | Path, is_header: IsHeader, expected: str, sheet: str | None = None, may_be_empty: bool = False
) -> FileTable:
    """The table under the first row that `is_header`; `expected` says in words what that looks for.

    A workbook's table is on `sheet`, or else on the only sheet that has such a header.
    """
    path = Path(path)
    contents = read_bytes(path)
    if contents.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or password-protected Excel file. Save it as plain xlsx or CSV.")
    candidates: Mapping[str, Iterable[Row]]
    if workbook := contents.startswith(b"PK\x03\x04"):
        sheets = read_sheets(contents, path)
        candidates = {
            name: rows for name, rows in sheets.items() if sheet is None or key_of(name) == key_of(sheet)
        }
        if sheet is not None and not candidates:
            raise InputError(f"{path}: {unknown('sheet', sheet, sheets)}")
    else:
        text = decode(contents, path)
        candidates = {separator: _delimited(text, separator, path) for separator in ",;\t|"}
    found = {}
    for name, rows in candidates.items():
        rest = iter(rows)
        try:
            header = next(
                (row for row in islice(rest, HEADER_WITHIN) if is_header([tidy(x) for x in row[1]])), None
            )
        except InputError:
            continue
        if header is not None:
            found[name] = header[1], rest
    if not found:
        raise NoHeader(f"{path}: no header row was found. Expected {expected}.")
    if workbook and len(found) > 1:
        raise InputError(
            f"{path}: several sheets could hold the table ({', '.join(found)}). Name one, or keep one."
        )
    chosen = max(found, key=lambda name: len(found[name][0]))
    table = _table(f"{path}, sheet {chosen!r}" if workbook else str(path), *found[chosen], chosen == ",")
    if not (len(table) or may_be_empty):
        raise InputError(f"{table.name} has a header but no rows.")
    return table


def _table(name: str, header: list[Any], rows: Iterable[Row], comma_separated: bool) -> FileTable:
    headings = [tidy(cell) for cell in header]
    width, problems = len(headings), Problems()
    numbers, body = [], []
    for number, cells in rows:
        filled = [cell for cell in cells if cell is not None and cell != "" and not str(cell).isspace()]
        if not filled or cells == header or (len(cells) == 1 and str(filled[0]).startswith("#")):
            continue
        if len(cells) > width and any(map(tidy, cells[width:])):
            problems.add(
                f"{name}, row {number}",
                f"It has {len(cells)} cells under {width} headings. "
                "Put quotes round any cell that holds the separator.",
            )
        numbers.append(number)
        body.append(cells if len(cells) == width else [*cells, *[""] * width][:width])
    problems.raise_any()
    return FileTable(
        name, headings, numbers, list(zip(*body, strict=True)) or [()] * width, comma_separated, problems
    )


def _delimited(text: str, separator: str, path: Path) -> Iterable[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    number = 0
    try:
        for number, cells in enumerate(reader, start=1):
            yield number, cells
    except csv.Error as error:
        raise InputError(f"{path}, row {number + 1}: {error}. Look for a quote that is not closed.") from None


def read_sheets(contents: bytes, path: Path) -> dict[str, list[Row]]:
    """Every sheet's rows, with formulas at their last calculated values."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(contents)) as archive:
            unpacked = sum(each.file_size for each in archive.infolist())
        if unpacked > 2 * LARGEST_FILE:
            raise InputError(
                f"{path} unpacks to more than {2 * LARGEST_FILE / 1e6:g} MB. Save the table as CSV."
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which do not touch the values
            books = [
                openpyxl.load_workbook(io.BytesIO(contents), True, data_only=only) for only in (True, False)
            ]
            return {sheet.title: _rows(sheet, books[1][sheet.title]) for sheet in books[0].worksheets}
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can fail in any of the zip and XML libraries
        raise InputError(f"{path} is not a readable xlsx workbook ({error}).") from None


def _rows(values: Any, formulas: Any) -> list[Row]:
    values.reset_dimensions()
    formulas.reset_dimensions()
    rows = []
    for number, pair in enumerate(zip(values.values, formulas.values, strict=True), start=1):
        # A formula that was never calculated must not pass for a blank cell.
        rows.append(
            (number, [formula if value is None else value for value, formula in zip(*pair, strict=True)])
        )
    width = max((len(cells) for _, cells in rows), default=0)
    return [(number, cells + [None] * (width - len(cells))) for number, cells in rows]


def looks_numeric(cell: Any) -> bool:
    return not isinstance(cell, bool) and (isinstance(cell, int | float) or bool(marks_that_fit(tidy(cell))))
