"""The one reader of tables: CSV in its many dialects, xlsx, and a frame in memory."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl
import pandas as pd

from hcvecon.errors import InputError, Problems, unknown
from hcvecon.files.reading.cells import (
    Row,
    ShownInCurrency,
    ShownScaled,
    Uncalculated,
    key_of,
    looks_numeric,
    number_in,
    tidy,
    unguard_text,
)
from hcvecon.files.reading.columns import FileTable, keys_of
from hcvecon.files.reading.text import LARGEST_FILE, code_page, decode, read_bytes

__all__ = ["FileTable", "has_columns", "key_of", "looks_numeric", "number_in", "read_table", "tidy"]

HEADER_WITHIN = 50  # rows
_IN_R = ", with write.csv(table, 'table.csv')"
# Each with the endings of its files' names, what the files open with, and how to save from it.
_OTHER_PROGRAMS = {
    "a file of R's": ((".rds", ".rda", ".rdata"), rb"RD[XAB]\d\n|X\n\x00|A\n[23]\n\d{6}\n", _IN_R),
    "a file of Stata's": ((".dta",), rb"<stata_dta>", ", with export delimited"),
    "a file of SPSS's": ((".sav", ".zsav"), rb"\$FL[23]@", ""),
    "a file of SAS's": ((".sas7bdat", ".xpt"), rb"HEADER RECORD\*{7}", ", with proc export"),
    "a Parquet or Arrow file": ((".parquet", ".feather"), rb"PAR1\x15|ARROW1\x00", ""),
    "compressed, as R's own files are": ((), rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ", ", or unpack it if it is one"),
}
SEPARATORS = ",;\t|"
_UNCLOSED = (
    'A quote (") opens in this row and is not closed, so the rows after it would be lost. '
    "Close it or remove it; write a quote inside quoted text as two."
)
IsHeader = Callable[[Sequence[str]], bool]


class NoHeader(InputError):
    """The file is readable, but does not hold the table that was asked for."""


def has_columns(*required: str | Collection[str]) -> IsHeader:
    """Recognise a header by these columns, each given as a name or as its alternative names."""
    wanted = [{key_of(each)} if isinstance(each, str) else set(map(key_of, each)) for each in required]
    return lambda cells: all(names & {key for cell in cells for key in keys_of(cell)} for names in wanted)


def read_table(
    source: "TableSource",
    is_header: IsHeader,
    expected: str,
    sheet: str | None = None,
    may_be_empty: bool = False,
    encoding: str | None = None,
) -> FileTable:
    """The table under the first row that `is_header`; `expected` says in words what that looks for.

    A workbook's table is on `sheet`, or else on the only sheet that has such a header.
    """

    def header_in(rows: Iterable[Row]) -> int | None:
        return next((number for number, cells in rows if is_header([tidy(cell) for cell in cells])), None)

    file = source if isinstance(source, TableFile) else open_file(source, sheet, encoding)
    return file.table(header_in, expected, may_be_empty)


@dataclass(frozen=True)
class TableFile:
    """Where a table may be: on each sheet of a workbook, or in a text as each separator splits it."""

    path: Path
    workbook: bool
    candidates: Mapping[str, Iterable[Row]]

    @staticmethod
    def from_frame(frame: pd.DataFrame, path: Path) -> "TableFile":
        """A frame of text, to be read just as it would be if it had been saved at `path` as CSV."""
        rows = [list(frame.columns), *frame.to_numpy().tolist()]
        return TableFile(path, False, {",": list(enumerate(rows, start=1))})

    def __str__(self) -> str:
        return str(self.path)

    def table(
        self, header_in: Callable[[Iterable[Row]], int | None], expected: str, may_be_empty: bool = False
    ) -> FileTable:
        """`header_in` is given the opening rows, and gives the header's number: 0 if the data have none."""
        found, faults = {}, {}
        for name, rows in self.candidates.items():
            try:
                if (number := header_in(islice(rows, HEADER_WITHIN))) is not None:
                    found[name] = list(islice(rows, max(number, 1))), number
            except InputError as error:
                faults[name] = error
        if not found:
            raise faults.get(self._guess_candidate()) or NoHeader(
                f"{self.path}: no header row was found with {expected}.{self._describe_opening()}"
            )
        if self.workbook and len(found) > 1:
            raise InputError(
                f"{self.path}: several sheets could hold the table ({', '.join(found)}). "
                "Name one, or keep one."
            )

        def fit(name: str) -> tuple[bool, int]:
            """Headings such as "usual | cost" hold another separator, which does not split the numbers."""
            opening, number = found[name]
            below = islice(self.candidates[name], number, number + HEADER_WITHIN)
            try:
                return any(len(cells) > 1 for _, cells in below), len(opening[-1][1])
            except InputError:  # a stray quote, which is reported if this separator is chosen
                return True, len(opening[-1][1])

        chosen = max(found, key=fit) if len(found) > 1 else next(iter(found))
        opening, number = found[chosen]
        table = _make_table(
            f"{self.path}, sheet {chosen!r}" if self.workbook else str(self.path),
            opening[-1][1] if number else [""] * len(opening[-1][1]),
            islice(self.candidates[chosen], number, None),
            "" if self.workbook else chosen,
        )
        table.above = [[tidy(cell) for cell in cells] for _, cells in opening[:-1]]
        if not (len(table) or may_be_empty):
            raise InputError(f"{table.name} has a header but no rows.")
        return table

    def _guess_candidate(self) -> str:
        """The separator that the opening lines have most of, or the first sheet."""
        lines = getattr(next(iter(self.candidates.values()), None), "lines", [])
        return max(self.candidates, key="".join(lines[:HEADER_WITHIN]).count, default="")

    def _describe_opening(self) -> str:
        rows = islice(self.candidates.get(self._guess_candidate(), []), HEADER_WITHIN)
        widest = max(([tidy(x) for x in cells if tidy(x)] for _, cells in rows), key=len, default=[])
        shown = ", ".join(repr(cell[:40]) for cell in widest[:20])
        return f" The likeliest row has {shown}." if widest else " It is empty."


