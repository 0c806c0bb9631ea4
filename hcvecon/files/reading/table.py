"""The one reader of tables: CSV in its many dialects, and xlsx."""

import io
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from hcvecon.errors import InputError, Problems, unknown
from hcvecon.files.reading.cells import Row, key_of, looks_numeric, number_in, tidy
from hcvecon.files.reading.columns import FileTable, keys_of
from hcvecon.files.reading.delimited import SEPARATORS, DelimitedRows
from hcvecon.files.reading.sheets import read_sheets
from hcvecon.files.reading.text import code_page, decode, read_bytes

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
IsHeader = Callable[[Sequence[str]], bool]


class NoHeader(InputError):
    """The file is readable, but does not hold the table that was asked for."""


def has_columns(*required: str | Collection[str]) -> IsHeader:
    """Recognise a header by these columns, each given as a name or as its alternative names."""
    wanted = [{key_of(each)} if isinstance(each, str) else set(map(key_of, each)) for each in required]
    return lambda cells: all(names & {key for cell in cells for key in keys_of(cell)} for names in wanted)


def read_table(
    path: str | Path,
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

    return open_file(Path(path), sheet, encoding).table(header_in, expected, may_be_empty)


@dataclass(frozen=True)
class TableFile:
    """Where a table may be: on each sheet of a workbook, or in a text as each separator splits it."""

    path: Path
    workbook: bool
    candidates: Mapping[str, Iterable[Row]]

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
            raise faults.get(self._likeliest()) or NoHeader(
                f"{self.path}: no header row was found with {expected}.{self._opening()}"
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
        table = _table(
            f"{self.path}, sheet {chosen!r}" if self.workbook else str(self.path),
            opening[-1][1] if number else [""] * len(opening[-1][1]),
            islice(self.candidates[chosen], number, None),
            "" if self.workbook else chosen,
        )
        table.above = [[tidy(cell) for cell in cells] for _, cells in opening[:-1]]
        if not (len(table) or may_be_empty):
            raise InputError(f"{table.name} has a header but no rows.")
        return table

    def _likeliest(self) -> str:
        """The separator that the opening lines have most of, or the first sheet."""
        lines = getattr(next(iter(self.candidates.values()), None), "lines", [])
        return max(self.candidates, key="".join(lines[:HEADER_WITHIN]).count, default="")

    def _opening(self) -> str:
        rows = islice(self.candidates.get(self._likeliest(), []), HEADER_WITHIN)
        widest = max(([tidy(x) for x in cells if tidy(x)] for _, cells in rows), key=len, default=[])
        shown = ", ".join(repr(cell[:40]) for cell in widest[:20])
        return f" The likeliest row has {shown}." if widest else " It is empty."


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


def _table(name: str, header: list[Any], rows: Iterable[Row], separator: str) -> FileTable:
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
