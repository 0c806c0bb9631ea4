"""The rows of a CSV file. A quote that is not closed never swallows the rows after it."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from hcvecon.errors import InputError
from hcvecon.files.reading.cells import Row, looks_numeric, unguard_text

SEPARATORS = ",;\t|"
_UNCLOSED = (
    'A quote (") opens in this row and is not closed, so the rows after it would be lost. '
    "Close it or remove it; write a quote inside quoted text as two."
)


@dataclass(frozen=True)
class DelimitedRows:
    """Split only as they are asked for, since most separators are ruled out by the first few rows."""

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