TableSource = Path | TableFile  # a file, or a table that is in memory already


def open_file(path: Path, sheet: str | None, encoding: str | None) -> TableFile:
    contents = read_bytes(path)
    if contents.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or password-protected Excel file. Save it as plain xlsx or CSV.")
    for program, (endings, opening, advice) in _OTHER_PROGRAMS.items():
        # A file that was only misnamed is still read, and text never has a zero byte so early.
        binary = b"\x00" in contents[:200] and not contents.startswith((b"PK", b"\xff\xfe", b"\xfe\xff"))
        if re.match(opening, contents) or (binary and path.suffix.lower() in endings):
            raise InputError(f"{path} is {program}. Save the table as CSV{advice}.")
    if not contents.startswith(b"PK\x03\x04"):
        with code_page(encoding):
            lines = io.StringIO(decode(contents, path) + "\n").readlines()
        return TableFile(path, False, {each: DelimitedRows(lines, each, path) for each in SEPARATORS})
    sheets = read_sheets(contents, path)
    named = {name: rows for name, rows in sheets.items() if sheet is None or key_of(name) == key_of(sheet)}
    if sheet is not None and not named:
        raise InputError(f"{path}: {unknown('sheet', sheet, sheets)}")
    return TableFile(path, True, named)


def _make_table(name: str, header: list[Any], rows: Iterable[Row], separator: str) -> FileTable:
    # A heading that was wrapped in its cell is put on one line, so that it can be typed in a flag.
    headings = [" ".join(map(str.strip, tidy(cell).splitlines())) for cell in header]
    problems = Problems()
    kept = []
    for number, cells in rows:
        filled = [cell for cell in cells if cell is not None and cell != "" and not str(cell).isspace()]
        if filled and cells != header and not (len(cells) == 1 and str(filled[0]).startswith("#")):
            kept.append((number, cells))
    if separator == "\t" and len(kept) > 1 and _has_row_names(kept, len(headings)):
        headings.insert(0, "")
    width = len(headings)
    for number, cells in kept:
        if len(cells) > width and any(map(tidy, cells[width:])):
            problems.add(
                f"{name}, row {number}",
                f"It has {len(cells)} cells under {width} headings. "
                "Put quotes round any cell that holds the separator.",
            )
    problems.raise_any()
    body = [cells if len(cells) == width else [*cells, *[""] * width][:width] for _, cells in kept]
    columns: list[Sequence[Any]] = list(zip(*body, strict=True)) or [()] * width
    return FileTable(name, headings, [number for number, _ in kept], columns, separator == ",", problems)


def _has_row_names(rows: list[Row], width: int) -> bool:
    """R's write.table numbers the rows, and leaves that column out of the header."""
    return all(
        len(cells) == width + 1 and cells[0] == str(i) and cells[-1] for i, (_, cells) in enumerate(rows, 1)
    )


@dataclass(frozen=True)
class DelimitedRows:
    """The rows of a CSV file. A quote that is not closed never swallows the rows after it.

    They are split only as they are asked for, since most separators are ruled out by the first few rows.
    """

    lines: list[str]
    separator: str
    path: Path

    def __iter__(self) -> Iterator[Row]:
        # With a line added, a quote left open in the last row also runs over the end of its line.
        lines = [*self.lines, "\n"]
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True)
        number, first = 0, 0
        try:
            for cells in reader:
                if reader.line_num > first + 1 and self._runs_on(lines[first : reader.line_num], cells):
                    raise csv.Error
                number, first = number + 1, reader.line_num
                yield number, list(map(unguard_text, cells)) if "'" in "".join(cells) else cells
        except csv.Error:
            raise InputError(f"{self.path}, row {number + 1}: {_UNCLOSED}") from None

    def _runs_on(self, lines: list[str], cells: list[str]) -> bool:
        """Whether a row of several lines comes of a stray quote, and not of a cell with a line break."""
        trimmed = [re.sub(rf'" +(?=[{self.separator}\n])', '"', line) for line in lines]
        try:
            list(csv.reader(trimmed, delimiter=self.separator, skipinitialspace=True, strict=True))
        except csv.Error:
            return True
        # Two stray quotes close each other. What lies between them then has the shape of this row.
        opening = lines[0].partition('"')[0].split(self.separator)[:-1] or cells
        numeric = [i for i, cell in enumerate(opening) if looks_numeric(cell)]
        return any(
            len(inside := line.split(self.separator)) >= len(cells) > 1
            and any(i < len(inside) and looks_numeric(inside[i]) for i in numeric)
            and f"{self.separator} " not in self.separator.join(inside[: len(opening)])
            for line in lines[1:]
        )


def read_sheets(contents: bytes, path: Path) -> dict[str, list[Row]]:
    """Every sheet's rows, with formulas at their last calculated values."""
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
            return {s.title: _read_rows(s, formulas[s.title], placeholders) for s in values.worksheets}
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook can fail in any of the zip and XML libraries
        raise InputError(f"{path} is not a readable xlsx workbook ({error}).") from None


def _read_rows(values: Any, formulas: Any, placeholders: bool) -> list[Row]:
    values.reset_dimensions()
    formulas.reset_dimensions()
    rows = [
        [_read_cell(*cell, placeholders) for cell in zip(*row, strict=True)]
        for row in zip(values.rows, formulas.rows, strict=True)
    ]
    width = max(map(len, rows), default=0)
    return [(number, cells + [None] * (width - len(cells))) for number, cells in enumerate(rows, start=1)]


def _read_cell(result: Any, written: Any, placeholders: bool) -> Any:
    value = result.value
    if written.data_type == "f":
        formula = str(getattr(written.value, "text", written.value))
        if value is None and result.data_type == "str":
            return None  # calculated, and the result is ""
        if value is None or (placeholders and value == 0 and formula != "=0"):
            return Uncalculated(formula)
    if result.data_type == "n" and value is not None and _shows_scaled(result.number_format):
        return ShownScaled(value)
    if result.data_type == "n" and value is not None and (currency := _find_currency(result.number_format)):
        value = ShownInCurrency(value)
        value.currency = currency
    return value


@cache
def _find_currency(number_format: str) -> str:
    """A lone $ says nothing, since Excel's own formats have it for whatever the computer's currency is."""
    found = re.search(r'\[\$([^\]-]+)|"\s*([A-Z]{3})\s*"|([£€¥₹₩₽₺₪])', number_format)
    return next(filter(None, found.groups())) if found else ""


@cache
def _shows_scaled(number_format: str) -> bool:
    """Whether a format shows another number than is stored: a comma after the digits divides by 1,000."""
    return bool(re.search(r"%|[0#],+(?![0#,?])", re.sub(r'"[^"]*"|\\.', "", number_format)))


def find_named_header(is_header: Callable[[Sequence[str]], bool], rows: Iterable[Row]) -> int | None:
    """A title may have the words of a header too, but the header stands nearer to the numbers."""
    found = None
    for number, cells in rows:
        texts = [tidy(cell) for cell in cells]
        if is_header(texts) and not (found and is_data(cells)):
            found = number
        elif found and is_data(cells):
            break
    return found


def is_data(cells: Sequence[Any]) -> bool:
    numbers = sum(map(looks_numeric, cells))
    return numbers > 0 and 3 * numbers >= _count_filled(cells)


def _count_filled(cells: Sequence[Any]) -> int:
    return sum(bool(tidy(cell)) for cell in cells)


def find_header_by_place(opening: Iterable[Row]) -> int | None:
    """The row over the first full row of numbers, whatever it says; 0 if the file opens with those."""
    rows = [(number, cells) for number, cells in opening if _count_filled(cells)]
    texts = [[tidy(cell) for cell in cells if tidy(cell)] for _, cells in rows]
    widths = [len(row) for row in texts if is_data(row)]
    usual = max(widths, key=widths.count, default=0)
    full = [
        i for i, row in enumerate(texts) if len(row) >= usual and 2 * sum(map(looks_numeric, row)) >= len(row)
    ]
    if full[:1] == [0] and all(map(looks_numeric, texts[0])) and not _are_names(texts):
        return 0
    if i := next(filter(None, full), 0):
        above, headings = rows[i - 1]
        # One heading with a comma in it, over numbers with decimal commas, is a table split the wrong way.
        split = len(headings) > 1 or usual > 1 or "," not in texts[i - 1][0]
        if split and len(texts[i - 1]) >= usual - 1 and (len(headings) >= usual or texts[i][0] == "1"):
            return above
    return None


def _are_names(rows: list[list[str]]) -> bool:
    """Whether the first row numbers the columns, or is alone in having only whole numbers."""
    first, *rest = rows
    counts = first in ([str(i + start) for i in range(len(first))] for start in (0, 1))
    alone = len(rest) > 2 and "0" not in first and not any(cell.isdigit() for row in rest for cell in row)
    return len(first) > 1 and bool(rest) and (counts or (alone and all(map(str.isdigit, first))))
